"""A normal or lognormal distribution with another mean or spread at each point of a field."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from relframe import InputError
from relframe.plugin import Array, Distribution
from relframe_probability.conditional import NormalOrLognormal
from relframe_probability.hierarchical import Hierarchical
from relframe_probability.marginal import Elementwise
from relframe_probability.tails import log_between, normal_of

_DOUBTFUL_COV = 3.0
MOMENTS = ("mean", "std", "cov")
Options = Mapping[str, Any]
"""Those of `MOMENTS`, ``lower`` and ``upper`` that were given."""


class _Untruncated(NormalOrLognormal):
    def _beside(self, x: Array) -> list[Array]:
        return list(self._parameters)


class Pointwise(Elementwise):
    """Its parameters broadcast against ``(samples, points)``. `factors` are as in `varied`."""

    def __init__(
        self, is_log: bool, options: Options, factors: tuple[float, float] = (1.0, 1.0)
    ) -> None:
        self.is_log, self.options, self.factors = is_log, options, factors
        self._whole = _Untruncated(is_log, options, factors)
        least = 0.0 if is_log else -math.inf
        self.support = max(options.get("lower", least), least), options.get("upper", math.inf)
        self.is_cut = self.support != (least, math.inf)
        self._low, self._high = (self._whole.to_normal(np.array(end)) for end in self.support)
        self.log_mass = log_between(self._low, self._high) if self.is_cut else np.zeros(())

    def from_normal(self, u: Array) -> Array:
        if not self.is_cut:
            return self._whole.from_normal(u)
        below = np.logaddexp(log_ndtr(self._low), log_ndtr(u) + self.log_mass)
        above = np.logaddexp(log_ndtr(-self._high), log_ndtr(-u) + self.log_mass)
        return np.clip(self._whole.from_normal(normal_of(below, above)), *self.support)

    def to_normal(self, x: Array) -> Array:
        if not self.is_cut:
            return self._whole.to_normal(x)
        v = self._whole.to_normal(np.clip(x, *self.support))
        below, above = log_between(self._low, v), log_between(v, self._high)
        return normal_of(below - self.log_mass, above - self.log_mass)

    def log_pdf(self, x: Array) -> Array:
        low, high = self.support
        return np.where((low <= x) & (x <= high), self._whole.log_pdf(x) - self.log_mass, -np.inf)

    def log_density(self, x: Array) -> Array:
        return self.log_pdf(x).sum(axis=1)

    def quantiles(self, u: Array) -> Array:
        return self.from_normal(u[:, None])

    def describe(self) -> tuple[str, float, float]:
        """The moments, averaged over the points."""
        name = "truncated " * self.is_cut + ("lognormal" if self.is_log else "normal")
        mean, std = self._whole.moments()
        if self.is_cut:
            nodes, weights = np.polynomial.hermite_e.hermegauss(16)
            x, weights = self.quantiles(nodes), weights / weights.sum()
            mean = weights @ x
            std = np.sqrt(weights @ (x - mean) ** 2)
        return name, float(mean.mean()), float(std.mean())

    def varied(self, mean_factor: float, cov_factor: float) -> "Pointwise | None":
        if mean_factor != 1 and not np.any(self.options["mean"]):
            return None
        factors = self.factors[0] * mean_factor, self.factors[1] * cov_factor
        return Pointwise(self.is_log, self.options, factors)


class PointwiseGivenParents(Hierarchical):
    """Some parameters are arrays and others parents. The summary is that of an average point."""

    def __init__(self, average: Hierarchical, is_log: bool, options: Options) -> None:
        vars(self).update(vars(average))
        self._average, self._is_log, self._own = average, is_log, options

    def given(self, values: Mapping[str, Any]) -> Any:
        columns = {key: np.asarray(own)[:, None] for key, own in self.parameters(values).items()}
        return Pointwise(self._is_log, {**self._own, **columns}, self.factors)

    def describe(self) -> tuple[str, float, float]:
        return self._average.describe()

    def quantiles(self, u: Array) -> Array:
        return self._average.quantiles(u)


def per_point(name: str, given: Any, count: int) -> Any:
    """A parameter as a number, a parent's name, or an array with a number for each point."""
    if isinstance(given, str):
        return given
    try:
        array = np.array(given)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise InputError(
            f"A field's '{name}' must be a number, a list with one for each point, or the name of "
            f"another input, not {given!r:.60}."
        )
    if array.ndim == 0:
        return array.item()
    if len(array) != count:
        raise InputError(
            f"The field has {count:,} points, but its '{name}' has {len(array):,} numbers. "
            "Give one for each point, in the same order."
        )
    if name == "cov":
        refuse_percentages("The field's", array)
    return array.astype(float)


def refuse_percentages(owner: str, covs: Array) -> None:
    for cov in covs[covs >= _DOUBTFUL_COV]:
        raise InputError(
            f"{owner} 'cov' holds {cov:g}, which means {100 * cov:g} %. For {cov:g} %, write "
            f"{cov / 100:g}. If it is as you meant, give 'std'."
        )


def average_point(make: Callable[..., Distribution], options: Options, size: int) -> Distribution:
    """The distribution with each array's average in its place, once the arrays are checked."""
    arrays = {key: given for key, given in options.items() if isinstance(given, np.ndarray)}
    # Whatever is wrong with a point is wrong with one of the extremes. Parents are tried later.
    suspects = {
        int(find(values))
        for array in arrays.values()
        for values in (array, np.abs(array))
        for find in (np.argmin, np.argmax)
    }
    parents = {key: 1.0 for key, given in options.items() if isinstance(given, str)}
    fixed = {**options, **parents, "lower": None, "upper": None} if parents else options
    for point in sorted(suspects):
        try:
            make(**{**fixed, **{key: array[point] for key, array in arrays.items()}})
        except InputError as error:
            raise InputError(f"At the field's point {point + 1}: {error}") from None
    typical = {key: float(array.mean() or np.abs(array).mean()) for key, array in arrays.items()}
    return make(**{**options, **typical}, size=size)
