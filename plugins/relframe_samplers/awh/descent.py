"""The first way down the ladder, which guesses the depths and spreads the walkers.

Walkers left to drift down from the top lag behind the levels that they are on, which biases Pf
low until many have come back up. So they go down in stages, as in subset simulation, and each
stage starts from copies of the last one's samples, which are spread as they should be.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from relframe.plugin import Array
from relframe.sampling import effective_count, resample
from relframe_samplers.awh.family import FamilyLadder
from relframe_samplers.awh.group import Group
from relframe_samplers.awh.thresholds import Thresholds
from relframe_samplers.precision import RAREST

_STAGE_SAMPLES = 64
_STAGE_STEPS = 4
# A stage lasts until the walkers together have moved as far as this many independent draws.
_STAGE_TRAVEL = 1.5

# Each stage adds thresholds that hold these shares of the lowest level so far.
_SHARES = (0.6, 0.36, 0.22)
_DEEPEST = -math.log(RAREST)
_MOST_LEVELS = 400

# A stage goes down a family for as long as this share of its samples still counts.
_EFFECTIVE_SHARE = 0.6
_FIRST_FAILURES = 4


class Descent(ABC):
    def __init__(self, walkers: int, rng: np.random.Generator) -> None:
        self._walkers = walkers
        self._rng = rng
        self._stage: list[Group] = []
        self._count = 0
        self._travel = 0.0
        self._starts: list[Group] = []
        """For each level below the top, walkers that are distributed as it."""

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether the lowest level is reached."""

    @abstractmethod
    def _go_down(self, stage: Group) -> None:
        """Open further levels, if the stage's samples allow it."""

    def advance(self, group: Group, travel: float) -> Group:
        """Take in a group's step, and say where it goes on from."""
        if not self.finished and group.levels[0] == len(self._starts):
            self._stage.append(replace(group))
            self._count += len(group)
            self._travel += travel
            enough = self._count >= max(_STAGE_SAMPLES, _STAGE_STEPS * self._walkers)
            if enough and self._travel >= _STAGE_TRAVEL:
                self._go_down(Group.joined(self._stage))
                self._stage, self._count, self._travel = [], 0, 0.0
        if self.finished:
            return self._spread(len(group))
        if group.levels[0] == len(self._starts):
            return group
        return self._starts[-1].evenly(len(group), self._rng)

    def _open(self, inside: Group) -> None:
        if self._starts:  # Only the lowest level has to start all the walkers.
            self._starts[-1] = self._starts[-1].evenly(self._walkers // 4 + 2, self._rng)
        self._starts.append(replace(inside, levels=np.full(len(inside), len(self._starts) + 1)))

    def _spread(self, size: int) -> Group:
        """Walkers on all levels alike, as the histogram's first target wants them."""
        count = len(self._starts) + 1
        levels = ((np.arange(size) + self._rng.random()) / size * count).astype(np.intp)
        sizes = np.bincount(levels, minlength=count)
        groups = [
            start.evenly(wanted, self._rng)
            for start, wanted in zip(self._starts, sizes[1:], strict=True)
        ]
        return Group.joined([Group.at_top(sizes[0], groups[0].points.shape[1]), *groups])


class MarginDescent(Descent):
    """Chooses the thresholds on its way, at quantiles of the margin."""

    def __init__(self, ladder: Thresholds, walkers: int, rng: np.random.Generator) -> None:
        super().__init__(walkers, rng)
        self._ladder = ladder
        self._tied = 0

    @property
    def finished(self) -> bool:
        ladder = self._ladder
        too_deep = ladder.first_depths[-1] > _DEEPEST or len(ladder.values) > _MOST_LEVELS
        return bool(ladder.values[-1] == 0 or too_deep)

    def _go_down(self, stage: Group) -> None:
        ladder = self._ladder
        margins: Array = np.maximum(np.sort(stage.states), 0)
        if margins[0] == margins[-1] > 0:  # A plateau: wait for a walker to fall off it.
            self._tied += len(margins)
            return
        depth = ladder.first_depths[-1]
        # A level must leave something out, so one that ties with the largest margin goes below.
        below_largest = margins[max(int(margins.searchsorted(margins[-1])) - 1, 0)]
        for share in _SHARES:
            threshold = min(margins[int(share * len(margins))], below_largest)
            if threshold < ladder.values[-1]:
                inside = stage.select(np.flatnonzero(stage.states <= threshold))
                ladder.add(threshold, depth - math.log(len(inside) / (len(stage) + self._tied)))
                self._open(inside)
        self._tied = 0


class FamilyDescent(Descent):
    """Carries the samples of one level to lower ones by their weights."""

    def __init__(self, ladder: FamilyLadder, walkers: int, rng: np.random.Generator) -> None:
        super().__init__(walkers, rng)
        self._ladder = ladder
        self._failures: list[Group] = []
        self._draws = 0

    @property
    def finished(self) -> bool:
        return len(self._starts) == len(self._ladder.values) - 1

    def _go_down(self, stage: Group) -> None:
        ladder = self._ladder
        if not self._starts:  # The failures among the direct draws make up the first level.
            self._draws += len(stage)
            self._failures.append(stage.select(np.flatnonzero(ladder.failed(stage.states))))
            failures = Group.joined(self._failures)
            self._failures = [failures]
            if len(failures) >= _FIRST_FAILURES:
                ladder.first_depths[1] = -math.log(len(failures) / self._draws)
                self._open(failures)
            return
        here = len(self._starts)
        log_densities = ladder.log_densities(stage.states)
        for level in range(here + 1, len(ladder.values)):
            weights = np.exp(log_densities[:, level] - log_densities[:, here])
            if not weights.any():
                return
            if level > here + 1 and effective_count(weights) < _EFFECTIVE_SHARE * len(stage):
                return
            ladder.first_depths[level] = ladder.first_depths[here] - math.log(weights.mean())
            self._open(stage.select(resample(weights, len(stage), self._rng)))
