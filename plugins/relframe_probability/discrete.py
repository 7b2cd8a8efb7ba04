"""One of a few numbers. Each has an interval of its standard normal coordinate."""

import math
from typing import Any

import numpy as np

from relframe.plugin import Array, Distribution
from relframe_probability.parameters import Parameters
from relframe_probability.tails import normal_of

_MOST_VALUES = 1_000
_ROUNDING = 1.5e-3  # So that three times 0.333 will do.


class Discrete(Distribution):
    def __init__(self, values: Array, probabilities: Array, size: int | None) -> None:
        self._values, self._probabilities, self.size = values, probabilities, size
        self.atoms = tuple(values.tolist())
        self.support = (self.atoms[0], self.atoms[-1])
        # Summed from either end, so that a rare last value keeps its digits.
        below = np.concatenate([[0.0], np.cumsum(probabilities)[:-1]])
        above = np.concatenate([np.cumsum(probabilities[::-1])[-2::-1], [0.0]])
        self._edges = normal_of(np.log(below[1:]), np.log(above[:-1]))
        half = probabilities / 2
        self._medians = normal_of(np.log(below + half), np.log(above + half))

    def from_normal(self, u: Array) -> Array:
        return np.where(np.isnan(u), np.nan, self._values[np.searchsorted(self._edges, u)])

    def to_normal(self, x: Array) -> Array:
        """The median of the value's interval. NaN for a number that is none of the values."""
        return self._looked_up(x, self._medians, np.nan)

    def log_density(self, x: Array) -> Array:
        each = self._looked_up(x, np.log(self._probabilities), -np.inf)
        return each if self.size is None else each.sum(axis=-1)

    def _looked_up(self, x: Array, table: Array, otherwise: float) -> Array:
        index = np.minimum(np.searchsorted(self._values, x), len(table) - 1)
        return np.where(self._values[index] == x, table[index], otherwise)

    def pull_back(self, u: Array, gradient: Array) -> Array:
        return np.zeros(u.shape)

    def describe(self) -> tuple[str, float, float]:
        mean = float(self._probabilities @ self._values)
        return "discrete", mean, math.sqrt(self._probabilities @ (self._values - mean) ** 2)

    def __repr__(self) -> str:
        pairs = zip(self._values[:10], self._probabilities, strict=False)
        return f"<discrete: {', '.join(f'{value:g} ({share:.3g})' for value, share in pairs)}>"


def discrete(*, values: Any, probabilities: Any, size: int | None = None) -> Distribution:
    """One of a few numbers, by values and their probabilities."""
    check = Parameters("discrete")
    numbers, shares = check.numbers("values", values), check.numbers("probabilities", probabilities)
    if len(numbers) != len(shares):
        raise check.error(
            f"has {len(numbers)} 'values' but {len(shares)} 'probabilities'. Give one for each."
        )
    if len(numbers) > _MOST_VALUES:
        raise check.error(f"may have at most {_MOST_VALUES:,} 'values'. Use a continuous one.")
    if len(set(numbers)) < len(numbers):
        raise check.error("has a number twice among its 'values'. Add up its probabilities.")
    # Shares that add up to just over 1 beside a rare one are a mistake, not a matter of rounding.
    slack = min(_ROUNDING, max(shares[shares > 0].min(initial=1.0) / 100, 1e-9))
    if shares.min() < 0 or abs(shares.sum() - 1) > slack:
        raise check.error(
            "needs 'probabilities' from 0 to 1 that add up to 1, such as [0.7, 0.3]. These add up "
            f"to {shares.sum():.10g}."
        )
    if size is not None and size < 1:
        raise check.error(f"needs a 'size' of 1 or more, not {size}.")
    order = [index for index in np.argsort(numbers) if shares[index] > 0]
    return Discrete(numbers[order], shares[order] / shares.sum(), size)
