"""The main model's campaign, with a cheap model at its side.

It is the usual one, with its own opening, search and allowances, but for two things. A route that
reads the cheap model's answer joins the contest, as long as that model puts the runs in order. And
while that route leads, the samples are drawn in two phases (Neyman, JASA 33, 1938): the cheap model
runs many weighted candidates, and the main one a few of them, chosen by those answers.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from relframe.plugin import Array, Task, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.campaign import SCREENING, Aim, Campaign, Questions
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.distance import CheapDistance
from relframe_samplers.guided.cheap.legwork import Legwork
from relframe_samplers.guided.cheap.route import ByCheapModel, agrees
from relframe_samplers.guided.cheap.trend import Trend
from relframe_samplers.guided.choosing.samples import Candidates, choose
from relframe_samplers.guided.learning.committee import NewSurrogate
from relframe_samplers.guided.learning.imitation import Forecast, Routes
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Space
from relframe_samplers.guided.survey import Survey
from relframe_samplers.guided.targets import Expectations, Target
from relframe_samplers.guided.tuning import ORPHAN
from relframe_samplers.surrogates.network import Network

_OF_THE_CHEAP_MODEL = " of the cheap model"


class Helped(Campaign):
    def __init__(
        self,
        legwork: Legwork,
        task: Task,
        space: Space,
        batch: int,
        surrogate: Mapping[str, NewSurrogate],
        aims: Sequence[Aim],
    ) -> None:
        self.legwork = legwork
        parts = range(len(task.parts)) if legwork.shares_parts and task.parts else [None]
        self._distances = [CheapDistance(legwork, part) for part in parts]
        self._kinds = dict(surrogate) or {"trend": Trend, "network": Network}
        self._agreed: set[int] = set()
        self._screened: Survey | None = None
        self._repeated = 0
        super().__init__(task, space, batch, surrogate, aims)

    @property
    def is_steered(self) -> bool:
        states = self.imitation.limit_states
        return any(own.is_fitted and own.name.endswith(_OF_THE_CHEAP_MODEL) for own in states)

    def informed(self, points: Array) -> Forecast:
        """The forecast, given the cheap model's own answers at these points."""
        with self._heeding_runs():
            return self.imitation(points)

    @contextmanager
    def _heeding_runs(self) -> Iterator[None]:
        for distance in self._distances:
            distance.heeds_runs = True
        try:
            yield
        finally:
            for distance in self._distances:
                distance.heeds_runs = False

    def step(self) -> None:
        self._screened = None
        if self.legwork.plan.each and self.is_steered and self.survey.pools:
            for _ in range(tuning.TRIES):
                candidates = self.legwork.screen(self._size(), self._candidates)
                if not len(candidates) or self._covers(candidates):
                    break
            if len(candidates) >= self._size() and not self.has_recorded:
                self._screened = self._among(candidates)
        super().step()

    def _candidates(self, count: int) -> tuple[Array, Array]:
        rng, survey = self.rng(SCREENING, len(self.legwork.candidates)), self.survey
        if min(len(pool.points) for pool in survey.pools.values()) < (many := tuning.POOL * count):
            survey = survey.among({s: survey.draw(s, many, rng) for s in survey.pools})
        return choose(survey.pools, self._chances(survey), count, rng)

    def _covers(self, candidates: WeightedRuns) -> bool:
        target, count = self.targets[0], min(len(candidates), tuning.CANDIDATES_SO_FAR)
        own = candidates[np.isfinite(candidates.log_weights)][: tuning.CANDIDATES_SO_FAR]
        found = target.expectations(self.imitation(own.points), own.log_weights).mean.sum(axis=1)
        known = self.survey.means(target, self.space.strata).sum()
        return bool(np.median(found) / count >= tuning.COVERAGE * known)

    def _among(self, candidates: WeightedRuns) -> Survey | None:
        """A survey whose pools are these candidates, or None if they are too few for a batch."""
        pools, log_count = {}, np.log(len(candidates))
        for stratum in self.survey.pools:
            if len(own := candidates[stratum.holds(candidates.points)]):
                own = own[np.isfinite(own.log_weights)]
                forecast = self.informed(own.points)
                pools[stratum] = Candidates(own.points, own.log_weights - log_count, forecast)
        is_enough = sum(len(pool.points) for pool in pools.values()) >= self._size()
        return self.survey.among(pools) if is_enough else None

    def _samples(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        if self._screened is None:
            return super()._samples(count, rng)
        survey = self._screened
        chances = self._chances(survey)
        # The answers have settled most candidates, so more samples go to those in doubt. But an
        # estimate needs a failed sample, and a small budget may leave few chances to get one.
        has_failed = (self.runs.values[are_samples(self.runs)] <= 0).any()
        for target in self.targets:
            wanted = {
                s: _doubt(own, survey.pools[s]) if has_failed else own.mean.mean(axis=0)
                for (t, s), own in survey.expected.items()
                if t == target
            }
            total = len(self.targets) * sum(own.sum() for own in wanted.values()) + 1e-300
            for stratum, own in wanted.items():
                spared = self.crashes.factors(survey.pools[stratum].points)
                chances[stratum] += tuning.FOCUS * spared * own / total
        return choose(survey.pools, chances, count, rng)

    def _exploring(self, size: int, rng: np.random.Generator) -> list[Array]:
        """A sample that the cheap model saw failing needs no follow-up, wherever it lies."""
        if self._screened is not None:
            distances = self.targets[0].distances(self.informed(self._latest.points)).mean(axis=0)
            self._latest = self._latest[~(are_samples(self._latest) & (distances < ORPHAN))]
        return super()._exploring(size, rng)

    def _to_leave(self, size: int, is_last: bool) -> int:
        """The cheap model's runs come between two batches, and need the workers."""
        return super()._to_leave(size, is_last or self.is_steered)

    def _looking(
        self, lost: list[Target], questions: Questions, count: int, rng: np.random.Generator
    ) -> Array:
        """Until the main model fails, send half of these runs to the cheap limit state."""
        points, survey = super()._looking(lost, questions, count, rng), self.legwork.study.survey
        found = [own[own.arrived] for own in survey.particles.values()]
        found = [own for own in found if len(own.points)]
        if found and self.calls and not (self.runs.values <= 0).any():
            for row in range(0, count, 2):
                own = found[rng.integers(len(found))]
                one = rng.choice(np.argsort(own.betas)[: len(own.points) // 2 + 1])
                points[row] = own.points[one] - rng.uniform(*tuning.BEYOND) * own.normals[one]
        return points

    def _learn(self) -> None:
        self.imitation.offer = self._offer
        if self.is_steered and self.imitation.unexplained >= tuning.MISSED_FAILURES:
            self._kinds.pop("trend", None)
        self.legwork.repeat(self.all_runs.points[self._repeated :])
        self._repeated = len(self.all_runs)
        is_refitted = self.legwork.learn()
        for distance in self._distances:
            if is_refitted:
                distance.calibrate()
            distance.align()
        with self._heeding_runs():
            super()._learn()

    def _offer(self, part: int, routes: Routes, values: Array, columns: Indices) -> Routes:
        """The routes that compete for a part of the failure condition."""
        if part >= self.runs.modes.shape[1]:  # It is only watched.
            return routes
        distance = self._distances[part if len(self._distances) > 1 else 0]
        if not agrees(distance.best(self.runs.points), values):
            self._agreed.discard(part)
            return routes
        own: Routes = {
            name + _OF_THE_CHEAP_MODEL: partial(ByCheapModel, new, self.space, columns, distance)
            for name, new in self._kinds.items()
        }
        if part in self._agreed:
            return own | routes
        self._agreed.add(part)
        return own  # So that it leads at once. The others would keep it out for some batches.


def _doubt(expected: Expectations, pool: Candidates) -> Array:
    """The weight times a power of the verdict's deviation."""
    weights = np.exp(pool.log_weights.clip(-300, 300))
    return weights * (expected.deviation.mean(axis=0) / weights) ** tuning.DOUBT
