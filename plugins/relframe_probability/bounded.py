"""The uniform and triangular distributions."""

import math

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array
from relframe_probability.hierarchical import takes_parents
from relframe_probability.marginal import Marginal
from relframe_probability.names import also_called
from relframe_probability.parameters import Number, Parameters
from relframe_probability.tails import normal_of


class Uniform(Marginal):
    name = "uniform"

    def __init__(self, low: float, high: float) -> None:
        self.support = (low, high)
        self.width = high - low
        self.mean, self.std = (low + high) / 2, self.width / math.sqrt(12)

    @staticmethod
    def with_moments(mean: float, std: float) -> "Uniform":
        return Uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)

    def from_normal(self, u: Array) -> Array:
        low, high = self.support
        from_end = ndtr(-np.abs(u)) * self.width
        return np.where(u <= 0, low + from_end, high - from_end)

    @np.errstate(divide="ignore")
    def to_normal(self, x: Array) -> Array:
        low, high = self.support
        x = np.clip(x, low, high)
        return normal_of(np.log((x - low) / self.width), np.log((high - x) / self.width))

    def log_pdf(self, x: Array) -> Array:
        low, high = self.support
        return np.where((low <= x) & (x <= high), -math.log(self.width), -np.inf)


class Triangular(Marginal):
    name = "triangular"

    def __init__(self, low: float, mode: float, high: float) -> None:
        self.support, self.mode = (low, high), mode
        self.width = high - low
        # The probabilities below and above the mode.
        self.rising, self.falling = (mode - low) / self.width, (high - mode) / self.width
        self.mean = (low + mode + high) / 3
        self.std = self.width * math.sqrt((1 - self.rising * self.falling) / 18)

    def with_moments(self, mean: float, std: float) -> "Triangular":
        corners = (self.support[0], self.mode, self.support[1])
        return Triangular(*(mean + (corner - self.mean) * std / self.std for corner in corners))

    def from_normal(self, u: Array) -> Array:
        low, high = self.support
        tail = ndtr(-np.abs(u))
        near = np.where(u <= 0, self.rising, self.falling)
        far = np.where(u <= 0, self.falling, self.rising)
        # 1 - sqrt((1 - tail) * far), in a form that keeps a small tail's digits.
        past_mode = (near + tail * far) / (1 + np.sqrt((1 - tail) * far))
        from_end = np.where(tail <= near, np.sqrt(tail * near), past_mode) * self.width
        return np.where(u <= 0, low + from_end, high - from_end)

    @np.errstate(divide="ignore")
    def to_normal(self, x: Array) -> Array:
        low, high = self.support
        x = np.clip(x, low, high)
        below = _probability_within((x - low) / self.width, self.rising, self.falling)
        above = _probability_within((high - x) / self.width, self.falling, self.rising)
        return normal_of(np.log(below), np.log(above))

    @np.errstate(divide="ignore", invalid="ignore")
    def log_pdf(self, x: Array) -> Array:
        low, high = self.support
        height = np.fmin((x - low) / (self.mode - low), (high - x) / (high - self.mode))
        return np.log(np.maximum(height, 0.0) * 2 / self.width)


@np.errstate(divide="ignore", invalid="ignore")
def _probability_within(distance: Array, near: float, far: float) -> Array:
    """Of lying within a distance of one end. `near` is the mode's distance; the width is one."""
    past_mode = near + (distance - near) * (far + 1 - distance) / far if far else 1.0
    return np.where(distance < near, distance * distance / near, past_mode)


@also_called("u|unif|rectangular|likformig|rektangel")
@takes_parents
def uniform(
    *,
    lower: Number = None,
    upper: Number = None,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    size: int | None = None,
) -> Marginal:
    """Uniform, by lower and upper, or by mean with cov or std."""
    check = Parameters("uniform")
    if check.by_moments(mean, std, cov, lower=lower, upper=upper):
        marginal = Uniform.with_moments(*check.moments(mean, std, cov))
    else:
        marginal = Uniform(*check.interval(lower=lower, upper=upper))
    return check.finish(marginal, None, None, size)


@also_called("tri|triang|triangle|triangel")
@takes_parents
def triangular(
    *,
    minimum: Number = None,
    mode: Number = None,
    maximum: Number = None,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    lower: Number = None,
    upper: Number = None,
    size: int | None = None,
) -> Marginal:
    """Triangular, by minimum, mode and maximum, or symmetric by mean with cov or std."""
    check = Parameters("triangular")
    if check.by_moments(mean, std, cov, minimum=minimum, mode=mode, maximum=maximum):
        marginal = Triangular(-1.0, 0.0, 1.0).with_moments(*check.moments(mean, std, cov))
    else:
        # With no end given, a bound can only mean that end.
        low, high = check.interval(
            minimum=lower if minimum is None else minimum,
            maximum=upper if maximum is None else maximum,
        )
        mode = check.finite("mode", mode)
        if not low <= mode <= high:
            raise check.error(f"needs a 'mode' from {low:g} to {high:g}, not {mode:g}.")
        marginal = Triangular(low, mode, high)
    return check.finish(marginal, lower, upper, size)
