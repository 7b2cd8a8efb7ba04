"""Each target's corrected mean over some strata, and what the runs leave open beyond it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, FailureTerms, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import CONCLUDING, Campaign
from relframe_samplers.guided.choosing.refining import feared
from relframe_samplers.guided.choosing.samples import Candidates
from relframe_samplers.guided.choosing.search import Imagined, unfound
from relframe_samplers.guided.estimator import Checks, Corrected, Known, Mean, corrected
from relframe_samplers.guided.failure_terms import failure_terms
from relframe_samplers.guided.learning.committee import folds_of
from relframe_samplers.guided.learning.imitation import Forecast
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Stratum
from relframe_samplers.guided.targets import Expectations, Target
from relframe_samplers.guided.unread import copies_of, unread_columns

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Part:
    """The estimate of one target in one stratum, in the unit that `Survey.log_unit` gives."""

    mean: Mean
    rows: Indices
    """The rows of the stratum's samples."""
    factors: Array
    terms: FailureTerms | None


class Correction(NamedTuple):
    points: Array
    """The points of the checks. The stratum's samples come last."""
    known: Known
    checks: Checks
    found: Corrected


class Means:
    """The targets' estimates. If `final`, candidates are added until their error hardly matters."""

    def __init__(self, campaign: Campaign, final: bool) -> None:
        self._campaign, self._final, self._rng = campaign, final, campaign.rng(CONCLUDING)
        self.samples = campaign.runs[are_samples(campaign.runs)]
        self._members = folds_of(self.samples)
        self.forecast = campaign.imitation(self.samples.points)
        self._imagined = Imagined(campaign.space, campaign.survey.known_directions(), self._rng)
        self._parts: dict[tuple[Target, Stratum], Part] = {}
        self._cleared: dict[tuple[Stratum, str | None], Array] = {}
        self.pools: dict[Stratum, Candidates | None] = {}
        """The candidates of each stratum whose means have been asked for."""

    @cached_property
    def _unread(self) -> Indices:
        return unread_columns(self._campaign.task, self._campaign.space)

    def of(self, target: Target, strata: Sequence[Stratum]) -> list[Part]:
        for stratum in strata:
            if (target, stratum) not in self._parts:
                self._parts |= self._in(stratum, strata)
        return [self._parts[target, stratum] for stratum in strata]

    def _in(self, stratum: Stratum, among: Sequence[Stratum]) -> dict[tuple[Target, Stratum], Part]:
        survey, targets = self._campaign.survey, self._campaign.steered
        pool, reached = survey.pools.get(stratum), survey.reached(stratum)
        parts = {target: self.part(target, stratum, pool) for target in targets}
        if self._final and reached and pool is not None:
            # A stratum with a small part of Pf needs no precise integral.
            lack = max(
                (part.mean.integration_error / (0.25 * part.mean.error + 1e-300)) ** 2
                * min(5 * part.mean.value / (survey.means(target, among).sum() + 1e-300), 1)
                for target, part in parts.items()
            )
            most = tuning.FINAL_CANDIDATES * max(self._campaign.calls / 1000, 1) ** 0.5
            most *= targets[0].final_share
            count = np.clip(lack * len(pool.points), len(reached) * 4 * tuning.CANDIDATES, most)
            pool = survey.draw(stratum, int(count), self._rng)
            parts = {target: self.part(target, stratum, pool) for target in targets}
        self.pools[stratum] = pool
        return {(target, stratum): part for target, part in parts.items()}

    def part(self, target: Target, stratum: Stratum, pool: Candidates | None) -> Part:
        target = target.for_the_estimate(self._final)
        campaign, rows = self._campaign, np.flatnonzero(stratum.holds(self.samples.points))
        unit, samples = campaign.survey.log_unit(target), self.samples[rows]
        if campaign.space.is_finite:
            quantities = np.exp(target.log_quantities(samples, campaign.task) - unit)
            return Part(_at_a_point(stratum, quantities), rows, np.ones(len(rows)), None)
        nothing = Part(Mean(0, 0, 0, 0, 0, 0), rows, np.zeros(len(rows)), None)
        if pool is None or (target, stratum) not in campaign.survey.envelopes:
            return nothing
        if (expected := pool.expected(target, unit)).mean.sum() < 1e-200:
            return nothing
        known = self._known(expected, pool.points)
        points, known, checks, found = self._corrected(target, stratum, known, rows)
        high = math.hypot(found.mean.high - found.mean.value, self._stalls(target, pool, unit))
        terms = failure_terms(pool.points, known, points, checks, found) if self._final else None
        mean = replace(found.mean, high=found.mean.value + high)
        return Part(mean, rows, found.factors[len(points) - len(rows) :], terms)

    def _known(self, expected: Expectations, points: Array) -> Known:
        squares = np.hypot(expected.mean, expected.deviation) + 1e-300
        in_doubt = float(np.sum(expected.mean * (expected.deviation / squares) ** 2))
        tested = (expected.tested * ~self._campaign.crashes.will_crash(points)).sum(axis=1)
        return Known(expected.mean, tested, in_doubt / tuning.MEMBERS)

    def _corrected(
        self, target: Target, stratum: Stratum, known: Known, rows: Indices
    ) -> Correction:
        campaign, samples = self._campaign, self.samples[rows]
        checks = self._checks(target, samples, rows, self.forecast[rows])
        if campaign.survey.mostly_fails(target, stratum):  # Any failed run then tests the forecast.
            known = replace(known, tested=known.terms.sum(axis=1))
            checks = replace(checks, tested=checks.forecasts)
        found = corrected(known, checks)
        if self._final and len(self._unread) and len(rows):
            # Which way serves better depends on whether the samples were steered in these inputs.
            envelope = campaign.survey.envelopes[target, stratum]
            copies = copies_of(samples, self._unread, envelope, campaign.task, self._rng)
            averaged = self._checks(target, copies, rows, campaign.imitation(copies.points))
            if (rival := corrected(known, averaged)).mean.tests > found.mean.tests:
                checks, found = averaged, rival
        return Correction(samples.points, known, checks, found)

    def _checks(
        self, target: Target, copies: WeightedRuns, rows: Indices, forecast: Forecast
    ) -> Checks:
        """The checks of the samples in these rows. Each averages its one or more copies."""
        count = len(copies) // max(len(rows), 1)
        log_weights = copies.log_weights - self._campaign.survey.log_unit(target)
        said, own = target.compared(copies, self._campaign.task, forecast, log_weights)
        blind = np.repeat(self._members[rows], count), np.arange(len(copies))
        every = np.broadcast_arrays(said, own.mean, own.deviation, own.tested)
        columns = np.array(every)[:, *blind]
        columns[3, self._campaign.crashes.will_crash(copies.points)] = 0
        unknown = target.unknown(copies)
        columns[0, unknown], columns[2:, unknown] = columns[1, unknown], 0
        answers, forecasts, deviations, tested = np.reshape(columns, (4, -1, count or 1)).mean(2)
        batches, sizes = self.samples.batches[rows], self._campaign.sizes
        return Checks(answers, forecasts, deviations, tested, self._members[rows], batches, sizes)

    def _stalls(self, target: Target, pool: Candidates, unit: float) -> float:
        """The probability of stalls on the stable side that the samples have not ruled out."""
        forecast, states = pool.forecast, self._campaign.imitation.limit_states
        fitted = [index for index in target.failing if states[index].is_fitted]
        logs = target.log_likelihoods(forecast)[0] + pool.log_weights - unit
        masses = np.exp(logs.clip(max=300)) * (forecast.chances[-1] if target.observed else 1)
        distances = np.median(forecast.distances[fitted], axis=1)
        return sum(
            states[index].link.unseen_stalls(own, np.median(masses, 0) * (own == distances.min(0)))
            for index, own in zip(fitted, distances, strict=True)
            if not states[index].has_margins  # A stall gives none, and so is learned apart.
        )

    def young(self, target: Target, stratum: Stratum, known: float) -> float:
        """The allowance for a mechanism that has been met, but whose position is hardly known."""
        if (particles := self._campaign.survey.particles.get((target, stratum))) is None:
            return 0.0
        is_young = particles.arrived & (particles.errors > tuning.YOUNG)
        by_member = (feared(particles, tuning.FEAR) * is_young).reshape(-1, tuning.MEMBERS).max(0)
        most = self.unfound(stratum, 0, 1, target.watched)
        mass, (least, farthest) = math.exp(stratum.log_mass), tuning.SEEMS_RARE
        # A few far failures put a mechanism too far out, by more than its forecast's error says.
        beyond = particles.betas + ndtri(min(known / mass, 0.5))
        errors = particles.errors * (is_young & (least < beyond) & (beyond < farthest))
        agreed = np.sort(errors.reshape(-1, tuning.MEMBERS).max(axis=0))[1]
        likelier = known * tuning.MAY_BE_LIKELIER * min(float(agreed), 1)
        return max(min(mass * float(np.median(by_member)), most), likelier)

    def unfound(
        self, stratum: Stratum, known: float, density: float, watched: str | None = None
    ) -> float:
        """The probability of a mechanism that the stratum's own runs have not ruled out.

        It is one of failure, or of the `watched` condition.
        """
        mass = math.exp(stratum.log_mass)
        if self._campaign.space.is_finite:
            return 0.0 if stratum.holds(self.samples.points).any() else mass
        if (stratum, watched) not in self._cleared:
            runs = self._campaign.runs
            runs = runs if watched is None else replace(runs, values=runs.outputs[watched])
            self._cleared[stratum, watched] = self._imagined.cleared(stratum.stable_runs(runs))
        return mass * unfound(self._cleared[stratum, watched], known / mass, density)


def _at_a_point(stratum: Stratum, quantities: Array) -> Mean:
    """The mean of a stratum that is one point. It is exact once that point has been run."""
    mass = math.exp(stratum.log_mass)
    if not len(quantities):
        return Mean(0, mass / 2, 0, mass, 0, 0)
    value = mass * quantities.mean()
    error = _ROUNDING * value
    return Mean(value, error, value - 2 * error, value + 2 * error, 0, 1 / _ROUNDING)
