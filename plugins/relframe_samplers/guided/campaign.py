"""One study by the guided method, a batch at a time.

Each step depends on the seed and the recorded runs alone. So a larger budget continues a smaller
one, and a study whose question has changed learns anew from the batches that it already has.
"""

import numpy as np

from relframe.plugin import Array, Estimate, Task, WeightedRuns
from relframe_samplers.arrays import Indices, squared_radii
from relframe_samplers.guided import exploration
from relframe_samplers.guided.conclusion import Findings, conclude
from relframe_samplers.guided.estimator import Integrals, Mean, estimate_mean
from relframe_samplers.guided.proposal import Candidates, choose, draw_candidates
from relframe_samplers.guided.regions import Envelope, Particles, envelope_of, find_particles
from relframe_samplers.guided.safety import Safety
from relframe_samplers.guided.scaling import informative
from relframe_samplers.guided.short_cuts import short_cuts
from relframe_samplers.guided.space import Space
from relframe_samplers.guided.surrogate import Surrogate
from relframe_samplers.guided.targets import Target, targets_of

_PLAIN_RUNS = 4  # Of the first batch. They show whether failure is rare at all.
_FIRST_FIT = 14  # Runs. With fewer, a forecast would lead the next ones astray.
_PLAIN_FROM = 150  # Runs without a failure. Should it never show, only plain draws can bound it.
# Shares of a batch, against the runs made: for new mechanisms, and where the members disagree.
_SEARCHING = ([0, 100, 400, 1000, 4000], [0.2, 0.25, 0.2, 0.1, 0.03])
_SURVEYING = ([0, 400, 1000, 4000], [0.12, 0.12, 0.06, 0.01])
_GROWTH = ([1000, 4000], [1 / 7, 1 / 3])  # A batch's size, as a share of the calls made.
_MOST_SURPRISES = 2
_SURPRISING, _ALARMING = 0.3, 1.5  # Forecast distances of a failure: to follow it, to warn of it.
# Far runs in a row without an alarm. A mechanism that matters would have shown in one of twenty.
_CLEAR_SEARCH = 70
# Runs after an alarm. A network meets the one failure long before it knows the mechanism.
_TRAIL = 32
_CANDIDATES, _CANDIDATES_A_RUN = 2500, 12
_WORTH_A_RUN, _MOST_LACK = 4, 6.0
_FINAL_CANDIDATES, _FINAL_CANDIDATES_A_RUN = 30_000, 60
_NUMBERS_IN_A_BATCH = 2_000_000
_LEARNING, _SURVEY, _DRAWING, _INTEGRATING = range(4)  # Each use has a generator of its own.


class Campaign:
    _tests_factor = True

    def __init__(self, task: Task, space: Space, batch: int) -> None:
        self._task, self._space, self._least_batch = task, space, batch
        self._root = int(task.rng.integers(2**62))
        self._batches = 0
        self._recorded = recorded = task.recall()
        self._targets = targets_of(task, recorded.modes.shape[1])
        self._surrogate = Surrogate(
            space.relevance, recorded.modes.shape[1], self._rng(_SURVEY), space.held
        )
        self._safety = Safety(task, space, self._surrogate, self._tests_factor)
        self._all = recorded[recorded.batches < 0]
        self._runs = self._all
        """Those that the present inputs could give."""
        self._surprises = np.empty((0, len(space.relevance)))
        self._bare_surprises, self._new_bare = self._surprises, 0
        """All so far that gave only their verdict, and how many of them the last batch had."""
        self._searched = self._searched_at_alarm = 0.0
        self._on_a_trail, self._trail_ends = False, 0
        self._particles: dict[Target, Particles] = {}
        self._envelopes: dict[Target, Envelope] = {}
        self._candidates: Candidates | None = None
        self.calls = 0
        """Taken in so far. The task's own count has all recorded batches from the start."""
        self._learn()

    @property
    def has_recorded(self) -> bool:
        """Whether the next batch is one from an earlier start."""
        return bool((self._recorded.batches >= self._batches).any())

    def step(self) -> None:
        """Take in the next batch, which is drawn and run unless it is recorded."""
        if self.has_recorded:
            new = self._recorded[self._recorded.batches == self._batches]
        else:
            new = self._task.sample(*self._next_batch())
        self._batches += 1
        self.calls += len(new)
        self._all = WeightedRuns.joined([self._all, new])
        self._runs = self._all[np.isfinite(self._all.points).all(axis=1)]
        if (possible := np.isfinite(new.points).all(axis=1)).any():
            self._note_surprises(new[possible])
        self._learn()

    def _rng(self, use: int) -> np.random.Generator:
        return np.random.default_rng([self._root, self._batches, use])

    def _distances(self, points: Array) -> Array:
        """To failure of any kind, whatever was observed."""
        return Target(self._targets[0].parts).distances(self._surrogate(points))

    def _note_surprises(self, new: WeightedRuns) -> None:
        """Note the failures that came as a surprise."""
        failed, surrogate, following = new.values <= 0, self._surrogate, len(self._surprises) > 0
        self._searched += len(new) * float(np.interp(len(self._runs), *_SEARCHING))
        if self._envelopes:
            distances = self._distances(new.points).clip(-_ALARMING * 2, _ALARMING * 2).mean(axis=0)
            # A follow-up needs less to count as a surprise: its trail is known to lead somewhere.
            surprising = failed & (distances > _SURPRISING + (2 - following) * surrogate.width)
            self._on_a_trail &= bool(surprising.any()) or self.calls < self._trail_ends
            if (failed & (distances > _ALARMING)).any():
                self._on_a_trail |= self._searched - self._searched_at_alarm < _CLEAR_SEARCH
                self._searched_at_alarm, self._trail_ends = self._searched, self.calls + _TRAIL
        else:  # The first failures of a model without a margin are all that leads the way.
            surprising = failed & (self._task.returns == "failed" and failed.mean() < 0.5)
            self._on_a_trail = bool(surprising.any())
        surprises = new.points[surprising]
        self._surprises = surprises[np.argsort(squared_radii(surprises))[:_MOST_SURPRISES]]
        bare = new.points[surprising & ~informative(self._runs.values)[-len(new) :]]
        self._bare_surprises, self._new_bare = np.vstack([self._bare_surprises, bare]), len(bare)

    def _learn(self) -> None:
        """Fit the surrogate, and find where it has each target's probability."""
        runs, surrogate, rng = self._runs, self._surrogate, self._rng(_LEARNING)
        lessons = self._safety.learn(runs)
        if len(runs) < max(_FIRST_FIT, min(len(self._space.relevance) // 2, 60)):
            return
        surrogate.learn(lessons, rng)
        self._particles, self._envelopes, self._candidates = {}, {}, None
        if surrogate.is_fitted:
            self._locate(rng)

    def _locate(self, rng: np.random.Generator) -> None:
        if envelopes := self._cover(self._targets, rng):
            count = max(_CANDIDATES * len(envelopes), _CANDIDATES_A_RUN * self._size())
            candidates = draw_candidates(self._surrogate, envelopes, count, rng)
            # Envelopes fit many mechanisms loosely, and most candidates then lie beside the point.
            lack = min(_WORTH_A_RUN * self._size() / candidates.worth, _MOST_LACK)
            if lack > 1.5:
                candidates = draw_candidates(self._surrogate, envelopes, int(lack * count), rng)
            self._candidates = candidates
            self._note_rarest()

    def _cover(self, targets: list[Target], rng: np.random.Generator) -> dict[Target, Envelope]:
        """The envelopes of those targets that the surrogate can reach."""
        runs, surrogate = self._runs, self._surrogate
        # A forecast is followed only a little beyond the runs, where a solver may crash.
        reach = np.abs(runs.points).max() + 2.5
        for target in targets:
            failed = target.failed(runs, self._task)
            # Those that no sampling brought are the trail to the other mechanisms.
            found = np.flatnonzero(failed & np.isnan(runs.log_weights))[-60:]
            failures = runs.points[np.append(found, np.flatnonzero(failed)[-40:])]
            particles = find_particles(surrogate, target, failures, reach, rng)
            self._particles[target] = particles
            if particles.arrived.sum() >= 8:
                self._envelopes[target] = envelope_of(surrogate, target, particles, rng)
        return {target: self._envelopes[target] for target in targets if target in self._envelopes}

    def _note_rarest(self) -> None:
        betas = [
            np.quantile(np.sqrt(squared_radii(found.design_points[found.arrived])), 0.2)
            for target, found in self._particles.items()
            if target in self._envelopes
        ]
        self._surrogate.beta = float(np.clip(max(betas), 3.5, 9))

    def _size(self) -> int:
        # Each round by hand takes a person's time, and each fit with many runs the computer's.
        share = 1 if self._task.by_hand else np.interp(self.calls, *_GROWTH)
        most = _NUMBERS_IN_A_BATCH // _CANDIDATES_A_RUN // min(len(self._space.relevance), 100)
        return max(self._least_batch, min(int(share * self.calls), max(most, 2000)))

    def _next_batch(self) -> tuple[Array, Array]:
        """Points, and the log-weights of those that are samples."""
        rng, size, runs = self._rng(_DRAWING), self._size(), len(self._runs)
        # A target that the surrogate cannot reach spends its share on looking for it.
        lost, looking = self._lost(size)
        others = [self._safety.probes(self._runs)]
        if not self._envelopes:
            common = (self._runs.values <= 0).all() or runs > _PLAIN_FROM
            looking = size - (max(_PLAIN_RUNS, size // 2) if common else 0)
            looking = max(looking - len(others[0]), 0)
        else:
            searching, surveying = (
                int(size * np.interp(runs, *shares) + rng.random())
                for shares in (_SEARCHING, _SURVEYING)
            )
            others += self._exploring(searching, surveying, rng)
            if len(self._surprises):
                followed = self._surprises[: max(size // (3 * exploration.FOLLOW_UPS), 1)]
                others.append(exploration.follow_ups(followed, self._distances, rng))
            if len(self._bare_surprises):
                others.append(self._short_cuts(rng))
        others.append(self._looking(lost, looking, rng))
        teaching = np.vstack(others)
        count = max(size - len(teaching), 2 if self._envelopes else 0)
        points, log_weights = self._sampled(count, rng)
        order = rng.permutation(count + len(teaching))
        log_weights = np.append(log_weights, np.full(len(teaching), np.nan))
        return np.vstack([points, teaching])[order], log_weights[order]

    def _short_cuts(self, rng: np.random.Generator) -> Array:
        return short_cuts(
            self._bare_surprises,
            self._new_bare,
            self._runs.points[self._runs.values > 0],
            self._space.relevance,
            self._distances,
            self._surrogate.beta,
            rng,
        )

    def _lost(self, size: int) -> tuple[list[Target], int]:
        """The targets without an envelope, and their share of so many runs."""
        lost = [target for target in self._targets if target not in self._envelopes]
        return lost, round(size * len(lost) / len(self._targets))

    def _exploring(self, searching: int, surveying: int, rng: np.random.Generator) -> list[Array]:
        reached, beta = list(self._envelopes), self._surrogate.beta
        particles = self._particles[reached[self._batches % len(reached)]]
        turns = int(self._searched) + np.arange(searching)
        return [
            self._searching(self._distances, beta, turns, rng),
            exploration.on_boundaries(particles, self._distances, beta, surveying, rng),
        ]

    def _searching(
        self,
        distances: exploration.Distances,
        beta: float,
        turns: Indices,
        rng: np.random.Generator,
    ) -> Array:
        stable = self._runs.points[self._runs.values > 0]
        return exploration.searching(self._space.relevance, distances, stable, beta, turns, rng)

    def _sampled(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        if self._candidates is None:
            return rng.standard_normal((count, len(self._space.relevance))), np.zeros(count)
        envelope = self._envelopes.get(self._targets[0])
        bridging = self._safety.bridging(self._runs, envelope, count, rng)
        return bridging or choose(self._candidates, count, rng)

    def _looking(self, lost: list[Target], count: int, rng: np.random.Generator) -> Array:
        """Bold draws; and where a margin leads toward failure, the points that it ends at."""
        space = self._space
        points = exploration.opening(space.relevance, space.to_level, self._runs, count, rng)
        trails = [self._particles[target].points for target in lost if target in self._particles]
        if trails:
            points[: count // 2] = rng.permutation(np.vstack(trails))[: count // 2]
        return points

    def answer(self) -> Estimate:
        """The final estimate, with what a factor of safety adds to it."""
        envelope, rng = self._envelopes.get(self._targets[0]), self._rng(_SURVEY)
        return self._safety.described(self.estimate(final=True), self._all, envelope, rng)

    def estimate(self, *, final: bool = False) -> Estimate:
        """A `final` one takes more candidates, until they add little to its error."""
        sizes = np.bincount(self._all.batches[~np.isnan(self._all.log_weights)]).astype(float)
        return self._concluded(self._targets, self._all, sizes, self._candidates, final)

    def _concluded(
        self,
        targets: list[Target],
        runs: WeightedRuns,
        sizes: Array,
        candidates: Candidates | None,
        final: bool,
    ) -> Estimate:
        """`sizes` are the batches' numbers of samples."""
        means: dict[Target, Mean] = {}
        samples = runs[~np.isnan(runs.log_weights) & np.isfinite(runs.points).all(axis=1)]
        if candidates is not None and len(samples):
            surrogate, rng = self._surrogate, self._rng(_INTEGRATING)
            forecast = surrogate(samples.points)
            envelopes = {target: self._envelopes[target] for target in candidates.expected}
            integrals = {target: Integrals() for target in envelopes}
            most = final * (_FINAL_CANDIDATES + _FINAL_CANDIDATES_A_RUN * min(self.calls, 10_000))
            scales, due = candidates.scales, 0.0
            while True:
                for target, sums in integrals.items():
                    sums.add(surrogate, target, candidates)
                if sums.count >= due:
                    found = {
                        target: estimate_mean(
                            surrogate,
                            target,
                            samples,
                            forecast,
                            target.log_quantities(samples, self._task),
                            sums,
                            scales[target],
                            sizes,
                        )
                        for target, sums in integrals.items()
                    }
                    means = {target: mean for target, mean in found.items() if mean}
                    excess = max((m.integration_cov / m.cov for m in means.values()), default=0)
                    if sums.count >= most or (excess < 0.25 and due):
                        break
                    due = min(most, 4 * sums.count)
                candidates = draw_candidates(surrogate, envelopes, 10_000, rng, scales)
        findings = Findings(targets, means, runs, samples, candidates, self._on_a_trail)
        return conclude(findings, self._task, self._space, self._rng(_SURVEY))
