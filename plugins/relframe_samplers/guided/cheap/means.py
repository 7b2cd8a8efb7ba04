"""The estimate from samples that were drawn in two phases: the one estimator, twice.

``Pf = P + average over the candidates of w * (informed - forecast)
         + average over the samples of w * (failed - informed)``

``forecast`` is the chance of failing by the surrogates alone, and ``P`` its integral. ``informed``
is the chance given the cheap model's own answer, which sees every input. The first correction has
the error of a finite number of cheap runs, and the interval holds both.
"""

import math
from dataclasses import replace

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.helped import Helped
from relframe_samplers.guided.estimator import Checks, Corrected, Known, Mean, corrected
from relframe_samplers.guided.means import Correction, Means
from relframe_samplers.guided.space import Stratum
from relframe_samplers.guided.targets import Expectations, Target


class TwoPhaseMeans(Means):
    def __init__(self, campaign: Helped, final: bool) -> None:
        super().__init__(campaign, final)
        runs = campaign.legwork.candidates
        runs = runs if final else runs[-tuning.CANDIDATES_SO_FAR :]
        self._sizes = np.bincount(runs.batches, minlength=1).astype(float)
        self._candidates = runs = runs[np.isfinite(runs.log_weights)]
        self._blind = campaign.legwork.blind_members(runs.points)
        self._before, self._after = campaign.imitation(runs.points), campaign.informed(runs.points)
        self._informed = campaign.informed(self.samples.points)

    def _corrected(
        self, target: Target, stratum: Stratum, known: Known, rows: Indices
    ) -> Correction:
        inside = np.flatnonzero(stratum.holds(self._candidates.points))
        runs = self._candidates[inside]
        before, after = (
            target.expectations(forecast[inside], runs.log_weights)
            for forecast in (self._before, self._after)
        )
        if self._campaign.survey.mostly_fails(target, stratum) or not after.mean.sum() > 1e-200:
            return super()._corrected(target, stratum, known, rows)
        cheap = first_phase(before, after, self._blind[inside], runs.batches, self._sizes)
        is_tested = ~self._campaign.crashes.will_crash(runs.points)
        first = corrected(known, cheap := replace(cheap, tested=cheap.tested * is_tested))
        main = self._checks(target, self.samples[rows], rows, self._informed[rows])
        second = corrected(self._informed_integrals(after, runs.points, first), main)
        both = Checks(*map(np.append, vars(cheap).values(), vars(main).values()))
        factors = np.append(first.applied**2 * first.factors, second.applied**2 * second.factors)
        found = Corrected(product(first.mean, second.mean), factors, first.trusted, 1.0)
        return Correction(np.vstack([runs.points, self.samples.points[rows]]), known, both, found)

    def _informed_integrals(self, after: Expectations, points: Array, first: Corrected) -> Known:
        """The second phase's known integrals: sums over the candidates, scaled to the first
        phase."""
        sums = after.mean @ first.factors
        scale = first.mean.value * first.trusted.sum() / (first.trusted @ sums + 1e-300)
        weighted = Expectations(*(scale * first.factors * own for own in vars(after).values()))
        # As one term each, since the error of these sums is the first phase's.
        return replace(self._known(weighted, points), terms=scale * sums[:, None] + 1e-300)


def first_phase(
    before: Expectations, after: Expectations, members: Indices, batches: Indices, sizes: Array
) -> Checks:
    """The candidates as samples whose answers are the informed chances."""
    blind = members, np.arange(len(members))
    answers, forecasts = after.mean[blind], before.mean[blind]
    deviations = np.abs(answers - forecasts)  # They are many, so they show their own scatter.
    return Checks(answers, forecasts, deviations, before.tested[blind], members, batches, sizes)


def product(first: Mean, second: Mean) -> Mean:
    """Combine the phases. `second` took `first` as exact, so their relative variances add."""
    value, scale = second.value, second.value / first.value
    ends = [(own.low / own.value, own.high / own.value) for own in (first, second)]
    below, above = np.hypot(*np.log(np.maximum(ends, 1e-30)))
    return Mean(
        value,
        math.hypot(second.error, scale * first.error),
        value / math.exp(below),
        value * math.exp(above),
        scale * first.integration_error,
        min(first.tests, second.tests),
    )
