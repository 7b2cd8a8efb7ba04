"""A year's maximum from a table of return levels."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from relframe.plugin import Array
from relframe_probability.extreme import Gumbel
from relframe_probability.hierarchical import takes_parents
from relframe_probability.marginal import Marginal
from relframe_probability.names import also_called
from relframe_probability.parameters import Number, Parameters

_STANDARD = Gumbel(0.0, 1.0)
_MOST_ROWS = 1000


class ReturnPeriods(Marginal):
    """Straight lines between the rows on Gumbel paper. The first and the last line go on."""

    name = "return_periods"

    def __init__(self, periods: Array, values: Array) -> None:
        self._periods, self._values = periods, values
        self._reduced = -np.log(-np.log1p(-1 / periods))  # Gumbel's reduced variate.
        self._slopes = np.diff(values) / np.diff(self._reduced)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        u = np.linspace(-8, 8, 4001)
        weights, x = np.exp(-0.5 * u * u), self.from_normal(u)
        mean = float(np.average(x, weights=weights))
        return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))

    @property
    def mean(self) -> float:  # type: ignore[override]
        return self._moments[0]

    @property
    def std(self) -> float:  # type: ignore[override]
        return self._moments[1]

    def with_moments(self, mean: float, std: float) -> "ReturnPeriods":
        return ReturnPeriods(self._periods, mean + (self._values - self.mean) * std / self.std)

    def located(self, options: Mapping[str, Any]) -> tuple[Marginal, Any, Any]:
        return ReturnPeriods(*_rows(options["periods"], options["values"])), options["shift"], 1.0

    def from_normal(self, u: Array) -> Array:
        reduced = _STANDARD.from_normal(u)
        row = np.searchsorted(self._reduced[1:-1], reduced)
        return self._values[row] + self._slopes[row] * (reduced - self._reduced[row])

    def _reduced_and_slope(self, x: Array) -> tuple[Array, Array]:
        row = np.searchsorted(self._values[1:-1], x)
        return self._reduced[row] + (x - self._values[row]) / self._slopes[row], self._slopes[row]

    def to_normal(self, x: Array) -> Array:
        return _STANDARD.to_normal(self._reduced_and_slope(x)[0])

    def log_pdf(self, x: Array) -> Array:
        reduced, slope = self._reduced_and_slope(x)
        return _STANDARD.log_pdf(reduced) - np.log(slope)

    def remarks(self) -> tuple[str, ...]:
        return (
            f"Its table ends at {self._periods[-1]:,.10g} years. Beyond that it follows the Gumbel "
            f"line through the last two rows, and rises by {self._slopes[-1] * math.log(10):.3g} "
            "for each tenfold period.",
        )


def _rows(periods: Any, values: Any) -> tuple[Array, Array]:
    """Checked, and in rising order."""
    check = Parameters("return_periods")
    years, levels = check.numbers("periods", periods), check.numbers("values", values)
    if len(years) != len(levels):
        raise check.error(
            f"has {len(years)} 'periods' but {len(levels)} 'values'. Give one for each."
        )
    if not 2 <= len(years) <= _MOST_ROWS:
        raise check.error(f"needs 2 to {_MOST_ROWS:,} 'periods', not {len(years):,}.")
    if years.min() <= 1:
        raise check.error(
            f"needs 'periods' above 1 year, not {years.min():g}: a value is exceeded in a year "
            "with the probability 1 / period. For such a probability, give one over it. Leave out "
            "a row for 1 year."
        )
    order = np.argsort(years)
    years, levels = years[order], levels[order]
    for row in np.flatnonzero(np.diff(years) == 0):
        raise check.error(f"has the period {years[row]:g} twice. Keep one.")
    for row in np.flatnonzero(np.diff(levels) <= 0):
        raise check.error(
            f"needs 'values' that rise with the period, but has {levels[row]:g} at {years[row]:g} "
            f"years and {levels[row + 1]:g} at {years[row + 1]:g}. For a level that stops rising, "
            "give 'upper'. For a year's minimum, give the values with a minus sign."
        )
    return years, levels


@also_called("return(period|levels?)|aterkomsttid(er)?")
@takes_parents
def return_periods(
    *,
    periods: Any,
    values: Any,
    shift: float | int = 0.0,
    lower: Number = None,
    upper: Number = None,
) -> Marginal:
    """A year's maximum, by the values that are exceeded once in so many years on average."""
    check, (years, levels) = Parameters("return_periods"), _rows(periods, values)
    marginal = ReturnPeriods(years, levels + check.finite("shift", shift))
    return check.finish(marginal, lower, upper, None)


vars(return_periods)["per"] = "year"
