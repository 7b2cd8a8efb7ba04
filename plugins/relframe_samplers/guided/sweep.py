"""A study of Pf given each value of a constant, with one surrogate for all of them.

The constant is one more input to the surrogate, so every run teaches the whole range. Each value
has its own targets, envelopes and samples, and so its own corrected estimate.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, Estimate, SweptConstant, Task, WeightedRuns
from relframe.sampling import counted, resample
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided import exploration
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.conclusion import NoPosterior
from relframe_samplers.guided.proposal import Candidates, choose, draw_candidates
from relframe_samplers.guided.space import Space
from relframe_samplers.guided.sweep_effort import efforts, foretold, halved
from relframe_samplers.guided.targets import Pin, Target, targets_of

_RUNS_A_VALUE = 2  # In a batch, at least.
_GROWTH = 1 / 4  # A batch's share of the runs so far. A fit costs an envelope for each value.
_CANDIDATES, _CANDIDATES_A_RUN = 1000, 15  # For each target.
_SAMPLES_TO_JUDGE = 8  # Fewer at one value cannot show how well their batch was placed.
_SAMPLES_OF_A_SPARE = 12  # With fewer, its interval is wider than that of the interpolation.
_RUNS_BEFORE_HALVING = 60  # Earlier forecasts would halve the wrong cells.
_MOST_VALUES = 17  # Each costs an envelope in every batch, and thins out the samples.
_MOSTLY_FAILING = -1.0  # A beta.
_DECIDING = 0.4  # Of the largest effort. A value with less need not meet `target_cov`.
_BEYOND_THE_TARGET = 0.5  # Mechanisms with a beta so much higher are still searched for.


class SweepCampaign(Campaign):
    """A *place* is the number of one of the constant's values."""

    _tests_factor = False  # A sweep has no curve against safety factor.

    def __init__(self, task: Task, batch: int, constant: SweptConstant) -> None:
        space = Space(task, constant.column)
        self._constant, self._column = constant, space.held[0]
        self._places = list(constant.asked)
        if constant.is_range:
            self._places = sorted(self._places + [(a + b) // 2 for a, b in pairwise(self._places)])
        self.least_batch = max(batch, _RUNS_A_VALUE * len(self._places))
        self._pools: dict[int, Candidates] = {}
        self._betas: dict[int, float] = {}
        """The surrogate's own, at the places where it reaches failure."""
        self._goal = None if constant.target_pf is None else -float(ndtri(constant.target_pf))
        super().__init__(task, space, self.least_batch)

    def _pin(self, place: int) -> Pin:
        return Pin(self._column, float(self._constant.coordinates[place]))

    def _targets_at(self, place: int) -> list[Target]:
        kinds = targets_of(self._task, self._recorded.modes.shape[1])
        return [replace(kind, pin=self._pin(place)) for kind in kinds]

    def _is_at(self, points: Array, place: int) -> Flags:
        return np.abs(points[:, self._column] - self._constant.coordinates[place]) < 1e-9

    def _efforts(self) -> Array:
        return efforts(self._known_betas(), self._goal, self._spare())

    def _spare(self) -> Flags:
        """The values that were not asked for, and that their neighbours foretell."""
        coordinates = self._constant.coordinates[self._places]
        return foretold(coordinates, self._known_betas()) & ~np.isin(
            self._places, self._constant.asked
        )

    def _known_betas(self) -> Array:
        return np.array([self._betas.get(place, math.inf) for place in self._places])

    def _snapped(self, points: Array) -> Array:
        """With the nearest of the values in use."""
        coordinates, snapped = self._constant.coordinates[self._places], points.copy()
        nearest = np.abs(points[:, [self._column]] - coordinates).argmin(axis=1)
        snapped[:, self._column] = coordinates[nearest]
        return snapped

    def _locate(self, rng: np.random.Generator) -> None:
        self._pools, self._betas = {}, {}
        # Those that were sampled for another target stay, so that their runs still count.
        sampled = self._runs.points[~np.isnan(self._runs.log_weights)]
        everywhere = range(len(self._constant.coordinates))
        new = sorted({*self._places, *(p for p in everywhere if self._is_at(sampled, p).any())})
        self._places = []
        while new:
            self._places = sorted(self._places + new)
            for place in new:
                self._locate_at(place, rng)
            may_halve = self._constant.is_range and len(self._runs) >= _RUNS_BEFORE_HALVING
            new = halved(self._places, self._known_betas(), self._goal) if may_halve else []
            new = new[: max(_MOST_VALUES - len(self._places), 0)]
        if self._envelopes:
            self._note_rarest()
            if self._goal is not None:
                least = max(self._goal, min(self._betas.values(), default=0), 3)
                self._surrogate.beta = min(self._surrogate.beta, least + _BEYOND_THE_TARGET)

    def _locate_at(self, place: int, rng: np.random.Generator) -> None:
        targets = self._targets_at(place)
        if not (envelopes := self._cover(targets, rng)):
            return
        count = max(_CANDIDATES * len(envelopes), _CANDIDATES_A_RUN * self._size())
        self._pools[place] = pool = draw_candidates(self._surrogate, envelopes, count, rng)

        def log_mean(target: Target) -> float:
            mean = np.median(pool.expected[target].mean.mean(axis=1))
            return math.log(mean + 1e-300) + pool.scales[target]

        evidence = [target for target in envelopes if not target.parts]
        if targets[0] in envelopes:
            log_pf = log_mean(targets[0]) - sum(map(log_mean, evidence))
            self._betas[place] = -float(ndtri(math.exp(np.clip(log_pf, -300, -1e-6))))

    def _size(self) -> int:
        return max(super()._size(), int(_GROWTH * min(self.calls, 2000)))

    def _lost(self, size: int) -> tuple[list[Target], int]:
        targets = [self._targets_at(place) for place in self._places]
        lost = [[target for target in own if target not in self._envelopes] for own in targets]
        share = self._efforts() @ [len(own) / len(targets[0]) for own in lost]
        return [target for own in lost for target in own], round(size * float(share))

    def _looking(self, lost: list[Target], count: int, rng: np.random.Generator) -> Array:
        # Beside values that are reached, a trail would only lead ever further out.
        trailed = [target for target in lost if target.mode is not None or not self._betas]
        points = super()._looking(trailed, count, rng)
        turns = resample(np.ones(len(lost)), count, rng) if count else np.empty(0, int)
        for point, turn in zip(points, rng.permutation(turns), strict=True):
            point[:] = lost[turn].pinned(point[None])[0]
        return points

    def _short_cuts(self, rng: np.random.Generator) -> Array:
        """None: a plane through the surprises would lean on the constant, which is no cause."""
        return self._bare_surprises[:0]

    def _shared_out(self, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
        """Places and their numbers of runs, among those that the surrogate reaches, if any."""
        shares = self._efforts() * [p in self._pools or not self._pools for p in self._places]
        rows = resample(shares, count, rng) if count else np.empty(0, int)
        return [(self._places[row], int(n)) for row, n in enumerate(np.bincount(rows)) if n]

    def _exploring(self, searching: int, surveying: int, rng: np.random.Generator) -> list[Array]:
        found, beta = [], self._surrogate.beta
        turns = rng.permutation(int(self._searched) + np.arange(searching))
        for place, count in self._shared_out(searching, rng):
            pinned = self._targets_at(place)[0].pinned

            def distances(points: Array, place: int = place) -> Array:
                return self._distances(self._targets_at(place)[0].pinned(points))

            own, turns = turns[:count], turns[count:]
            found.append(pinned(self._searching(distances, beta, own, rng)))
        for place, count in self._shared_out(surveying, rng):
            reached = list(self._pools[place].expected)
            target = reached[self._batches % len(reached)]
            particles = self._particles[target]
            found.append(
                target.pinned(
                    exploration.on_boundaries(particles, self._distances, beta, count, rng)
                )
            )
        return found

    def _sampled(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        width = len(self._space.relevance)
        points, log_weights = [np.empty((0, width))], [np.empty(0)]
        for place, own in self._shared_out(count, rng):
            if self._pools and not self._is_mostly_failing(place):
                drawn, logs = choose(self._pools[place], own, rng)
            else:
                drawn = self._targets_at(place)[0].pinned(rng.standard_normal((own, width)))
                logs = np.zeros(own)
            points.append(drawn)
            log_weights.append(logs + self._constant.log_masses[place] - math.log(own / count))
        return np.vstack(points), np.concatenate(log_weights)

    def _is_mostly_failing(self, place: int) -> bool:
        """Then the boundary is far from the probability, and plain draws tell more."""
        is_plain = not (self._task.has_observations or self._task.modes)
        return is_plain and self._betas.get(place, 0) < _MOSTLY_FAILING

    def _next_batch(self) -> tuple[Array, Array]:
        points, log_weights = super()._next_batch()
        return self._snapped(points), log_weights

    def estimates(self, *, final: bool = False) -> dict[int, Estimate]:
        """By place. A spare value with few samples is better known by interpolation."""
        found, faults = {}, []
        sampled = self._runs.points[~np.isnan(self._runs.log_weights)]
        for place, is_spare in zip(self._places, self._spare(), strict=True):
            if is_spare and self._is_at(sampled, place).sum() < _SAMPLES_OF_A_SPARE:
                continue
            try:
                found[place] = self._estimate_at(place, final)
            except NoPosterior as fault:
                found[place] = counted(0, 0)
                faults.append(fault)
        if final and len(faults) == len(found):
            raise faults[0]
        return found

    def deciding(self, answers: dict[int, Estimate]) -> list[Estimate]:
        """Those of the values that get most of the runs."""
        shares = self._efforts()
        places = np.array(self._places)[shares > _DECIDING * shares.max()]
        return [answers.get(place, counted(0, 0)) for place in places.tolist()]

    def _estimate_at(self, place: int, final: bool) -> Estimate:
        runs, sizes = self._given(place)
        pool = self._pools.get(place) if sizes.any() else None
        answer = self._concluded(self._targets_at(place), runs, sizes, pool, final)
        plain = np.abs(runs.log_weights) < 1e-9
        if self._task.has_observations or not plain.any():
            return answer
        failed = plain & (runs.values <= 0)
        count = counted(int(failed.sum()), int(plain.sum()))
        if not answer.pf:
            weights = plain[runs.batches >= 0] / plain.sum()
            return replace(count, failure_points=runs.points[failed], run_weights=weights)
        if self._is_mostly_failing(place) and count.interval[0] > answer.interval[0]:
            # The corrected estimate is the steadier, but its interval is made for rare failure.
            pf = float(np.clip(answer.pf, *count.interval))
            return replace(answer, pf=pf, interval=count.interval, warnings=count.warnings)
        return answer

    def _given(self, place: int) -> tuple[WeightedRuns, Array]:
        """The runs with their weights given this value, and its batches' numbers of samples.

        The samples of other values stay, with no weight, for each has its place in the folds.
        """
        runs, batches = self._all, self._all.batches
        is_sample, here = ~np.isnan(runs.log_weights), self._is_at(runs.points, place)
        own = is_sample & here
        totals = np.bincount(batches[is_sample], minlength=self._batches)
        sizes = np.bincount(batches[own], minlength=self._batches)
        log_weights = np.where(is_sample, -np.inf, np.nan)
        log_weights[own] = runs.log_weights[own] - self._constant.log_masses[place]
        log_weights[own] += np.log(sizes[batches[own]] / totals[batches[own]])
        joined, numbers = _joined(sizes, totals), np.minimum(batches, 0)
        numbers[own] = joined[batches[own]]
        values = np.where(here, runs.values, np.inf)
        given = replace(runs, values=values, log_weights=log_weights, batches=numbers)
        return given, np.bincount(numbers[own], minlength=1).astype(float)


def _joined(sizes: Indices, totals: Indices) -> Indices:
    """New numbers for the batches, under which neighbours with few samples count as one."""
    # The few samples of a batch that the budget cut short are unevenly shared among the values.
    whole = len(sizes) - int(len(sizes) > 1 and totals[-1] < totals[-2] / 2)
    numbers, number, count = np.empty(len(sizes), np.intp), 0, 0
    for batch, size in enumerate(sizes):
        is_full = min(count, sizes[batch:whole].sum()) >= _SAMPLES_TO_JUDGE
        if is_full or (batch == whole and count):
            number, count = number + 1, 0
        numbers[batch] = number
        count += size
    return numbers
