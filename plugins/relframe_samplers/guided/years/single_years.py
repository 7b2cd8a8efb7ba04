"""Each year's Pf: the surrogate's curve, corrected by estimates for a few parts of the period."""

from collections.abc import Mapping, Sequence

import numpy as np

from relframe.plugin import Array, Estimate
from relframe_samplers.guided.choosing.samples import Candidates
from relframe_samplers.guided.estimator import Mean
from relframe_samplers.guided.years.target import OverYears, Span, checked_spans


class Forecasts:
    """Sums over the candidates, with a sharp limit state. All are given the pools' strata."""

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
                self.direct[start, end] += (
                    failing @ ranks.weights((start, end)).direct * (end - start)
                )
            self._slopes.append(failing * ranks.slopes())
        self.errors = np.sqrt(squares) / (self.first_failures + 1e-300)
        """Relative ones, from the number of candidates."""

    @property
    def points(self) -> Array:
        return np.vstack(self._points)

    def slopes(self, survival: float) -> tuple[Array, Array] | None:
        """Weights for ``d ln Pf``: what the survived years add to the permanent inputs', and all of
        the yearly inputs'."""
        if not (within := self.first_failures[self.period.survived :].sum()):
            return None
        earlier, alone_earlier, alone = np.hstack(self._slopes)
        return earlier / survival, (alone - alone_earlier) / within + alone_earlier / survival


def single_years(
    answer: Estimate, forecasts: Forecasts, checked: Mapping[Span, Mean], survival: float
) -> dict[str, Array]:
    """`checked` has the probability that the first failure is in each span."""
    period, (low, high) = forecasts.period, answer.interval
    years = np.arange(period.survived, period.last)
    shape, errors = forecasts.first_failures[years], forecasts.errors[years]
    known = {s: own for s, own in checked.items() if own.value and forecasts.direct[s]}
    if period.years == 1 or not (answer.pf and known and shape.any()):
        # Only the whole is known, which is a bound on each year.
        alone = 1.0 if period.years == 1 else 0.0
        pf = np.full(len(years), answer.pf if alone or not answer.pf else np.nan)
        cumulative = np.append(pf[:-1], answer.pf)
        top = np.full(len(years), min(high / (1 - min(high, 1 - 1e-9) * (1 - alone)), 1))
        return _table(years, pf, np.full(len(years), low * alone), top, cumulative)

    def between(values: Sequence[float], spans: Sequence[Span]) -> Array:
        return np.interp(years, [(start + end - 1) / 2 for start, end in spans], values)

    ratios = [np.log(own.value / forecasts.direct[span]) for span, own in known.items()]
    own = shape * np.exp(between(ratios, list(known))) / survival
    # The years must add up to the estimate for the whole period, which is the best known.
    scale = answer.pf / own.sum()
    cumulative = np.cumsum(own * scale)
    pf = (own * scale / (1 - cumulative + own * scale).clip(1e-12)).clip(max=1)
    below = between([max(x.low / x.value, 1e-12) for x in known.values()], list(known))
    above = between([x.high / x.value for x in known.values()], list(known))
    below = np.minimum(below / max(scale, 1), max(low / answer.pf, 1e-12))
    above = np.maximum(above / min(scale, 1), high / answer.pf)
    bottom = pf / np.exp(np.hypot(np.log(below), 2 * errors)) * (below > 1e-9)
    top = pf * np.exp(np.hypot(np.log(above), 2 * errors))
    # Where the surrogate has no failure to correct, there is only the bound of the nearest span.
    unknown = between([span not in known for span in checked], list(checked)) > 0
    bounds = between([x.high / survival for x in checked.values()], list(checked))
    top = np.where(unknown | (pf == 0), np.maximum(top, bounds), top)
    return _table(years, pf, bottom * ~unknown, top.clip(max=1), cumulative)


def _table(years: Array, pf: Array, low: Array, high: Array, cumulative: Array) -> dict[str, Array]:
    return {"year": years + 1, "pf": pf, "low": low, "high": high, "cumulative": cumulative}
