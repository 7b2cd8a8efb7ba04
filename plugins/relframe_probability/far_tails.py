"""Carry a library's distribution beyond the point where its tail functions give out.

They underflow 37 deviations out, and many lose their digits after 5 because they subtract from
one. The log density holds much further, so from there on the tail is integrated from it.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from relframe.plugin import Array
from relframe_probability.marginal import Marginal

_TRUSTED = 3.5
"""So many deviations out, every library is taken at its word."""
_PROBES = (4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0, 25.0, 30.0, 36.0)
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(32)


class LibraryMarginal(Marginal):
    """A distribution given by tail probabilities. `side` is -1 for the lower and 1 the upper."""

    @abstractmethod
    def tail(self, x: Array, side: int) -> Array:
        """The probability beyond `x`."""

    @abstractmethod
    def quantile(self, tail: Array, side: int) -> Array:
        """The inverse of `tail`."""

    def from_normal(self, u: Array) -> Array:
        x = np.empty(u.shape)
        is_upper = u > 0
        for side, chosen in ((-1, ~is_upper), (1, is_upper)):
            if chosen.any():
                x[chosen] = self._value_at(side * u[chosen], side)
        return np.clip(x, *self.support)

    def to_normal(self, x: Array) -> Array:
        x = np.clip(x, *self.support)
        u = np.empty(x.shape)
        is_upper = x > self._median
        for side, chosen in ((-1, ~is_upper), (1, is_upper)):
            if chosen.any():
                u[chosen] = side * self._deviations_at(x[chosen], side)
        return u

    def _value_at(self, deviations: Array, side: int) -> Array:
        if deviations.max() <= _TRUSTED or (far := self._far_tail(side)) is None:
            return self.quantile(ndtr(-deviations), side)
        x = self.quantile(ndtr(-np.minimum(deviations, far.reach)), side)
        beyond = deviations > far.reach
        if beyond.any():
            x[beyond] = far.quantile(log_ndtr(-deviations[beyond]))
        return x

    @np.errstate(all="ignore")
    def _deviations_at(self, x: Array, side: int) -> Array:
        deviations = -ndtri(np.clip(self.tail(x, side), 0.0, 1.0))
        if deviations.max() <= _TRUSTED or (far := self._far_tail(side)) is None:
            return deviations
        beyond = side * x > side * far.anchor
        if beyond.any():
            deviations[beyond] = -ndtri_exp(far.log_tail(x[beyond]))
        return deviations

    @cached_property
    def _median(self) -> float:
        return float(self.quantile(np.array([0.5]), -1)[0])

    @cached_property
    def _far_tails(self) -> dict[int, "_FarTail | None"]:
        return {}

    def _far_tail(self, side: int) -> "_FarTail | None":
        if side not in self._far_tails:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # Probing is meant to find what fails.
                self._far_tails[side] = self._probe(side)
        return self._far_tails[side]

    def _probe(self, side: int) -> "_FarTail | None":
        """Go outward until `tail` no longer undoes `quantile`. None if nothing would be gained."""
        end = self.support[side > 0]
        reach = _TRUSTED
        for deviations in _PROBES:
            tail = ndtr(np.array([-deviations]))
            try:
                x = self.quantile(tail, side)
                error = np.abs(self.tail(x, side) - tail)
            except (ArithmeticError, RuntimeError, ValueError):
                break
            rounding = 8 * np.abs(np.spacing(x)) * np.exp(self.log_pdf(x))
            if not error <= 1e-9 * tail + rounding:
                break
            if rounding > 1e-3 * tail:
                return None  # Floating point has no room left between here and the end.
            reach = deviations
        anchor = self.quantile(ndtr(np.array([-reach])), side)
        far = _FarTail(self.log_pdf, reach, float(anchor[0]), end, self._median)
        agrees = np.abs(far.log_tail(anchor) - log_ndtr(-reach)) < 1e-3
        return far if agrees else None


class _FarTail:
    """The tail beyond `anchor`, along a depth in which even a power law decays exponentially."""

    def __init__(
        self,
        log_pdf: Callable[[Array], Array],
        reach: float,
        anchor: float,
        end: float,
        median: float,
    ) -> None:
        self.log_pdf, self.reach, self.anchor = log_pdf, reach, anchor
        # x = origin + (anchor - origin) * exp(direction * depth)
        self.origin, self.direction = (end, -1) if math.isfinite(end) else (median, 1)

    @np.errstate(all="ignore")
    def log_tail(self, x: Array) -> Array:
        depth = self.direction * np.log((x - self.origin) / (self.anchor - self.origin))
        return self._log_tail(depth)

    @np.errstate(all="ignore")
    def quantile(self, log_tail: Array) -> Array:
        """By Newton's method within a bracket. Each element stops by itself, whatever its batch."""
        depth = np.where(np.isfinite(log_tail), 0.0, np.inf)
        shallow, deep = np.zeros(depth.shape), np.full(depth.shape, 750.0)
        active = np.flatnonzero(depth == 0)
        for _ in range(100):
            if len(active) == 0:
                break
            here, wanted = depth[active], log_tail[active]
            found = self._log_tail(here)
            shallow[active] = low = np.where(found > wanted, here, shallow[active])
            deep[active] = high = np.where(found > wanted, deep[active], here)
            # The log of the log is nearly straight for most tails.
            step = np.log(wanted / found) * -found * np.exp(found - self._log_density(here))
            is_inside = (low <= here + step) & (here + step <= high)
            depth[active] = np.where(is_inside, here + step, (low + high) / 2)
            is_done = (is_inside & (np.abs(found / wanted - 1) < 1e-9)) | (high - low < 1e-13)
            active = active[~is_done]
        return self._value(depth)

    def _value(self, depth: Array) -> Array:
        return self.origin + (self.anchor - self.origin) * np.exp(self.direction * depth)

    def _log_density(self, depth: Array) -> Array:
        log_stretch = np.log(abs(self.anchor - self.origin)) + self.direction * depth
        log_density = self.log_pdf(self._value(depth)) + log_stretch
        return np.where(np.isfinite(log_density), log_density, -np.inf)

    def _log_tail(self, depth: Array) -> Array:
        """By Gauss-Laguerre quadrature, scaled to the rate at which the density decays."""
        start = self._log_density(depth)
        rate = (start - self._log_density(depth + 1e-4)) / 1e-4
        nodes = depth[:, None] + _NODES / rate[:, None]
        terms = np.exp(self._log_density(nodes) - start[:, None] + _NODES) * _WEIGHTS
        log_tail = start + np.log(terms.sum(axis=1) / rate)
        # Where even that overflows, the log density alone has all the digits that there are.
        return np.where(np.isfinite(log_tail), log_tail, start)
