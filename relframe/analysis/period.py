"""What a reference period adds to a result, and how it changes the design values."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relframe.analysis.common import FinishedRun
from relframe.analysis.sensitivity import sensitivities
from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import RelframeError
from relframe.contracts.period import YEAR
from relframe.contracts.sampler import Array, Estimate, FailureTerms
from relframe.problem.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

# A mechanism turns on the yearly inputs if they have this share of a period's usual maximum.
_TURNS_ON_THEM = 0.6


def period_notes(problem: Problem) -> list[Caveat]:
    if (period := problem.period) is None:
        return []
    if period.is_a_label:
        text = (
            f"No input is yearly, so years = {period.years} only labels the result. Each load must "
            'then be the largest of that whole period. Mark a year\'s largest with per = "year".'
        )
        return [Caveat("period_is_a_label", text)]
    return [
        Caveat("yearly_input", f"{name}: {remark}")
        for name in period.yearly
        for remark in problem.inputs.distributions[name].remarks()
    ]


def yearly_table(run: FinishedRun, answer: Estimate) -> "DataFrame | None":
    from pandas import DataFrame

    period = run.problem.period
    if period is None or period.is_a_label:
        return None
    if not period.has_several_years:
        pf, low, high = np.minimum([answer.pf, *answer.interval], 1.0)
        return DataFrame({"year": [1], "pf": pf, "low": low, "high": high, "cumulative": pf})
    if answer.yearly is None:
        raise RelframeError(f"The method '{run.method}' did not heed the reference period.")
    return DataFrame(dict(answer.yearly.table))


def sensitivities_over_years(problem: Problem, answer: Estimate) -> "DataFrame | None":
    """A yearly input's distribution changes in all years at once."""
    if problem.period is None or answer.yearly is None or answer.yearly.slopes is None:
        return None
    tables = []
    for terms in answer.yearly.slopes:
        table = sensitivities(problem.inputs, terms.points, terms.weights, terms.variances, True)
        table *= terms.weights.sum()
        tables.append(table.assign(**table.filter(like="_error").abs()))
    permanent, yearly = tables
    permanent.loc[list(problem.period.yearly)] = yearly
    return permanent.drop(index=YEAR, errors="ignore")


@dataclass(frozen=True)
class PeriodMaximum:
    """Coordinates for one mechanism in which a standard normal load is the period's largest.

    Alpha and beta then belong to the period, as in EN 1990, Annex C. Several yearly inputs are
    taken in the combination that harms the mechanism most.
    """

    direction: Array
    """Of that combination. Zero if the mechanism does not turn on it."""
    count: float
    """The years that matter. With a trend they are fewer than the period has."""
    year: Array
    """A point that has nothing but the mean coordinate of the year of failure."""

    @classmethod
    def of(cls, problem: Problem, failures: FailureTerms) -> "PeriodMaximum":
        from scipy.special import entr, ndtri

        assert problem.period
        inputs, count = problem.inputs, float(problem.period.years)
        mean = failures.weights @ failures.points / failures.weights.sum()
        direction, year = np.zeros((2, inputs.dimension))
        for column in year_columns(problem):
            years = np.unique(failures.points[:, column], return_inverse=True)[1]
            shares = np.bincount(years, failures.weights).clip(0)
            count, year[column] = math.exp(entr(shares / shares.sum()).sum()), mean[column]
        columns = inputs.columns_of(problem.period.yearly)
        if (length := np.linalg.norm(mean[columns])) > _TURNS_ON_THEM * ndtri(0.5 ** (1 / count)):
            direction[columns] = mean[columns] / length
        return cls(direction, count, year)

    def from_a_year(self, failures: FailureTerms) -> FailureTerms:
        return replace(failures, points=self._raised(failures.points, self.count))

    def to_a_year(self, point: Array) -> Array:
        return self._raised(point[None], 1 / self.count)[0] + self.year

    def _raised(self, points: Array, power: float) -> Array:
        from scipy.special import log_ndtr, ndtri_exp

        along = points @ self.direction
        # A run that corrects the estimate may lie at a load that no period has as its largest.
        moved = ndtri_exp(power * log_ndtr(along)).clip(-5, 37)
        return points + np.outer(moved - along, self.direction)


def year_columns(problem: Problem) -> NDArray[np.intp]:
    """The coordinate of the year's number, if it has one."""
    is_there = problem.period is not None and problem.period.counts_years
    return problem.inputs.columns_of([YEAR] * (is_there and YEAR in problem.inputs.random))


def in_any_year(problem: Problem, points: Array) -> Array:
    """Without the year, which tells no mechanism from another."""
    if len(columns := year_columns(problem)):
        points = points.copy()
        points[:, columns] = 0
    return points
