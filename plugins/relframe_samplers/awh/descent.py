"""The first way down a margin, which chooses the thresholds."""

import math
from dataclasses import replace

import numpy as np

from relframe.plugin import Array
from relframe_samplers.awh.group import Group
from relframe_samplers.awh.thresholds import Thresholds

# Each stage adds levels that hold these shares of the lowest level so far.
_SHARES = (0.6, 0.36, 0.22)
_STAGE_SAMPLES = 64
_STAGE_STEPS = 4
# A stage lasts until the walkers together have moved as far as this many independent draws.
_STAGE_TRAVEL = 1.5
_DEEPEST = -math.log(1e-30)
_MOST_LEVELS = 400


class Descent:
    """A small subset simulation: add thresholds at quantiles, and restart inside the lowest.

    Walkers left to drift down would crowd just inside each threshold, which biases Pf low, and
    the more so the more walkers there are. Copies of earlier samples are spread as they should be.
    """

    def __init__(self, ladder: Thresholds, walkers: int, rng: np.random.Generator) -> None:
        self._ladder = ladder
        self._walkers = walkers
        self._rng = rng
        self._stage: list[Group] = []
        self._count = self._tied = 0
        self._travel = 0.0
        self._starts: list[Group] = []
        """For each level below the top, walkers that are inside it."""

    @property
    def finished(self) -> bool:
        ladder = self._ladder
        too_deep = ladder.first_depths[-1] > _DEEPEST or len(ladder.values) > _MOST_LEVELS
        return bool(ladder.values[-1] == 0 or too_deep)

    def advance(self, group: Group, travel: float) -> Group:
        """Take in a group's step, and say where it goes on from."""
        if not self.finished and group.levels[0] == len(self._starts):
            self._stage.append(replace(group))
            self._count += len(group)
            self._travel += travel
            enough = self._count >= max(_STAGE_SAMPLES, _STAGE_STEPS * self._walkers)
            if enough and self._travel >= _STAGE_TRAVEL:
                self._add_levels(Group.joined(self._stage))
                self._stage, self._count, self._travel = [], 0, 0.0
        if self.finished:
            return self._spread(len(group))
        if group.levels[0] == len(self._starts):
            return group
        return self._starts[-1].evenly(len(group), self._rng)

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

    def _add_levels(self, stage: Group) -> None:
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
                inside.levels = np.full(len(inside), len(ladder.values))
                ladder.add(threshold, depth - math.log(len(inside) / (len(stage) + self._tied)))
                if self._starts:  # Only the lowest level has to start all the walkers.
                    self._starts[-1] = self._starts[-1].evenly(self._walkers // 8 + 2, self._rng)
                self._starts.append(inside)
        self._tied = 0
