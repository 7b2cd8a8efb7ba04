"""Widen the interval for crashes: its bottom takes them as stable, and its top as failed.

The estimate itself uses the forecast in their place. So does the top for a scattered crash far from
the limit state, since the runs around it were stable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array, Estimate, WeightedRuns
from relframe.sampling import effective_count
from relframe_samplers.guided.campaign import CONCLUDING, Campaign
from relframe_samplers.guided.choosing.search import Imagined
from relframe_samplers.guided.crashes import extent, tuning
from relframe_samplers.guided.crashes.words import WIDENED, caveat
from relframe_samplers.guided.means import Means
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Stratum, lie_in, masses_of
from relframe_samplers.guided.targets import Target
from relframe_samplers.guided.tuning import UNKNOWN_MECHANISM

_BETAS = np.linspace(0, 9, 91)
_MOST_UNTESTED = 20  # Only this many of the latest crashes without a cause count.


class _Shares(NamedTuple):
    """The shares of a target's mean that depend on crashes."""

    lost: Array
    """For each crashed sample, the share that is lost if it was stable."""
    gained: Array
    """For each crashed sample, the share that is added if it failed."""
    avoided: float
    """The share that is forecast where the solver may crash, and few samples go."""

    @property
    def unknown(self) -> float:
        return min(self.avoided + float(self.lost.sum()), 1.0)


def _lowered(pf: float, low: float, shares: _Shares) -> float:
    """The bottom, had all crashes been stable. Their share has an error of its own."""
    if not (kept := 1 - shares.unknown) * low:
        return 0.0
    error = float(np.linalg.norm(shares.lost)) / kept
    return kept * pf / math.exp(min(math.hypot(math.log(pf / low), 2 * error), 700))


class Allowance:
    """The allowance for crashes, for probabilities that are conditional on these strata."""

    def __init__(self, campaign: Campaign, means: Means, strata: Sequence[Stratum]) -> None:
        self._campaign, self._crashes, self._means = campaign, campaign.crashes, means
        self._strata, self._masses = strata, masses_of(strata)

    def widened(
        self, target: Target, estimate: Callable[[Target], Estimate], evidence: float | None = None
    ) -> Estimate:
        """Widen the result of `estimate`, which forecasts the crashes and divides by `evidence`."""
        if not len(self._crashes.points):
            return estimate(target)
        estimate, given = cache(estimate), evidence or self._masses.sum()
        answer, shares = estimate(target), self._shares(target)
        pf, (low, top) = answer.pf, answer.interval
        added = max(self._beyond_bounds(target) / given - shares.avoided * pf, 0)
        whole = next(t for t in self._campaign.targets if t.parts and t.observed == target.observed)
        either = [own for own in map(estimate, self._crashes.targets([whole])) if own.pf]
        if either and estimate(whole).pf:
            added += max(either[0].interval[1] - estimate(whole).interval[1], 0)
            # A mode may also have the crashes that are forecast to fail in the other modes.
            added += max(estimate(whole).pf * self._shares(whole).unknown - pf * shares.unknown, 0)
        elif either:
            top, added = top * bool(target.watched), added + either[0].interval[1]
        elif added and not (pf or target.observed or target.watched):  # A bound may hide all.
            top = min(top, sum(self._means.unfound(own, 0, 1) for own in self._strata) / given)
        added += self._without_cause(top + added)
        added += pf * (shares.gained.sum() + 2 * np.linalg.norm(shares.gained))
        failing, lost = self._failing_crashes(target), shares.lost
        if failing and answer.failure_weights is not None:  # The samples may have met too few.
            lost = np.append(lost, 1 / effective_count(answer.failure_weights))
        low = _lowered(pf, low, shares._replace(lost=lost))

        warnings = answer.warnings if pf or not added else ()  # They state the former bound.
        failed = target.failed(self._means.samples, self._campaign.task).sum()
        # By their number, the share is less noisy than by their weights.
        unknown = max(shares.unknown, failing / max(failing + failed, 1))
        if unknown > tuning.LOST_TO_WARN or added > tuning.ADDED_TO_WARN * pf:
            is_main = target == self._campaign.targets[0]
            warnings = (*warnings, caveat(self._campaign, matters=True) if is_main else WIDENED)
        return replace(answer, interval=(low, min(top + added, 1.0)), warnings=warnings)

    def _shares(self, target: Target) -> _Shares:
        campaign, survey, samples = self._campaign, self._campaign.survey, self._means.samples
        parts = self._means.of(target, self._strata)
        if not (total := sum(part.mean.value for part in parts)) or campaign.space.is_finite:
            return _Shares(np.empty(0), np.empty(0), 0.0)
        factors, avoided = np.zeros(len(samples)), 0.0
        for stratum, part in zip(self._strata, parts, strict=True):
            factors[part.rows] = part.factors / total
            if expected := survey.expected.get((target, stratum)):
                terms = np.median(expected.mean, axis=0)
                there = self._crashes.may_crash(survey.pools[stratum].points)
                avoided += part.mean.value / total * (terms @ there) / (terms.sum() + 1e-300)
        if not (rows := samples.crashed & ~self._crashes.may_crash(samples.points)).any():
            return _Shares(np.empty(0), np.empty(0), avoided)
        lost, gained = factors[rows] * self._stakes(target, samples[rows])
        return _Shares(lost, gained, avoided)

    def _stakes(self, target: Target, crashed: WeightedRuns) -> Array:
        """``(2, n)``: each sample's forecast term, and what it would add to that by failing."""
        campaign, forecast = self._campaign, self._campaign.imitation(crashed.points)
        logs, below = crashed.log_weights - campaign.survey.log_unit(target), -np.ones(len(crashed))
        failed = replace(
            crashed,
            values=below,
            modes=-np.ones(crashed.modes.shape),
            log_likelihoods=np.median(forecast.log_likelihoods[0], axis=0),
            outputs={**crashed.outputs, **dict.fromkeys(campaign.task.watched, below)},
        )
        said, expected = target.compared(failed, campaign.task, forecast, logs)
        is_open = np.median(target.distances(forecast), axis=0) < tuning.NEAR_FAILURE
        # That target already counts the region's crashes.
        for either in self._crashes.targets(campaign.targets)[:1]:
            is_open &= either.unknown(crashed)
        gained = (said - expected.mean).clip(0) * is_open
        return np.median([target.expectations(forecast, logs).mean, gained], axis=1)

    def _failing_crashes(self, target: Target) -> int:
        """Count the crashed samples that are forecast to fail; other runs too, if most are."""
        crashes, runs = self._crashes, self._campaign.runs
        rows = crashes.in_region | crashes.scattered | crashes.untested
        runs = runs[runs.crashed][rows & lie_in(self._strata, crashes.points)]
        fails = np.median(target.distances(self._campaign.imitation(runs.points)), axis=0) < 0
        if fails.sum() < tuning.LIKE_COLLAPSES * len(runs):
            fails &= are_samples(runs)
        return int(fails.sum())

    def _beyond_bounds(self, target: Target) -> float:
        """The target's mean beyond the bounds, if everything there failed."""
        campaign, total = self._campaign, 0.0
        if campaign.space.is_finite:
            return 0.0
        for stratum in self._strata:
            points, masses = extent.beyond_bounds(campaign, stratum, target.years)
            found = float(masses.sum())
            if target.observed and found:
                found = self._evidence_beyond(points, np.log(masses + 1e-300))
                # Readings may pull the inputs to where few of those points lie.
                if pool := campaign.survey.pools.get(stratum):
                    found = max(found, self._evidence_beyond(pool.points, pool.log_weights))
            total += found
        return total

    def _evidence_beyond(self, points: Array, log_weights: Array) -> float:
        evidence, campaign = Target((), observed=True), self._campaign
        rows = np.any([bound.may_crash(points) for bound in self._crashes.bounds], axis=0)
        logs = log_weights[rows] - campaign.survey.log_unit(evidence)
        expected = evidence.expectations(campaign.imitation(points[rows]), logs)
        return float(expected.mean.sum(axis=1).max())

    def _without_cause(self, top: float) -> float:
        """What crashes of unknown cause add to the interval's top."""
        if self._campaign.space.is_finite:
            crashed = [own.holds(self._crashes.points).any() for own in self._strata]
            return float(self._masses @ crashed / self._masses.sum())
        if self._campaign.runs.crashed.all():
            return 1.0
        return min(self._untested, tuning.MOST_FOR_UNTESTED * top)

    @cached_property
    def _untested(self) -> float:
        """The probability of a region to which a crash without a twin may belong.

        Each imagined mechanism that holds the crash and no run that answered may be that region.
        Against them stands the chance of a scattered crash.
        """
        campaign, crashes, runs = self._campaign, self._crashes, self._campaign.runs
        masses = self._masses / self._masses.sum()
        rows = np.flatnonzero(crashes.untested & (crashes.twins > 0))[-_MOST_UNTESTED:]
        imagined = Imagined(campaign.space, runs.points[:0], campaign.rng(CONCLUDING))
        by_chance = ((crashes.scattered.sum() + 0.2) / len(runs)) ** crashes.twins[rows]
        found, points, answered = [0.0], crashes.points[rows], runs.points[~runs.crashed]
        for stratum, mass in zip(self._strata, masses, strict=True):
            if not (own := stratum.holds(points)).any():
                continue
            cleared = imagined.cleared(answered[Stratum(stratum.values).holds(answered)])
            for depths, chance in zip(imagined.depths(points[own]), by_chance[own], strict=True):
                fits = (cleared[:, None] < _BETAS) & (depths[:, None] > _BETAS)
                chances = np.cumsum(fits.mean(axis=0)) * UNKNOWN_MECHANISM * _BETAS[1]
                if (chances := chances / (chances[-1] + chance))[-1] > tuning.UNTESTED:
                    found.append(mass * ndtr(-np.interp(tuning.UNTESTED, chances, _BETAS)))
        return float(max(found))
