"""Each year's Pf: the surrogate's curve, corrected by estimates for a few parts of the period."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from relframe.plugin import Array, Estimate
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.choosing.samples import Candidates
from relframe_samplers.guided.estimator import Mean
from relframe_samplers.guided.years.target import OverYears, Span, checked_spans

Table = dict[str, ArrayLike]


class Forecasts:
    """The surrogate's own probabilities by year, for a sharp limit state, given these strata."""

    def __init__(self, target: OverYears, pools: Sequence[Candidates], mass: float) -> None:
        self.period = period = target.ranking.period
        self.first_failures, squares = np.zeros((2, period.last))
        """The probability that the first failure is in each year."""
        self.direct = dict.fromkeys(checked_spans(period), 0.0)
        """The same for the checked spans, from the very terms that their estimates have."""
        self._points, self._slopes = [pool.points for pool in pools], list[Array]()
        for pool in pools:
            ranks, masses = target.ranking(target, pool.forecast), np.exp(pool.log_weights) / mass
            terms = (ranks.own.own_distances() < 0) * ranks.surviving.before_each(period.last)
            self.first_failures += masses @ terms
            squares += masses**2 @ terms**2
            failing = masses * (ranks.own.levels < 0)
            for start, end in self.direct:
                direct = ranks.weights((start, end)).direct
                self.direct[start, end] += float(failing @ direct) * (end - start)
            self._slopes.append(failing * ranks.slopes())
        self.errors = np.sqrt(squares) / (self.first_failures + 1e-300)
        """The relative standard errors of `first_failures`, from the number of candidates."""

    @property
    def points(self) -> Array:
        return np.vstack(self._points)

    def slopes(self, survival: float) -> tuple[Array, Array] | None:
        """Weights for the sensitivities ``d ln Pf``: the survived years' term for the permanent
        inputs, and the whole term for the yearly inputs."""
        if not (within := self.first_failures[self.period.survived :].sum()):
            return None
        earlier, alone_earlier, alone = np.hstack(self._slopes)
        return earlier / survival, (alone - alone_earlier) / within + alone_earlier / survival


def widened(
    pf: Array | float, low: Array | float, high: Array | float, error: Array | float
) -> tuple[Array, Array]:
    """The interval, with a further error that does not shrink with Pf."""
    below, above = np.hypot(pf - low, error), np.hypot(high - pf, error)
    return np.maximum(pf - below, 0), np.minimum(pf + above, 1)


def single_years(
    answer: Estimate,
    forecasts: Forecasts,
    checked: Mapping[Span, Mean],
    survival: float,
    spurious: float,
) -> Table:
    """The table by year. `checked` has the probability of a first failure in each span.

    `spurious` is the error of a year's Pf times its number, as a share of the failures before it.
    """
    period, (low, high) = forecasts.period, answer.interval
    years = np.arange(period.survived, period.last)
    shape, errors = forecasts.first_failures[years], forecasts.errors[years]
    known = {s: own for s, own in checked.items() if own.value and forecasts.direct[s]}
    if period.years == 1:
        return _table(years, *np.array([[answer.pf, low, high, answer.pf]]).T)
    if not (answer.pf and known and shape.any()):  # The whole is then a bound on each year.
        pf = np.full(len(years), np.nan if answer.pf else 0.0)
        top = np.full(len(years), high / max(1 - high, high))
        return _table(years, pf, 0 * top, top, np.append(pf[:-1], answer.pf))

    def between(spans: Iterable[Span], values: Iterable[float]) -> Array:
        return np.interp(years, [(start + end - 1) / 2 for start, end in spans], list(values))

    ratios = (np.log(own.value / forecasts.direct[span]) for span, own in known.items())
    first = shape * np.exp(between(known, ratios)) / survival
    # The years must add up to the estimate for the whole period, which is the best known.
    first *= (scale := answer.pf / first.sum())
    before = np.cumsum(first) - first
    pf = (first / (1 - before).clip(1e-12)).clip(max=1)
    # No year is better known than the whole, whose interval also allows for crashes.
    below = between(known, (own.low / own.value for own in known.values())) / max(scale, 1)
    above = between(known, (own.high / own.value for own in known.values())) / min(scale, 1)
    with np.errstate(divide="ignore"):
        ends = np.log([below.clip(max=low / answer.pf), above.clip(high / answer.pf)])
    bottom, top = pf * np.exp([[-1], [1]] * np.hypot(ends, 2 * errors))
    bottom, top = widened(pf, bottom, top, spurious * (1 / survival - 1 + before) / years.clip(1))
    # Where the surrogate has no failure to correct, there is only the bound of the nearest span.
    is_unknown = between(checked, (span not in known for span in checked)) > 0
    bounds = between(checked, (own.high / survival for own in checked.values())).clip(top, 1)
    top = np.where(is_unknown | (pf == 0), bounds, top)
    return _table(years, pf, bottom * ~is_unknown, top, before + first)


def _table(years: Indices, pf: Array, low: Array, high: Array, cumulative: Array) -> Table:
    return {"year": years + 1, "pf": pf, "low": low, "high": high, "cumulative": cumulative}
