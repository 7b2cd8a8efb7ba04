"""Distributions with other parameters for each sample."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from relframe.plugin import Array
from relframe_probability.marginal import LOG_ROOT_TWO_PI, Elementwise, Marginal

_TINY = 1e-300


class Conditional(Elementwise):
    """Row ``i`` of an array, whether one number or several, belongs to sample ``i``."""

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """Each sample's mean and deviation."""

    def log_density(self, x: Array) -> Array:
        each = self.log_pdf(x)
        return each if each.ndim == 1 else each.sum(axis=1)


class EachItsOwn(Conditional):
    """Any distribution, made once for each distinct row of parents."""

    def __init__(self, make: Callable[[tuple[float, ...]], Marginal], parents: Array) -> None:
        rows: dict[tuple[float, ...], list[int]] = {}
        for index, values in enumerate(parents.tolist()):
            rows.setdefault(tuple(values), []).append(index)
        self.count = len(parents)
        self.cases = [(make(values), np.array(indices)) for values, indices in rows.items()]

    def _each(self, method: str, x: Array) -> Array:
        result = np.empty(x.shape)
        for marginal, rows in self.cases:
            result[rows] = getattr(marginal, method)(x[rows])
        return result

    def from_normal(self, u: Array) -> Array:
        return self._each("from_normal", u)

    def to_normal(self, x: Array) -> Array:
        return self._each("to_normal", x)

    def log_pdf(self, x: Array) -> Array:
        return self._each("log_pdf", x)

    def moments(self) -> tuple[Array, Array]:
        both = np.empty((self.count, 2))
        for marginal, rows in self.cases:
            both[rows] = marginal.describe()[1:]
        return both[:, 0], both[:, 1]


class _Vectorised(Conditional):
    _parameters: Sequence[Array]

    def _beside(self, x: Array) -> list[Array]:
        return [column if x.ndim == 1 else column[:, None] for column in self._parameters]


class Located(_Vectorised):
    """``origin + unit * standard``, at NumPy's speed. `factors` multiply the mean and the CoV."""

    def __init__(
        self, standard: Marginal, origin: Any, unit: Any, factors: tuple[float, float]
    ) -> None:
        if factors != (1, 1):
            mean = (origin + unit * standard.mean) * factors[0]
            unit = unit * factors[0] * factors[1]
            origin = mean - unit * standard.mean
        self._standard = standard
        self._parameters = np.broadcast_arrays(origin, np.maximum(unit, _TINY))

    def from_normal(self, u: Array) -> Array:
        origin, unit = self._beside(u)
        return origin + unit * self._standard.from_normal(u)

    def to_normal(self, x: Array) -> Array:
        origin, unit = self._beside(x)
        return self._standard.to_normal((x - origin) / unit)

    def log_pdf(self, x: Array) -> Array:
        origin, unit = self._beside(x)
        return self._standard.log_pdf((x - origin) / unit) - np.log(unit)

    def moments(self) -> tuple[Array, Array]:
        origin, unit = self._parameters
        return origin + unit * self._standard.mean, unit * self._standard.std


class NormalOrLognormal(_Vectorised):
    """The two commonest kinds, at NumPy's speed. `factors` multiply the mean and the CoV."""

    @np.errstate(all="ignore")
    def __init__(
        self, is_log: bool, options: Mapping[str, Any], factors: tuple[float, float]
    ) -> None:
        shift = options.get("shift", 0.0)
        if "mean" in options:
            mean = options["mean"]
            std = options["std"] if "std" in options else np.abs(mean) * options["cov"]
        else:
            excess = np.exp(options["log_mean"] + options["log_std"] ** 2 / 2)
            mean, std = shift + excess, excess * np.sqrt(np.expm1(options["log_std"] ** 2))
        self.is_log = is_log
        self.mean, self.std, shift = np.broadcast_arrays(
            mean * factors[0], std * factors[0] * factors[1], shift
        )
        centre, spread = self.mean, self.std
        if is_log:
            excess = np.maximum(self.mean - shift, _TINY)
            log_variance = np.log1p(np.minimum(self.std / excess, 1e100) ** 2)
            centre, spread = excess * np.exp(-log_variance / 2), np.sqrt(log_variance)
        self._parameters = centre, np.maximum(spread, _TINY), shift

    def from_normal(self, u: Array) -> Array:
        centre, spread, shift = self._beside(u)
        return np.exp(u * spread) * centre + shift if self.is_log else u * spread + centre

    @np.errstate(all="ignore")
    def to_normal(self, x: Array) -> Array:
        centre, spread, shift = self._beside(x)
        return (np.log(np.maximum(x - shift, 0.0) / centre) if self.is_log else x - centre) / spread

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        (centre, spread, _), u = self._beside(x), self.to_normal(x)
        constant = np.log(spread) + LOG_ROOT_TWO_PI
        if self.is_log:
            return -u * (0.5 * u + spread) - np.log(centre) - constant
        return -0.5 * u * u - constant

    def moments(self) -> tuple[Array, Array]:
        return self.mean, self.std
