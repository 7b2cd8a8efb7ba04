"""The loop: choose a batch, run it, learn from it.

The last runs of a batch go on while the next one is chosen, so that the workers stay busy. They are
set apart by their number, and never by the clock.

Each step depends on the seed and the recorded runs alone. So a larger budget continues a smaller
one, and a study that was edited learns anew from the batches that it has.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from relframe.plugin import Array, Estimate, Task, WeightedRuns
from relframe.sampling import resample
from relframe_samplers.guided import tuning
from relframe_samplers.guided.choosing import search
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.choosing.samples import choose
from relframe_samplers.guided.crashes.causes import Crashes
from relframe_samplers.guided.exploring import exploring
from relframe_samplers.guided.learning.committee import NewSurrogate
from relframe_samplers.guided.learning.imitation import Imitation
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Space, Stratum
from relframe_samplers.guided.survey import Survey
from relframe_samplers.guided.targets import Target, targets_of
from relframe_samplers.guided.years.target import over_the_years

_NUMBERS_IN_A_BATCH = 150_000
_LEARNING, _DRAWING, CONCLUDING, SCREENING = range(4)  # Each use has a generator of its own.

Questions = Sequence[tuple[Sequence[Stratum], float]]
"""For each Pf that is asked for, its strata and its share of the runs. A sweep asks for several."""


class Aim(Protocol):
    """Something that a study learns beside Pf, from the same runs."""

    effort: float
    """Its share of the samples, relative to that of Pf."""

    def learn(self, campaign: "Campaign", rng: np.random.Generator) -> None: ...

    def envelope(self, campaign: "Campaign", stratum: Stratum) -> Envelope | None:
        """The density from which it wants samples."""

    def asides(self, campaign: "Campaign") -> Array:
        """Further points to run for it. They carry no weight."""

    def described(self, answer: Estimate, campaign: "Campaign") -> Estimate:
        """Return the answer with this aim's results added."""


class Campaign:
    def __init__(
        self,
        task: Task,
        space: Space,
        batch: int,
        surrogate: Mapping[str, NewSurrogate],
        aims: Sequence[Aim],
    ) -> None:
        self.task, self.space, self._least_batch, self.aims = task, space, batch, aims
        self._root, self._batches = int(task.rng.integers(2**62)), 0
        self._recorded = recorded = task.recall()
        self.targets = targets_of(task, recorded.modes.shape[1])
        self.imitation = Imitation(task, space, recorded.modes.shape[1], surrogate)
        if task.period:
            self.targets = over_the_years(self.targets, self.imitation, task.period)
        self.crashes = Crashes(task, space, self.imitation)
        self.calls = 0
        """The calls processed so far. The task's count has all recorded batches from the start."""
        self.all_runs, self._latest = recorded[recorded.batches < 0], recorded[:0]
        self.under_way = recorded.points[:0]
        """The points that have been asked for, and are not taken in yet."""
        self._held = recorded[:0]  # The runs under way whose results are already in the store.
        self._learn()

    @property
    def has_recorded(self) -> bool:
        """Whether the next batch is one from an earlier start."""
        return bool((self._recorded.batches >= self._batches).any())

    @property
    def steered(self) -> list[Target]:
        """The targets, and those that a region of crashes adds."""
        return [*self.targets, *self.crashes.targets(self.targets)]

    @property
    def sizes(self) -> Array:
        """Each batch's number of samples."""
        batches = self.all_runs.batches[are_samples(self.all_runs)]
        return np.bincount(batches, minlength=1).astype(float)

    def step(self) -> None:
        """Start the next batch, recorded or new, and learn from all but its last runs."""
        if self.has_recorded:
            new = self._recorded[self._recorded.batches == self._batches]
            self._batches += 1
            points = new.points
            leave = self._to_leave(len(points), not (self.has_recorded or self.task.remaining))
        else:
            points, log_weights = self._next_batch()
            self._batches += 1
            leave = self._to_leave(len(points), len(points) >= (left := self.task.remaining))
            new, points = self.task.sample(points, log_weights, leave), points[:left]
        self._take_in(new, np.vstack([self.under_way, points]), leave)

    def wait(self) -> None:
        """Wait for the runs that are under way, and learn from them."""
        if len(self.under_way):
            self._take_in(self.task.sample(self.under_way[:0], np.empty(0)), self.under_way, 0)

    def _to_leave(self, size: int, is_last: bool) -> int:
        if is_last or self.task.by_hand:
            return 0
        asked = self.calls + len(self.under_way) + size
        return min(int(self._least_batch * np.interp(asked, *tuning.UNDER_WAY)), size)

    def _take_in(self, new: WeightedRuns, asked: Array, leave: int) -> None:
        arrived, count = WeightedRuns.joined([self._held, new]), len(asked) - leave
        self._latest, self._held, self.under_way = arrived[:count], arrived[count:], asked[count:]
        self.calls += count
        self.all_runs = WeightedRuns.joined([self.all_runs, self._latest])
        if count:
            self._learn()

    def rng(self, *use: int) -> np.random.Generator:
        return np.random.default_rng([self._root, self._batches, *use])

    def questions(self) -> Questions:
        return [(self.space.strata, 1.0)]

    def _learn(self) -> None:
        self.runs = self.all_runs[np.isfinite(self.all_runs.points).all(axis=1)]
        """The runs that are still possible under the present input distributions."""
        self.runs = self.crashes.sorted(self.runs)
        self.survey = Survey(self.imitation, self.space, self.task, self.runs, self._size())
        rng = self.rng(_LEARNING)
        for aim in self.aims:
            aim.learn(self, rng)
        if self.space.is_finite:
            return
        if len(self.runs) >= tuning.BATCH:
            self.imitation.learn(self.runs, rng)
            self.crashes.learn(self.runs, rng)
        # Where every run fails there is no limit state to steer by, and plain draws count best.
        is_hopeless = len(self.targets) == 1 and not self.aims and not (self.runs.values > 0).any()
        if (len(self.runs) >= tuning.BATCH and not is_hopeless) or not self.targets:
            self._locate(rng)
            self.space.drawn.lean_toward(self.survey.failures())

    def _locate(self, rng: np.random.Generator) -> None:
        def others(stratum: Stratum) -> list[tuple[Envelope, float]]:
            return [(own, aim.effort) for aim in self.aims if (own := aim.envelope(self, stratum))]

        self.survey.add(self.steered, self.space.strata, rng, others)

    def _size(self) -> int:
        # Batches grow, since a round by hand takes a person's time and a large fit is slow.
        share = 1 if self.task.by_hand else np.interp(self.calls, *tuning.GROWTH)
        most = max(_NUMBERS_IN_A_BATCH // self.space.width, 2000)
        return max(self._least_batch, min(int(share * (self.calls + len(self.under_way))), most))

    def _next_batch(self) -> tuple[Array, Array]:
        """The next points and their log-weights, which are NaN for runs that are not samples."""
        rng, size = self.rng(_DRAWING), self._size()
        if self.space.is_finite:
            return self._samples(max(size, sum(len(own) for own, _ in self.questions())), rng)
        asides = [self.runs.points[:0], *(aim.asides(self) for aim in self.aims)]
        probes = self.crashes.probes(self.under_way, self._least_pf, size, rng)
        if self.survey.pools:
            teaching = np.vstack([*asides, *self._exploring(max(size - len(probes), 0), rng)])
        else:
            made = len(self.runs) + len(self.under_way)
            is_due = not (self.runs.values > 0).any() or made > tuning.PLAIN_FROM
            plain = (size // 2 if self.calls else int(size * tuning.PLAIN_SHARE)) * is_due
            count = max(size - plain - sum(map(len, [*asides, probes])), 0)
            teaching = np.vstack(
                [*asides, self._looking(self.targets, self.questions(), count, rng)]
            )
        teaching = np.vstack([self.crashes.spared(teaching), probes])
        # Points that were cut off at the same limits would make the same run twice.
        every = np.vstack([self.runs.points, self.under_way, teaching])
        first = np.unique(every, axis=0, return_index=True)[1]
        teaching = every[np.sort(first[first >= len(every) - len(teaching)])]
        count = max(size - len(teaching), 2 * bool(self.survey.pools))
        points, log_weights = self._samples(count, rng)
        order = rng.permutation(count + len(teaching))
        log_weights = np.append(log_weights, np.full(len(teaching), np.nan))
        return np.vstack([points, teaching])[order], log_weights[order]

    def _least_pf(self) -> float:
        """The smallest Pf that the surrogates give for any question, or 0 if they give none."""
        targets = self.crashes.targets(self.targets) or self.targets
        questions = self.questions()
        found = [self.survey.probability(t, own) for t in targets[:1] for own, _ in questions]
        return min(filter(None, found), default=0.0)

    def _samples(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        if not self.survey.pools:
            return self._placed(
                rng.standard_normal((count, self.space.width)), self.questions(), rng
            )
        return choose(self.survey.pools, self._chances(self.survey), count, rng)

    def _chances(self, survey: Survey) -> dict[Stratum, Array]:
        return {
            stratum: effort * own * self.crashes.factors(survey.pools[stratum].points)
            for strata, effort in self.questions()
            for stratum, own in survey.chances(self.steered, strata).items()
        }

    def _placed(
        self, points: Array, questions: Questions, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Share the points among the strata. Returns them with the log-weights that this adds."""
        strata = [stratum for own, _ in questions for stratum in own]
        shares = np.array([effort / len(own) for own, effort in questions for _ in own])
        drawn, log_weights = resample(shares, len(points), rng), np.empty(len(points))
        drawn = rng.permutation(drawn)
        for index in np.unique(drawn):
            rows = drawn == index
            points[rows], log_weights[rows] = self.space.placed(points[rows], strata[index], rng)
        return points, log_weights - np.log(shares[drawn] / shares.sum())

    def _exploring(self, size: int, rng: np.random.Generator) -> list[Array]:
        """The runs without weight: the search, refining, and looking for targets out of reach."""
        survey, questions, found = self.survey, self.questions(), []
        for strata, effort in questions:
            # A target that the surrogate cannot reach spends its share on looking for it.
            lost = [t for t in self.targets if not survey.means(t, strata).any()]
            own, total = (sum(min(t.effort, 1) for t in some) for some in (lost, self.targets))
            total += self.crashes.effort_against_looking
            count = int(size * effort * own / (total + len(self.task.quantiles)) + rng.random())
            found.append(self._looking(lost, [(strata, 1.0)], count, rng))
        size -= sum(map(len, found))
        efforts = [effort * any(s in survey.pools for s in strata) for strata, effort in questions]
        strata = questions[resample(np.array(efforts) + 1e-12, 1, rng)[0]][0]
        latest = self.crashes.to_follow(self._latest)
        return found + exploring(self, strata, latest, size, rng)

    def _looking(
        self, lost: list[Target], questions: Questions, count: int, rng: np.random.Generator
    ) -> Array:
        """Look for failure by wide draws, and at the points to which a falling margin leads."""
        depth = min(tuning.FIRST_DEPTH + len(self.runs) / tuning.RUNS_A_DEVIATION, tuning.DEEPEST)
        made = len(self.runs) + len(self.under_way)
        points = search.opening(self.space, made, depth, count, rng)
        cells = [(target, s) for target in lost for strata, _ in questions for s in strata]
        led = [self.survey.particles[cell] for cell in cells if cell in self.survey.particles]
        if len(ends := [p for own in led for p in own.points[own.errors > 0]]) >= count > 0:
            most = depth + tuning.BEYOND_BETA
            points[count - count // 2 :] = rng.permutation(ends)[: count // 2].clip(-most, most)
        return self._placed(points, questions, rng)[0]
