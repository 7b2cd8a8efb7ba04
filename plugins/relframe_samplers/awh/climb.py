"""The pilot that raises a family's level until failure is common."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from relframe import InputError
from relframe.plugin import Array, BoundFamily, Task
from relframe_samplers.arrays import Indices
from relframe_samplers.awh.family import FamilyLadder

_DRAWS = 12
_ENOUGH_FAILURES = 6
# A higher top would be reached by the main way to fail alone, and hide the others.
_COMMON = 0.1
# Neighbouring levels overlap like two normal distributions this many deviations apart.
_SPACING = 0.5
_HIGHEST = math.log(100)
_MOST_LEVELS = 200


class Climb:
    """Draws directly at one level after another, and stops when enough runs have failed.

    Counting failures over all levels, and not their share at one, also ends the climb where that
    share never gets large, as when widening meets a narrow failure region.
    """

    def __init__(self, task: Task, family: BoundFamily, factors: Sequence[float] | None) -> None:
        if factors is not None and not 1 <= min(factors) <= max(factors) < math.inf:
            raise InputError(
                f"levels are values of {family.label} here, so they must be finite and at least 1."
            )
        self._task = task
        self._family = family
        self._given = factors is not None
        self._levels: list[float] = list(np.log(np.unique([1.0, *(factors or ())])))
        self._probe = task.rng.standard_normal((128, task.dimension))
        self._draws: list[int] = []
        """The rung of each draw."""
        self._failures: list[tuple[int, Array]] = []

    @property
    def real_draws(self) -> int:
        """How many draws were of the real inputs."""
        return self._draws.count(0)

    @property
    def real_failures(self) -> Array:
        return np.array([point for rung, point in self._failures if rung == 0])

    def run(self, walkers: int) -> FamilyLadder | None:
        """The ladder, or None if the budget ended first."""
        at_once = min(max(walkers // 16, 1), 6)  # Many walkers mean many workers to feed.
        rung = 0
        while self._task.remaining and self._has(rung):
            rungs = [next_ for next_ in range(rung, rung + at_once) if self._has(next_)]
            self._draw(np.repeat(rungs, _DRAWS))
            if len(self._failures) >= _ENOUGH_FAILURES:
                return self._ladder(self._failures[_ENOUGH_FAILURES - 1][0])
            rung += len(rungs)
        # Failure is rare at every level. Half the search goes to the real inputs, for the bound.
        while self._task.remaining:
            size = min(max(2 * _DRAWS, walkers, self._task.calls // 16), 1024)
            anywhere = self._task.rng.integers(len(self._levels), size=size)
            self._draw(anywhere * (np.arange(size) % 2))
            if len(self._failures) >= _ENOUGH_FAILURES:
                return self._ladder(sorted(r for r, _ in self._failures)[len(self._failures) // 2])
        return None

    def _draw(self, rungs: Indices) -> None:
        task = self._task
        normal = task.rng.standard_normal((len(rungs), task.dimension))
        points = self._family.to_level(normal, np.array(self._levels)[rungs])[: task.remaining]
        self._draws += rungs[: len(points)].tolist()
        for index in np.flatnonzero(task.evaluate(points) <= 0):
            self._failures.append((int(rungs[index]), points[index]))

    def _has(self, rung: int) -> bool:
        """Whether the ladder goes this high, after adding a level if it may."""
        may_grow = not self._given and self._levels[-1] < _HIGHEST and rung < _MOST_LEVELS
        if rung == len(self._levels) and may_grow:
            self._levels.append(self._next_level(self._levels[-1]))
        return rung < len(self._levels)

    def _next_level(self, level: float) -> float:
        """Spacing by overlap suits any family, in any dimension, and takes no model call."""
        points = self._family.to_level(self._probe, level)
        trials = level + np.append(0, np.geomspace(1e-5, 0.25, 60))
        log_ratios = self._family.log_ratio(points, trials)
        with np.errstate(invalid="ignore"):
            changes = np.nan_to_num(log_ratios[:, 1:] - log_ratios[:, :1], nan=-np.inf)
        # The Hellinger distance, scaled to read as a shift; it stays finite where a density is 0.
        distances = 2 * np.sqrt(np.mean(np.expm1(np.minimum(changes, 20) / 2) ** 2, axis=0))
        return min(float(trials[1 + max(int((distances <= _SPACING).sum()) - 1, 0)]), _HIGHEST)

    def _ladder(self, top: int) -> FamilyLadder:
        """Up to where failure is first common, by importance sampling from all the draws."""
        levels = np.array(self._levels)
        log_ratios = self._family.log_ratio(np.array([u for _, u in self._failures]), levels)
        draws = np.bincount(self._draws, minlength=len(levels))
        mixture = logsumexp(log_ratios, b=draws, axis=1, keepdims=True)
        log_pf = logsumexp(log_ratios - mixture, axis=0)
        common = np.flatnonzero(log_pf[:top] >= math.log(_COMMON))
        count = len(levels) if self._given else min([top, *common]) + 1
        return FamilyLadder(self._family, levels[:count])
