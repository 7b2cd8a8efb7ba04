"""Walkers that share one histogram: the loop of section 2.3."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from relframe.plugin import Array, Task
from relframe.sampling import Move
from relframe_samplers.awh.descent import Descent
from relframe_samplers.awh.group import Group
from relframe_samplers.awh.histogram import SHORT_STEP, Histogram, Steps
from relframe_samplers.awh.ladder import Ladder
from relframe_samplers.awh.record import Record

FIRST_WALKERS = 8
_MOST_WALKERS = 2048
# The walkers double only as fast as they get around, so that copies have time to part.
_CALLS_PER_WALKER = 150
_WALKERS_PER_TRIP = 4
_CALLS_PER_WALKER_WITHOUT_TRIPS = 10_000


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
        self._descent = descent
        self.walkers = walkers or FIRST_WALKERS
        self.record = Record(task.dimension)
        self.steps = Steps(len(ladder.values))
        self.round_trips = 0
        self.trips_to_settle = 0 if descent else self.walkers // 10
        """Walkers that all start at the top have spread out when a tenth have made a trip."""
        self.unsettled = 0
        """The samples made before that."""
        self.stopping = False
        """Set it to finish what is in flight and start nothing new."""
        self._group_count = min(self.walkers, 2 if self.walkers < 256 else 4)
        self._groups_descending = self._group_count if descent else 0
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
        idle = [
            Group.at_top(len(members), self.task.dimension)
            for members in np.array_split(np.arange(self.walkers), self._group_count)
        ]
        while True:
            while idle and self.task.remaining and not self.stopping:
                in_flight.append(self._submit(idle.pop()))
            if not in_flight:
                return
            group, proposals, wait = in_flight.popleft()
            group = self._advanced(group, proposals, wait())
            idle.append(self._grown(group))
            yield

    def _submit(self, group: Group) -> tuple[Group, Array, Callable[[], Array]]:
        task, steps = self.task, self.steps.lengths[group.levels]
        proposals = self.ladder.propose(group.points, group.levels, steps, self._move, task.rng)
        if len(proposals) > task.remaining:
            group, proposals = group.select(np.arange(task.remaining)), proposals[: task.remaining]
        return group, proposals, task.submit(proposals)

    def _advanced(self, group: Group, proposals: Array, answers: Array) -> Group:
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

        if self._descent is not None and self._groups_descending:
            # As a share of an independent draw. Rejections count a little, so a stage ends.
            travel = np.mean((proposals - before) ** 2, axis=1) @ np.maximum(accepted, 0.05) / 2
            # Where steps must be very short, the region is as much smaller.
            travel *= max(SHORT_STEP / self.steps.lengths[levels[0]], 1) ** 2
            return self._descended(self._descent, group, float(travel))
        if self.round_trips < self.trips_to_settle:
            self.unsettled = self.record.count
        self.round_trips += int(np.count_nonzero(at_top & group.returning))
        group.returning = (group.returning & ~at_top) | (levels == len(ladder.values) - 1)
        group.levels, weights = ladder.draw_levels(group.states, self.histogram.bias, self.task.rng)
        self.histogram.update(weights, len(levels))
        return group

    def _descended(self, descent: Descent, group: Group, travel: float) -> Group:
        was_finished = descent.finished
        group = descent.advance(group, travel)
        self.steps.extend(len(self.ladder.values))
        if descent.finished:
            self._groups_descending -= 1
            if not was_finished:
                self.histogram = self._new_histogram()
        return group

    def _grown(self, group: Group) -> Group:
        """Each walker twice, when the run is long enough."""
        doubled, calls = 2 * len(group) * self._group_count, self.record.count
        if not self._may_grow or doubled * _CALLS_PER_WALKER > calls or not self.task.remaining:
            return group
        trips = calls if len(self.ladder.values) <= 2 else self.round_trips
        allowed = max(_WALKERS_PER_TRIP * trips, calls // _CALLS_PER_WALKER_WITHOUT_TRIPS)
        if doubled > min(allowed, _MOST_WALKERS) or self.stopping:
            return group
        self.walkers += len(group)
        return group.select(np.arange(len(group)).repeat(2))
