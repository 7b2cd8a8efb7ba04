"""The extreme-value distributions, and the exponential: each is a map of a unit exponential."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, zeta

from relframe.plugin import Array, Distribution
from relframe_probability.hierarchical import takes_parents
from relframe_probability.marginal import Marginal
from relframe_probability.names import LARGEST, SMALLEST, also_called, extreme_type, with_side
from relframe_probability.parameters import Number, Parameters

_WEIBULL = Parameters("weibull")
_FRECHET = Parameters("frechet")
_TYPE_I = f"(gumbel)?{extreme_type(1)}(gumbel)?|extremevalues?"
_GUMBEL_STD = math.pi / math.sqrt(6)


@np.errstate(divide="ignore")
def _log_exponential(u: Array) -> Array:
    """The log of the unit exponential at the same quantile as the standard normal `u`."""
    # In the far lower tail, the exponential equals its own probability.
    return np.where(u < -9, log_ndtr(u), np.log(-log_ndtr(-u)))


@np.errstate(over="ignore")
def _normal(log_exponential: Array) -> Array:
    """The inverse of `_log_exponential`."""
    is_tiny = log_exponential < -40
    u = ndtri_exp(np.where(is_tiny, log_exponential, -np.exp(log_exponential)))
    return np.where(is_tiny, u, -u)


class Gumbel(Marginal):
    name = "gumbel"

    def __init__(self, location: float, scale: float) -> None:
        self.location, self.scale = location, scale
        self.mean, self.std = location + np.euler_gamma * scale, _GUMBEL_STD * scale

    @staticmethod
    def with_moments(mean: float, std: float) -> "Gumbel":
        scale = std / _GUMBEL_STD
        return Gumbel(mean - np.euler_gamma * scale, scale)

    def located(self, options: Mapping[str, Any]) -> tuple[Marginal, Any, Any]:
        if "mean" not in options:
            return Gumbel(0.0, 1.0), options["location"], options["scale"]
        mean = options["mean"]
        own = self.with_moments(mean, options.get("std", np.abs(mean) * options.get("cov", 0)))
        return Gumbel(0.0, 1.0), own.location, own.scale

    def from_normal(self, u: Array) -> Array:
        return self.location - self.scale * _log_exponential(-u)

    def to_normal(self, x: Array) -> Array:
        return -_normal((self.location - x) / self.scale)

    @np.errstate(over="ignore")
    def log_pdf(self, x: Array) -> Array:
        below = (self.location - x) / self.scale
        return below - np.exp(below) - math.log(self.scale)


class GumbelMin(Marginal):
    """The mirror image of `Gumbel`."""

    name = "gumbel_min"

    def __init__(self, location: float, scale: float) -> None:
        self.mirrored = Gumbel(-location, scale)
        self.mean, self.std = -self.mirrored.mean, self.mirrored.std

    @staticmethod
    def with_moments(mean: float, std: float) -> "GumbelMin":
        mirrored = Gumbel.with_moments(-mean, std)
        return GumbelMin(-mirrored.location, mirrored.scale)

    def from_normal(self, u: Array) -> Array:
        return -self.mirrored.from_normal(-u)

    def to_normal(self, x: Array) -> Array:
        return -self.mirrored.to_normal(-x)

    def log_pdf(self, x: Array) -> Array:
        return self.mirrored.log_pdf(-x)


class Frechet(Marginal):
    """One over a Weibull variable. Its mean needs a shape above 1, and its deviation above 2."""

    name = "frechet"

    def __init__(self, shape: float, scale: float, shift: float) -> None:
        self.shape, self.scale, self.shift = shape, scale, shift
        self.support = (shift, math.inf)
        excess = scale * math.gamma(1 - 1 / shape) if shape > 1 else math.inf
        self.mean = shift + excess
        self.std = excess * _weibull_cov(-shape) if shape > 2 else math.inf

    @classmethod
    def of_moments(cls, mean: float, std: float, shift: float) -> "Frechet":
        from scipy.optimize import brentq

        excess = _FRECHET.excess(mean, shift)
        cov = std / excess
        if not 1e-15 < cov < 1e3:
            raise _FRECHET.error(f"cannot have a CoV of {cov:g}. Check the units.")
        shape = 2 + math.exp(
            brentq(
                lambda log: math.log(_weibull_cov(-2 - math.exp(log)) / cov), -20, 40, xtol=1e-15
            )
        )
        return cls(shape, excess / math.gamma(1 - 1 / shape), shift)

    def with_moments(self, mean: float, std: float) -> "Frechet":
        return self.of_moments(mean, std, self.shift)

    def from_normal(self, u: Array) -> Array:
        return self.shift + self.scale * np.exp(-_log_exponential(-u) / self.shape)

    @np.errstate(divide="ignore")
    def to_normal(self, x: Array) -> Array:
        return -_normal(-self.shape * np.log(np.maximum(x - self.shift, 0.0) / self.scale))

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        log_scaled = np.log((x - self.shift) / self.scale)
        inside = -(self.shape + 1) * log_scaled - np.exp(-self.shape * log_scaled)
        return np.where(x > self.shift, inside + math.log(self.shape / self.scale), -np.inf)


class Weibull(Marginal):
    name = "weibull"

    def __init__(self, shape: float, scale: float, shift: float) -> None:
        self.shape, self.scale, self.shift = shape, scale, shift
        self.support = (shift, math.inf)
        excess = scale * math.gamma(1 + 1 / shape)
        self.mean, self.std = shift + excess, excess * _weibull_cov(shape)

    @classmethod
    def of_moments(cls, mean: float, std: float, shift: float) -> "Weibull":
        from scipy.optimize import brentq

        excess = _WEIBULL.excess(mean, shift)
        cov = std / excess
        if not 1e-15 < cov < 1e5:
            raise _WEIBULL.error(f"cannot have a CoV of {cov:g}. Check the units.")
        shape = math.exp(
            brentq(lambda log: math.log(_weibull_cov(math.exp(log)) / cov), -3, 40, xtol=1e-15)
        )
        return cls(shape, excess / math.gamma(1 + 1 / shape), shift)

    def with_moments(self, mean: float, std: float) -> "Weibull":
        return self.of_moments(mean, std, self.shift)

    def from_normal(self, u: Array) -> Array:
        return self.shift + self.scale * np.exp(_log_exponential(u) / self.shape)

    @np.errstate(divide="ignore")
    def to_normal(self, x: Array) -> Array:
        return _normal(self.shape * np.log(np.maximum(x - self.shift, 0.0) / self.scale))

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        log_scaled = np.log((x - self.shift) / self.scale)
        power = 0.0 if self.shape == 1 else (self.shape - 1) * log_scaled
        inside = power - np.exp(self.shape * log_scaled) + math.log(self.shape / self.scale)
        return np.where(x >= self.shift, inside, -np.inf)


class Exponential(Weibull):
    name = "exponential"

    def __init__(self, scale: float, shift: float) -> None:
        super().__init__(1.0, scale, shift)
        self.std = scale

    @staticmethod
    def with_moments(mean: float, std: float) -> "Exponential":
        return Exponential(std, mean - std)


def _weibull_cov(shape: float) -> float:
    """With a negative shape, that of the Fréchet distribution."""
    if abs(shape) < 100:
        log_ratio = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
    else:  # The Taylor series of the same difference, which would cancel.
        log_ratio = sum((-1 / shape) ** k * zeta(k) * (2**k - 2) / k for k in range(2, 12))
    return math.sqrt(math.expm1(log_ratio))


def _gumbel_factory(
    kind: type[Gumbel | GumbelMin], of: str, side: str
) -> Callable[..., Distribution]:
    def factory(
        *,
        mean: Number = None,
        std: Number = None,
        cov: Number = None,
        location: Number = None,
        scale: Number = None,
        lower: Number = None,
        upper: Number = None,
        size: int | None = None,
    ) -> Marginal:
        check = Parameters(kind.name)
        if check.by_moments(mean, std, cov, location=location, scale=scale):
            marginal = kind.with_moments(*check.moments(mean, std, cov))
        else:
            marginal = kind(check.finite("location", location), check.positive("scale", scale))
        return check.finish(marginal, lower, upper, size)

    factory.__doc__ = f"Gumbel for {of}, by mean with cov or std, or by location and scale."
    return also_called(_TYPE_I, with_side(f"gumbel|{_TYPE_I}", side))(takes_parents(factory))


gumbel = _gumbel_factory(Gumbel, "maxima", LARGEST)
gumbel_min = _gumbel_factory(GumbelMin, "minima", SMALLEST)


@also_called(extreme_type(2), with_side(f"frechet|{extreme_type(2)}", LARGEST))
@takes_parents
def frechet(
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
    """Fréchet for maxima, above `shift`, by mean with cov or std, or by shape and scale."""
    check = _FRECHET
    shift = check.finite("shift", shift)
    if check.by_moments(mean, std, cov, shape=shape, scale=scale):
        marginal = Frechet.of_moments(*check.moments(mean, std, cov), shift)
    else:
        shape = check.positive("shape", shape)
        if shape < 0.2:  # Its far tail would overflow.
            raise check.error(f"needs a 'shape' of 0.2 or more, not {shape:g}.")
        marginal = Frechet(shape, check.positive("scale", scale), shift)
    return check.finish(marginal, lower, upper, size)


@also_called(with_side(f"weibull|{extreme_type(3)}", SMALLEST))
@takes_parents
def weibull(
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
    """Weibull above `shift`, by mean with cov or std, or by shape and scale."""
    check = _WEIBULL
    shift = check.finite("shift", shift)
    if check.by_moments(mean, std, cov, shape=shape, scale=scale):
        marginal = Weibull.of_moments(*check.moments(mean, std, cov), shift)
    else:
        shape = check.positive("shape", shape)
        if shape < 0.05:
            raise check.error(f"needs a 'shape' of 0.05 or more, not {shape:g}.")
        marginal = Weibull(shape, check.positive("scale", scale), shift)
    return check.finish(marginal, lower, upper, size)


@also_called("exp|expon|exponentiell")
@takes_parents
def exponential(
    *,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    rate: Number = None,
    shift: Number = None,
    lower: Number = None,
    upper: Number = None,
    size: int | None = None,
) -> Marginal:
    """Exponential above `shift`, by mean or rate. Mean with cov or std sets the shift."""
    check = Parameters("exponential")
    start = 0.0 if shift is None else check.finite("shift", shift)
    if not check.by_moments(mean, std, cov, rate=rate):
        marginal = Exponential(1 / check.positive("rate", rate), start)
    elif std is None and cov is None:
        marginal = Exponential(check.excess(check.finite("mean", mean), start), start)
    elif shift is None:
        marginal = Exponential.with_moments(*check.moments(mean, std, cov))
    else:
        raise check.error("starts one deviation below its mean. Give 'shift' or the scatter.")
    return check.finish(marginal, lower, upper, size)
