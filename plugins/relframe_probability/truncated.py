"""Any distribution, cut off at bounds."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from relframe import InputError
from relframe.plugin import Array
from relframe_probability.marginal import Marginal
from relframe_probability.tails import log_between, normal_of

_CLOSE = 1e-5
"""The probability, and the change in log density, within which a value is close to a bound."""


class Truncated(Marginal):
    """The cut is made in the parent's standard normal space, where no tail is too far.

    `mean` and `std` are the parent's, as the user gave them; `describe` has the truncated ones.
    """

    def __init__(self, parent: Marginal, lower: float, upper: float) -> None:
        self.parent, self.bounds = parent, (lower, upper)
        self.name, self.mean, self.std = f"truncated {parent.name}", parent.mean, parent.std
        self.support = (max(lower, parent.support[0]), min(upper, parent.support[1]))
        self.cuts = [
            (side, bound)
            for side, bound, end in zip((-1, 1), self.support, parent.support, strict=True)
            if bound != end
        ]
        ends = {-1: -math.inf, 1: math.inf}
        ends |= {side: float(parent.to_normal(np.array([bound]))[0]) for side, bound in self.cuts}
        self.low, self.high = ends[-1], ends[1]
        self.log_mass = float(log_between(self.low, self.high))
        # Further out, rounding in the parent's space would blur all that is left.
        if not (self.support[0] < self.support[1] and self.log_mass > -1e8):
            raise InputError(
                f"The distribution '{parent.name}' with mean {parent.mean:g} has nothing between "
                f"lower = {lower:g} and upper = {upper:g}. Check the bounds and their unit."
            )

    def with_moments(self, mean: float, std: float) -> "Truncated":
        return Truncated(self.parent.with_moments(mean, std), *self.bounds)

    def varied(self, mean_factor: float, cov_factor: float) -> "Truncated | None":
        parent = self.parent.varied(mean_factor, cov_factor)
        if parent is None:
            return None
        try:
            varied = Truncated(parent, *self.bounds)
        except InputError:  # The support has moved out from between the bounds.
            return None
        varied.size = self.size
        return varied

    def as_tested(self) -> "Truncated":
        plain = self.parent.as_tested()
        return self if plain is self.parent else Truncated(plain, *self.bounds)

    def remarks(self) -> tuple[str, ...]:
        return self.parent.remarks()

    def describe(self) -> tuple[str, float, float]:
        return self.name, *self._moments

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if not math.isfinite(self.std) and not np.isfinite(self.support).all():
            return math.nan, math.nan  # The tail that is left may be too heavy to have any.
        u = np.linspace(-12, 12, 481)
        x, weights = self.from_normal(u), np.exp(-0.5 * u * u)
        mean = float(np.average(x, weights=weights))
        return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))

    def from_normal(self, u: Array) -> Array:
        below = np.logaddexp(log_ndtr(self.low), log_ndtr(u) + self.log_mass)
        above = np.logaddexp(log_ndtr(-self.high), log_ndtr(-u) + self.log_mass)
        x = self.parent.from_normal(normal_of(below, above))
        # Close to a bound the sums above lose the tail. It is the distance times the density.
        for side, bound in self.cuts:
            far = side * u > 4.2
            if far.any():
                log_tail = log_ndtr(-side * u[far])
                with np.errstate(over="ignore", invalid="ignore"):
                    guess = bound - side * np.exp(log_tail - self.log_pdf(np.array([bound])))
                    log_density, is_flat = self._density_beside(bound, guess)
                    close = bound - side * np.exp(log_tail - log_density)
                x[far] = np.where(is_flat, close, x[far])
        return np.clip(x, *self.support)

    def to_normal(self, x: Array) -> Array:
        x = np.clip(x, *self.support)
        v = self.parent.to_normal(x)
        tails = {
            -1: log_between(self.low, v) - self.log_mass,
            1: log_between(v, self.high) - self.log_mass,
        }
        for side, bound in self.cuts:
            far = tails[side] < math.log(_CLOSE)
            if far.any():
                with np.errstate(divide="ignore", invalid="ignore"):
                    log_density, is_flat = self._density_beside(bound, x[far])
                    close = np.log(np.abs(x[far] - bound)) + log_density
                tails[side][far] = np.where(is_flat, close, tails[side][far])
        return normal_of(tails[-1], tails[1])

    def _density_beside(self, bound: float, x: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The log density midway to the bound, and whether it holds for the whole way."""
        midway = self.log_pdf((x + bound) / 2)
        return midway, np.abs(midway - self.log_pdf(np.array([bound]))) < _CLOSE

    def log_pdf(self, x: Array) -> Array:
        low, high = self.support
        return np.where((low <= x) & (x <= high), self.parent.log_pdf(x) - self.log_mass, -np.inf)
