"""The reference period: which inputs are drawn anew each year, and who reads the year's number."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from relframe.contracts.adapter import Adapter
from relframe.contracts.errors import InputError
from relframe.contracts.period import YEAR
from relframe.contracts.probability import Distribution
from relframe.contracts.registry import is_yearly
from relframe.contracts.sampler import Array
from relframe.problem.function import Function
from relframe.problem.inputs import Inputs

_MOST_YEARS = 1000
# The coordinate of the last year. The first and the last year, which are most often asked about,
# then each get 7 % of the draws.
_END = 1.5
_GIVE_YEARS = "Give the period, as in years = 50 under [failure], or years=50 in Python."


class Year(Distribution):
    """The year of a run, as an input whose coordinate rises evenly with it.

    Its probabilities cancel in Pf. They are there so that the store and the weights need know
    nothing of periods.
    """

    def __init__(self, last: int) -> None:
        from scipy.special import ndtr

        self.support = (1.0, float(last))
        self.coordinates: Array = np.linspace(-_END, _END, last)
        self.edges: Array = (self.coordinates[1:] + self.coordinates[:-1]) / 2
        self.log_masses: Array = np.log(np.diff(ndtr(self.edges), prepend=0, append=1))

    def from_normal(self, u: Array) -> Array:
        return np.where(np.isnan(u), np.nan, np.searchsorted(self.edges, u) + 1.0)

    def to_normal(self, x: Array) -> Array:
        return np.interp(x, self.support, (-_END, _END))

    def log_density(self, x: Array) -> Array:
        masses = self.log_masses[np.searchsorted(self.edges, self.to_normal(x))]
        return np.where((x > 0.5) & (x < self.support[1] + 0.5), masses, -np.inf)

    def describe(self) -> tuple[str, float, float]:
        return YEAR, np.nan, np.nan


@dataclass(frozen=True)
class ReferencePeriod:
    years: int
    survived: int
    yearly: tuple[str, ...]
    """The inputs that are drawn anew each year."""
    counts_years: bool
    """Whether the model, a condition or a parameter reads the year's number."""

    @property
    def is_a_label(self) -> bool:
        """Then nothing differs from year to year."""
        return not (self.yearly or self.counts_years)

    @property
    def has_several_years(self) -> bool:
        """Then a run is only one year of the period, and a method must allow for that."""
        return not self.is_a_label and self.years + self.survived > 1


def with_period(
    years: object,
    survived: object,
    inputs: Mapping[str, Any],
    correlations: Mapping[str, Any] | None,
    model: Adapter,
    formulas: Iterable[object],
) -> tuple[ReferencePeriod | None, Mapping[str, Any], Adapter]:
    """The period, the inputs with the year if anything reads it, and the model for those."""
    count, before = checked_years(years, survived)
    if not isinstance(inputs, Mapping):
        return None, inputs, model  # `Inputs` says what is wrong.
    yearly = tuple(name for name, given in inputs.items() if is_yearly(given))
    trends = [name for name, given in inputs.items() if YEAR in getattr(given, "parents", ())]
    texts = (own.values() if isinstance(own, Mapping) else [own] for own in formulas)
    is_named = any(re.search(rf"\b{YEAR}\b", str(text)) for own in texts for text in own)
    if count is None:
        if YEAR not in (*inputs, *(model.outputs or ())) and (trends or (yearly and is_named)):
            raise InputError(f"'{YEAR}' is the year's number within a period. {_GIVE_YEARS}")
        return ReferencePeriod(1, 0, yearly, False) if yearly else None, inputs, model
    if YEAR in inputs:
        raise InputError(
            f"With 'years', the name '{YEAR}' stands for the year's number. Rename that input."
        )
    is_read = _reads_the_year(model, {**inputs, YEAR: 1.0}, correlations)
    if isinstance(model, Function) and model.reads is None and not is_read:
        model = model.reading(inputs)  # Its runs then serve every year.
    period = ReferencePeriod(count, before, yearly, bool(trends) or is_named or is_read)
    if before and period.is_a_label:
        raise InputError(
            "Nothing differs from year to year, so a structure that has survived one year would "
            "never fail. Mark each year's load with per = \"year\", or remove 'survived'."
        )
    if period.counts_years:
        inputs = {**inputs, YEAR: Year(count + before) if count + before > 1 else 1.0}
    return period, inputs, model


def checked_years(years: object, survived: object) -> tuple[int | None, int]:
    before = _whole("survived", 0 if survived is None else survived, 0)
    if years is None:
        if before:
            raise InputError(f"'survived' needs the years that are still to come. {_GIVE_YEARS}")
        return None, 0
    count = _whole("years", years, 1)
    if count + before > _MOST_YEARS:
        raise InputError(
            f"'years' and 'survived' add up to {count + before:,}; the limit is {_MOST_YEARS:,}. "
            "For a longer time, give the loads as the maxima of a decade, and count decades."
        )
    return count, before


def _whole(key: str, given: object, least: int) -> int:
    number = float(given) if isinstance(given, Real) and not isinstance(given, bool) else np.nan
    if not (number.is_integer() and number >= least):
        raise InputError(
            f"'{key}' must be a whole number of years from {least} up, such as 50, not "
            f"{given!r:.60}."
        )
    return int(number)


def _reads_the_year(
    model: Adapter, inputs: Mapping[str, Any], correlations: Mapping[str, Any] | None
) -> bool:
    """A model that cannot tell is taken to. A fault in it or in the inputs shows later."""
    if isinstance(model, Function):
        return model.asks_for(YEAR)
    try:
        reads = model.check(Inputs(inputs, correlations).typical())
    except InputError:
        return True
    return reads is None or YEAR in reads


def check_the_yearly(period: ReferencePeriod | None, inputs: Inputs) -> None:
    """A life is made of permanent coordinates and of yearly ones, so the two must not mix."""
    if period is None or not period.has_several_years:
        return
    random = {name: found for name, found in inputs.distributions.items() if name != YEAR}
    if all(found.atoms is not None for found in random.values()):
        raise InputError("Pf over several years needs a random input that is not discrete.")
    for name, found in random.items():
        if name in period.yearly and found.relevance() is not None:
            raise InputError(
                f"The random field '{name}' cannot be drawn anew each year. Remove its 'per', and "
                "let the model add a yearly input to it."
            )
        for parent in () if name in period.yearly else set(found.parents) & set(period.yearly):
            raise InputError(
                f"'{name}' takes a parameter from the yearly input '{parent}', so it changes from "
                'year to year too. Give it per = "year".'
            )
    for first, second, _ in (inputs.correlations or {}).get("pairs", ()):
        if (first in period.yearly) != (second in period.yearly):
            new, same = (first, second) if first in period.yearly else (second, first)
            raise InputError(
                f"'{new}' is drawn anew each year, so it cannot be correlated with '{same}', which "
                f"stays the same. Let a parameter of '{new}' depend on '{same}' instead, as in "
                f'mean = "3 + 0.2 * {same}".'
            )
