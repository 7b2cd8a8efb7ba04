"""Walkers that share one histogram: the loop of section 2.3."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from relframe.plugin import Array, Task
from relframe_samplers.awh.histogram import Histogram, Steps
from relframe_samplers.awh.ladder import Flags, Indices, Ladder, States
from relframe_samplers.awh.record import Record
from relframe_samplers.awh.thresholds import Descent
from relframe_samplers.moves import Move

FIRST_WALKERS = 8
_MOST_WALKERS = 2048
# The walkers double only as fast as they get around, so that copies have time to part.
_CALLS_PER_WALKER = 150
_WALKERS_PER_TRIP = 4
_CALLS_PER_WALKER_WITHOUT_TRIPS = 10_000


@dataclass
class Group:
    """Walkers that move in step. Their arrays are replaced, never changed in place."""

    points: Array
    states: States
    levels: Indices
    tours: Indices
    """A tour starts with each direct draw, and is independent of all other tours."""
    returning: Flags
    """Whether the tour has been to the lowest level."""

    def select(self, rows: Indices) -> "Group":
        return Group(*(getattr(self, field.name)[rows] for field in fields(self)))


class Walk:
    def __init__(
        self,
        task: Task,
        ladder: Ladder,
        descent: Descent | None,
        *,
        move: Move,
        walkers: int | None,
        cap: float,
    ) -> None:
        self.task = task
        self.ladder = ladder
        self.descent = descent
        """Adds levels; None once the ladder is complete."""
        self.walkers = walkers or FIRST_WALKERS
        self.record = Record(task.dimension)
        self.steps = Steps(len(ladder.values))
        self.round_trips = 0
        self.stopping = False
        """Set it to finish what is in flight and start nothing new."""
        self._move = move
        self._may_grow = walkers is None
        self._cap = cap
        self.histogram = self._new_histogram()

    def _new_histogram(self) -> Histogram:
        depths = self.ladder.first_depths
        trust = max(self.task.calls, len(depths), 4 * self.walkers)
        return Histogram(depths, trust, self._cap)

    def run(self) -> Iterator[None]:
        """Spend the budget, yielding after each group's step.

        While one group is awaited the others keep the workers busy. They take turns in a fixed
        order, and the budget only cuts the last batch short, so neither it nor timing changes
        which points are asked for.
        """
        in_flight: deque[tuple[Group, Array, Callable[[], Array]]] = deque()
        group_count = min(self.walkers, 2 if self.walkers < 256 else 4)
        idle = [
            self._new_group(len(members))
            for members in np.array_split(np.arange(self.walkers), group_count)
        ]
        while True:
            while idle and self.task.remaining and not self.stopping:
                in_flight.append(self._submit(idle.pop()))
            if not in_flight:
                return
            group, proposals, wait = in_flight.popleft()
            self._advance(group, proposals, wait())
            idle.append(self._grown(group, group_count))
            yield

    def _new_group(self, size: int) -> Group:
        # They start at the top, where the first draw replaces all of this.
        zeros = np.zeros(size, dtype=np.intp)
        return Group(np.zeros((size, self.task.dimension)), zeros, zeros, zeros, zeros > 0)

    def _submit(self, group: Group) -> tuple[Group, Array, Callable[[], Array]]:
        task, steps = self.task, self.steps.lengths[group.levels]
        proposals = self.ladder.propose(group.points, group.levels, steps, self._move, task.rng)
        if len(proposals) > task.remaining:
            group, proposals = group.select(np.arange(task.remaining)), proposals[: task.remaining]
        return group, proposals, task.submit(proposals)

    def _advance(self, group: Group, proposals: Array, answers: Array) -> None:
        ladder, levels, before = self.ladder, group.levels, group.points
        accepted, states = ladder.judge(proposals, answers, levels)
        self.steps.update(levels, accepted)
        group.points = np.where(accepted[:, None], proposals, before)
        group.states = np.where(accepted, states, group.states)

        at_top = levels == 0
        numbers = np.arange(self.record.count, self.record.count + len(levels))
        group.tours = np.where(at_top, numbers, group.tours)
        failed = ladder.failed(group.states)
        self.record.add(group.points, group.states, failed, levels, group.tours)

        if self.descent is not None:
            # As a share of an independent draw. Rejections count a little, so a stage ends.
            travel = np.mean((proposals - before) ** 2, axis=1) / 2
            self._descend(self.descent, group, np.maximum(accepted, 0.05) * travel)
            return
        self.round_trips += np.count_nonzero(at_top & group.returning)
        group.returning = (group.returning & ~at_top) | (levels == len(ladder.values) - 1)
        group.levels, weights = ladder.draw_levels(group.states, self.histogram.bias, self.task.rng)
        self.histogram.update(weights, len(levels))

    def _descend(self, descent: Descent, group: Group, travel: Array) -> None:
        descent.observe(group.states, travel)
        self.steps.extend(len(self.ladder.values))
        # Twice the depth tilts the walk towards the lowest levels, where the next ones are made.
        bias = np.exp(2 * self.ladder.first_depths)
        group.levels, _ = self.ladder.draw_levels(group.states, bias, self.task.rng)
        if descent.finished:
            self.descent = None
            self.histogram = self._new_histogram()

    def _grown(self, group: Group, group_count: int) -> Group:
        """Each walker twice, when the run is long enough. A copy stays in its parent's tour."""
        size, calls = len(group.levels), self.record.count
        if not self._may_grow or 2 * size * group_count * _CALLS_PER_WALKER > calls:
            return group
        trips = calls if len(self.ladder.values) <= 2 else self.round_trips
        allowed = max(_WALKERS_PER_TRIP * trips, calls // _CALLS_PER_WALKER_WITHOUT_TRIPS)
        if 2 * size * group_count > min(allowed, _MOST_WALKERS):
            return group
        if self.task.remaining and not self.stopping:
            self.walkers += size
        return group.select(np.arange(size).repeat(2))
