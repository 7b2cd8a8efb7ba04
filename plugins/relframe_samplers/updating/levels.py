"""One run of subset simulation from the prior to the posterior (Algorithms 2 and 5).

A point has one more coordinate than the inputs, for the uniform variable pi. Its score is
``ln L - ln pi``, and a level holds the points that score at least its threshold. That is the
paper's ``l - h``, so a new constant ``l`` moves the goal and leaves the levels as they are. Once
the threshold is at or above every log-likelihood, the level follows the posterior.

It departs from the paper twice. A level's probability is the mean of each sample's chance to
enter it, which averages pi out and is right with ties. And a level's first step length allows
for how fast the levels have been narrowing, which the tuning alone cannot keep up with when the
data are precise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from relframe import RelframeError
from relframe.plugin import Array, Task
from relframe.sampling import Move
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.chains import FIRST_STEP, SHORTEST_STEP, grow
from relframe_samplers.lineage import Lineage, freedom
from relframe_samplers.updating import likelihood
from relframe_samplers.updating.plan import FEWEST_SAMPLES, Plan

_MOST_LEVELS = 2000
_LEVELS_TRACED = 12
_NUMBERS_IN_A_BATCH = 4_000_000
# Levels above the largest likelihood only thin out pi: they cost calls and add error.
MOST_HEADROOM = math.log(1000)


class Level(NamedTuple):
    threshold: float
    probability: float
    """Given the level before."""
    samples: int
    step: float
    acceptance: float


class Climb:
    """After `run`, the samples are in `points`, with pi in the last column."""

    def __init__(self, task: Task, plan: Plan, move: Move, constant: float | None) -> None:
        self._task, self._plan, self._move, self._constant = task, plan, move, constant
        self.smallest, self.largest = math.inf, -math.inf
        self.threshold = -math.inf
        self.levels: list[Level] = []
        self.ancestries: list[Indices] = []
        """For each recent level, the chain there that each sample descends from."""
        self._tuned_step = FIRST_STEP
        self._narrowing = 1.0
        self.lineage = Lineage()

    @property
    def goal(self) -> float:
        """The log of the constant, ``l``: never below a log-likelihood that has been seen."""
        if self._constant is None:
            return self.largest
        return min(max(self._constant, self.largest), self.largest + MOST_HEADROOM)

    @property
    def log_evidence(self) -> float:
        return self.log_probability + self.threshold

    @property
    def cov(self) -> float:
        """Of the evidence. It is that of counting the samples, so a little on the safe side."""
        return math.sqrt(math.expm1(min(self._search_variance + self.lineage.variances[-1], 100)))

    @property
    def log_interval(self) -> tuple[float, float]:
        return likelihood.evidence_interval(
            self.log_evidence, self.cov, freedom(self.lineage.families)
        )

    def run(self) -> None:
        size = min(self._plan.size, self._plan.most_samples)
        self._draw_from_prior(size)
        for _ in range(_MOST_LEVELS):
            scores = self._redraw_pi()
            wanted = math.ceil(self._plan.level_probability * max(size, len(scores)) - 1e-9)
            threshold = min(_threshold(scores, wanted), self.goal)
            self._enter(threshold, scores >= threshold)
            if self.threshold >= self.goal:
                return
            size = len(self.values)
        raise RelframeError(
            f"The posterior was not reached in {_MOST_LEVELS:,} levels. Check that the likelihood "
            "has a largest value."
        )

    def _draw_from_prior(self, size: int) -> None:
        """Where the likelihood is mostly zero, go on until there are seeds for a level."""
        task, plan = self._task, self._plan
        half_budget = task.remaining // 2
        kept: list[tuple[Array, Array]] = []
        draws = found = 0
        while found < plan.level_probability * size:
            if not task.remaining or draws >= plan.most_prior_draws:
                break
            if found and draws >= half_budget:
                break
            points = self._draws(min(size, task.remaining))
            values = self._evaluate(points)
            possible = np.isfinite(values)
            kept.append((points if possible.all() else points[possible], values[possible]))
            draws += len(points)
            found += int(possible.sum())
        if not found:
            raise self._never_possible()
        self.points = np.concatenate([points for points, _ in kept])
        self.values = np.concatenate([values for _, values in kept])
        self.log_probability = math.log(found / draws)
        self._search_variance = 1 / found - 1 / draws
        self._seed_of = np.arange(found)

    def _draws(self, count: int) -> Array:
        return self._task.rng.standard_normal((count, self._task.dimension + 1))

    def _redraw_pi(self) -> Array:
        """Step 4e, which costs no call and parts the repeated samples. Returns the scores."""
        log_pi = self._log_chances(self.threshold)
        log_pi -= self._task.rng.standard_exponential(len(log_pi))
        self.points[:, -1] = ndtri_exp(log_pi)
        return self.values - log_pi

    def _log_chances(self, threshold: float) -> Array:
        """For each sample's inputs, the chance that a fresh pi puts them in a level."""
        return np.minimum(self.values - threshold, 0)

    def _enter(self, threshold: float, passed: Flags) -> None:
        """Go on to the level of this threshold."""
        weights = np.exp(self._log_chances(threshold) - self._log_chances(self.threshold))
        self.threshold = threshold
        self._fill(passed, float(weights.mean()), threshold >= self.goal)

    def _fill(self, passed: Flags, probability: float, is_last: bool) -> None:
        """Count the level's probability, and fill it with chains from those that passed."""
        self.lineage.add(self._seed_of, passed)
        seeds, threshold = np.flatnonzero(passed), self.threshold
        self.log_probability += math.log(probability)
        calls = self._plan.calls(self._task, len(seeds), self.log_probability, is_last)
        if not is_last and len(seeds) + calls < max(FEWEST_SAMPLES, len(self.values) // 4):
            raise self._out_of_calls()
        # Replaced before the chains grow, so that two whole levels are never held with the seeds.
        self.points, self.values = self.points[seeds], self.values[seeds]
        new = min(calls, max(self._plan.most_samples - len(seeds), 0))
        step = max(self._tuned_step * self._narrowing ** -math.log(probability), SHORTEST_STEP)
        chains = grow(
            self.points,
            self.values,
            len(seeds) + new,
            evaluate=self._evaluate,
            inside=lambda points, values: (
                (values - log_ndtr(points[:, -1]) >= threshold) & np.isfinite(values)
            ),
            move=self._move,
            rng=self._task.rng,
            step=step,
            thinning=calls // new if new else 1,
        )
        self.points, self.values, self._seed_of = chains.points, chains.values, chains.seed_of
        older = self.ancestries[-_LEVELS_TRACED:]
        self.ancestries = [*(chain[seeds][chains.seed_of] for chain in older), chains.seed_of]
        acceptance = chains.acceptance if new else math.nan
        self.levels.append(Level(threshold, probability, len(self.values), chains.step, acceptance))
        if new:
            self._learn_narrowing(chains.step, acceptance, probability)

    def _learn_narrowing(self, step: float, acceptance: float, probability: float) -> None:
        """By what factor the step shrinks for each factor of e in the levels' probability."""
        if acceptance < 0.3:  # In a narrow level, acceptance is inverse to the step.
            step *= max(acceptance / 0.3, 0.2)
        if probability < 0.6:
            factor = (step / self._tuned_step) ** (-1 / math.log(probability))
            self._narrowing = min(max(factor, 1 / math.e), 1.0)
        self._tuned_step = step

    def _log_likelihoods(self, points: Array) -> Array:
        rows = max(_NUMBERS_IN_A_BATCH // self._task.dimension, 1)
        waits = [
            self._task.submit(points[start : start + rows, :-1])
            for start in range(0, len(points), rows)
        ]
        return np.concatenate([wait() for wait in waits])

    def _evaluate(self, points: Array) -> Array:
        values = likelihood.checked(self._log_likelihoods(points))
        self.smallest = min(self.smallest, float(values.min()))
        self.largest = max(self.largest, float(values.max()))
        return values

    def _never_possible(self) -> RelframeError:
        return likelihood.never_possible(self._task)

    def _out_of_calls(self) -> RelframeError:
        return RelframeError(
            f"The budget of {self._task.budget:,} ran out before the posterior was reached, after "
            f"{len(self.levels)} levels of about {self._plan.size:,} samples. The largest "
            f"log-likelihood so far is {self.largest:.6g}. Raise the budget, and check that the "
            "prior and the measurement errors allow for the data."
        )


def _threshold(scores: Array, wanted: int) -> float:
    """Midway between the `wanted`-th highest score and the next; above both if they are tied."""
    if wanted >= len(scores):
        return float(scores.min())
    below, above = np.sort(scores)[-wanted - 1 :][:2]
    return float(min(max(below / 2 + above / 2, np.nextafter(below, np.inf)), scores.max()))
