"""The gamma and beta distributions."""

import math

import numpy as np
from scipy import special

from relframe.plugin import Array
from relframe_probability.far_tails import LibraryMarginal
from relframe_probability.hierarchical import takes_parents
from relframe_probability.marginal import Marginal
from relframe_probability.parameters import Number, Parameters

_GAMMA = Parameters("gamma")
_BETA = Parameters("beta")


class Gamma(LibraryMarginal):
    name = "gamma"

    def __init__(self, shape: float, scale: float, shift: float) -> None:
        self.shape, self.scale, self.shift = shape, scale, shift
        self.support = (shift, math.inf)
        self.mean, self.std = shift + shape * scale, math.sqrt(shape) * scale

    @classmethod
    def of_moments(cls, mean: float, std: float, shift: float) -> "Gamma":
        excess = _GAMMA.excess(mean, shift)
        shape = (excess / std) ** 2
        return cls(shape, excess / shape, shift)

    def with_moments(self, mean: float, std: float) -> "Gamma":
        return self.of_moments(mean, std, self.shift)

    def tail(self, x: Array, side: int) -> Array:
        beyond = special.gammainc if side < 0 else special.gammaincc
        return beyond(self.shape, (x - self.shift) / self.scale)

    def quantile(self, tail: Array, side: int) -> Array:
        inverse = special.gammaincinv if side < 0 else special.gammainccinv
        return self.shift + self.scale * inverse(self.shape, tail)

    @np.errstate(invalid="ignore")
    def log_pdf(self, x: Array) -> Array:
        scaled = (x - self.shift) / self.scale
        constant = math.lgamma(self.shape) + math.log(self.scale)
        inside = special.xlogy(self.shape - 1, scaled) - scaled - constant
        return np.where(scaled >= 0, inside, -np.inf)


class Beta(LibraryMarginal):
    name = "beta"

    def __init__(self, alpha: float, beta: float, low: float, high: float) -> None:
        self.alpha, self.beta, self.support = alpha, beta, (low, high)
        self.width = high - low
        total = alpha + beta
        self.mean = low + self.width * alpha / total
        self.std = self.width * math.sqrt(alpha * beta / (total + 1)) / total

    @classmethod
    def of_moments(cls, mean: float, std: float, low: float, high: float) -> "Beta":
        if not low < mean < high:
            raise _BETA.error(
                f"lies between {low:g} and {high:g}, so its mean cannot be {mean:g}. "
                "Set its range with 'minimum' and 'maximum'."
            )
        widest = math.sqrt(mean - low) * math.sqrt(high - mean)
        if std >= widest:
            raise _BETA.error(
                f"with mean {mean:g} between {low:g} and {high:g} needs a deviation below "
                f"{widest:g}, not {std:g}."
            )
        per_length = ((widest / std) ** 2 - 1) / (high - low)
        return cls(per_length * (mean - low), per_length * (high - mean), low, high)

    def with_moments(self, mean: float, std: float) -> "Beta":
        return self.of_moments(mean, std, *self.support)

    def tail(self, x: Array, side: int) -> Array:
        distance = side * (self.support[side > 0] - x)
        return special.betainc(*self._shapes(side), distance / self.width)

    def quantile(self, tail: Array, side: int) -> Array:
        distance = self.width * special.betaincinv(*self._shapes(side), tail)
        return self.support[side > 0] - side * distance

    def _shapes(self, side: int) -> tuple[float, float]:
        """The upper tail is the lower tail of the mirror image."""
        return (self.alpha, self.beta) if side < 0 else (self.beta, self.alpha)

    def log_pdf(self, x: Array) -> Array:
        low, high = self.support
        inside = (
            special.xlogy(self.alpha - 1, (x - low) / self.width)
            + special.xlogy(self.beta - 1, (high - x) / self.width)
            - (special.betaln(self.alpha, self.beta) + math.log(self.width))
        )
        return np.where((low <= x) & (x <= high), inside, -np.inf)


@takes_parents
def gamma(
    *,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    shape: Number = None,
    scale: Number = None,
    shift: float | int = 0.0,
    lower: Number = None,
    upper: Number = None,
    size: int | None = None,
) -> Marginal:
    """Gamma above `shift`, by mean with cov or std, or by shape and scale."""
    check = _GAMMA
    shift = check.finite("shift", shift)
    if check.by_moments(mean, std, cov, shape=shape, scale=scale):
        marginal = Gamma.of_moments(*check.moments(mean, std, cov), shift)
    else:
        marginal = Gamma(check.positive("shape", shape), check.positive("scale", scale), shift)
    return check.finish(marginal, lower, upper, size)


@takes_parents
def beta(
    *,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    alpha: Number = None,
    beta: Number = None,
    minimum: Number = None,
    maximum: Number = None,
    lower: Number = None,
    upper: Number = None,
    size: int | None = None,
) -> Marginal:
    """Beta from minimum (0) to maximum (1), by mean with cov or std, or by alpha and beta."""
    check = _BETA
    low, high = check.interval(minimum=minimum or 0.0, maximum=1.0 if maximum is None else maximum)
    has_range = minimum is not None or maximum is not None
    if not has_range and any(bound is not None and not 0 <= bound <= 1 for bound in (lower, upper)):
        raise check.error(
            "takes its range as 'minimum' and 'maximum'. 'lower' and 'upper' only truncate it."
        )
    if check.by_moments(mean, std, cov, alpha=alpha, beta=beta):
        marginal = Beta.of_moments(*check.moments(mean, std, cov), low, high)
    else:
        marginal = Beta(check.positive("alpha", alpha), check.positive("beta", beta), low, high)
    return check.finish(marginal, lower, upper, size)
