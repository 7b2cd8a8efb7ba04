"""A constant that is swept, as an input with a few values."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array

if TYPE_CHECKING:
    from relframe.problem.inputs import Inputs

_CELLS = 4  # Of a range. Pf is estimated at least at their ends.
_PARTS_OF_A_CELL = 32  # A method may halve a cell up to five times.
_MOST_ALTERNATIVES = 20
_END = 2.5  # The coordinate of the last value, so that a surrogate sees it as it does the others.
_STILL_TEACHES = 3 * _END  # Runs of an earlier range are of use up to this coordinate.
_WIDE_RATIO = 10  # From this ratio of a range's ends on, its values are spaced by equal factors.
_RESERVED = ("pf", "low", "high", "mode")  # The other columns of a sweep's tables.


class Swept(Distribution):
    """Each value has the probability of the coordinates that are nearest to its own.

    The probabilities cancel in Pf given the value. They are there so that the store and the weights
    need know nothing of sweeps. A value between them is one of an earlier range: it keeps its
    place, so its runs still teach.
    """

    def __init__(self, name: str, numbers: list[float], is_range: bool) -> None:
        from scipy.special import ndtr

        self.name, self.is_range = name, is_range
        self.support = low, high = min(numbers), max(numbers)
        self.is_logarithmic = 0 < _WIDE_RATIO * low <= high
        self.values: Array = np.sort(numbers)
        self.asked = tuple(range(len(numbers)))
        if is_range:
            count = _CELLS * _PARTS_OF_A_CELL + 1
            self.values = self.value_at(np.linspace(-_END, _END, count))
            self.asked = tuple(range(0, count, _PARTS_OF_A_CELL))
        self.coordinates = self.to_normal(self.values)
        if not (np.diff(self.coordinates) > 1e-6).all():
            raise InputError(f"The values of '{name}' are too close together to be told apart.")
        self._edges = (self.coordinates[1:] + self.coordinates[:-1]) / 2
        self.log_masses: Array = np.log(np.diff(ndtr(self._edges), prepend=0, append=1))

    def value_at(self, coordinates: Array) -> Array:
        """The inverse of `to_normal`, without the last digits' noise."""
        (low, high), share = self.support, (coordinates + _END) / (2 * _END)
        exact = low * (high / low) ** share if self.is_logarithmic else low + (high - low) * share
        sizes = exact * 1e-4 if self.is_logarithmic else np.full(len(exact), (high - low) * 1e-9)
        digits = -np.floor(np.log10(sizes)).astype(int)
        rounded = [round(x, n) + 0.0 for x, n in zip(exact.tolist(), digits.tolist(), strict=True)]
        return np.where(share <= 0, low, np.where(share >= 1, high, rounded))

    def from_normal(self, u: Array) -> Array:
        return np.where(np.isnan(u), np.nan, self.values[np.searchsorted(self._edges, u)])

    def to_normal(self, x: Array) -> Array:
        low, high = self.support
        share = (x - low) / (high - low)
        if self.is_logarithmic:
            share = np.log(x / low) / math.log(high / low)
        return _END * (2 * share - 1)

    def log_density(self, x: Array) -> Array:
        u = self.to_normal(x)
        masses = self.log_masses[np.searchsorted(self._edges, u)]
        return np.where(np.abs(u) <= _STILL_TEACHES, masses, -np.inf)

    def describe(self) -> tuple[str, float, float]:
        return "swept", math.nan, math.nan


def checked_sweep(over: object, inputs: "Inputs") -> Swept:
    """`over` maps one constant to two ends, to three or more alternatives, or to ``values``."""
    if not isinstance(over, Mapping) or not over:
        raise InputError("Name the constant to sweep and its range, such as width and [2, 6].")
    if len(over) > 1:
        raise InputError(
            f"A sweep varies one constant, not {len(over)} ({', '.join(map(str, over))}). "
            "Make a study for each."
        )
    ((name, given),) = over.items()
    _check_name(name, inputs)
    is_listed = isinstance(given, Mapping) and list(given) == ["values"]
    numbers = _numbers(given["values"] if is_listed else given)
    if len(numbers) < 2:
        raise InputError(
            f"'{name}' is swept over {given!r:.60}. Give the two ends of a range, such as [2, 6], "
            "or a list of three or more alternatives. Two alternatives go under the key 'values', "
            "as in { values = [2, 6] }. All must be finite numbers."
        )
    if len(set(numbers)) < len(numbers):
        raise InputError(f"'{name}' is swept over {given!r:.60}, which has a number twice.")
    if len(numbers) > _MOST_ALTERNATIVES:
        raise InputError(
            f"'{name}' has {len(numbers)} alternatives; the limit is {_MOST_ALTERNATIVES}. "
            f"Give the two ends of a range: [{min(numbers):g}, {max(numbers):g}]."
        )
    return Swept(name, numbers, is_range=len(numbers) == 2 and not is_listed)


def _check_name(name: Any, inputs: "Inputs") -> None:
    if name in inputs.random:
        raise InputError(
            f"'{name}' is random, and only a constant can be swept. To sweep its mean, add a "
            f'constant such as {name}_mean to the inputs, and write mean = "{name}_mean".'
        )
    if name not in inputs.constants:
        near = suggest(str(name), list(inputs.constants)) if inputs.constants else ""
        raise InputError(
            f"'{name}' is swept, but is no input. Add it to the inputs as a constant, with any "
            f"value. {near}".rstrip()
        )
    if np.ndim(inputs.constants[name]):
        raise InputError(f"'{name}' is several numbers, and only a single one can be swept.")
    if name in _RESERVED:
        raise InputError(
            f"'{name}' cannot be swept: a column of the curve has that name. Rename it."
        )


def _numbers(given: Any) -> list[float]:
    """None at all, unless each is a finite number."""
    items = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(items, list | tuple | range):
        return []
    fit = all(isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x) for x in items)
    return [float(x) for x in items] if fit else []
