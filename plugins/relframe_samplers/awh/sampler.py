"""The accelerated weight histogram method (AWH).

Lidmar, Spross and Leander (2022); equation and section numbers are those of Lidmar, Edelbro,
Vatcher and Spross, Probabilistic Engineering Mechanics 74 (2023) 103501.

The walk is the papers'. Added here: the levels are chosen by the run itself (`descent`,
`climb`), the walkers multiply as it goes (`walk`), and the answer comes from reweighting all
samples, not from the last bias, which also gives it an interval (`assessment`). Once on its way it
looks for ways to fail that the ladder does not lead to (`mechanisms`).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from relframe import InputError
from relframe.plugin import Estimate, Sampler, Task
from relframe.sampling import (
    Move,
    checked_target,
    chosen_move,
    counted,
    meets_target,
    missed_target,
)
from relframe_samplers.awh.assessment import FEW_TRIPS, assess
from relframe_samplers.awh.climb import Climb
from relframe_samplers.awh.descent import Descent, FamilyDescent, MarginDescent
from relframe_samplers.awh.ladder import Ladder
from relframe_samplers.awh.mechanisms import Mechanisms
from relframe_samplers.awh.tables import full_answer
from relframe_samplers.awh.thresholds import Thresholds
from relframe_samplers.awh.walk import FIRST_WALKERS, Walk

_MOST_WALKERS = 100_000
_MOST_LEVELS = 1000
_CHECK_GROWTH = 1.2
_RESERVE = 0.95  # Of target_cov: the runs still in flight will move the CoV a bit.
_CALLS_BEFORE_SEARCH = 2000  # Or fewer, if the walk has by then made enough trips not to warn.
_FIRST_SAMPLES = 300  # These show where the ladder leads, before chance can have led elsewhere.


class AWH(Sampler):
    """Walkers move up and down a ladder of levels that joins failure to a common event.

    Args:
        levels: Thresholds of the margin or, with a family, its factors (such as safety factors).
            By default the run chooses them.
        walkers: How many model runs can be under way at once. By default 8, doubling as the run
            gets long.
        move: ``"conditional"``, ``"metropolis"``, ``"redraw"`` or a `Move`.
        cap: No level's histogram may exceed this many times its target (``c``).
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    default_family = "widening"

    def __init__(
        self,
        *,
        levels: Sequence[float] | None = None,
        walkers: int | None = None,
        move: str | Move = "conditional",
        cap: float = 2.0,
        target_cov: float | None = None,
    ) -> None:
        self.levels = None if levels is None else [float(level) for level in levels]
        if self.levels is not None and (
            not 0 < len(self.levels) <= _MOST_LEVELS or any(map(math.isnan, self.levels))
        ):
            raise InputError(f"levels must be 1 to {_MOST_LEVELS} numbers, or be left out.")
        if walkers is not None and not 1 <= walkers <= _MOST_WALKERS:
            raise InputError(f"walkers must be from 1 to {_MOST_WALKERS:,}, not {walkers}.")
        if not cap > 1:
            raise InputError(f"cap must be above 1, not {cap}. From 1.25 to 2 works well.")
        self.walkers = walkers
        self.move = chosen_move(move)
        self.cap = cap
        self.target_cov = checked_target(target_cov)
        if target_cov is not None:
            self.default_budget = 1_000_000

    def run(self, task: Task) -> Estimate:
        answer = self._estimate(task)
        missed = missed_target(self.target_cov, answer.cov, task.calls)
        task.report(answer.pf, answer.interval)
        return replace(answer, warnings=answer.warnings + missed)

    def _estimate(self, task: Task) -> Estimate:
        walkers = self.walkers or FIRST_WALKERS
        if task.family is None:
            thresholds = Thresholds(self.levels)
            descent = MarginDescent(thresholds, walkers, task.rng) if self.levels is None else None
            return self._walk(task, thresholds, descent)
        climb = Climb(task, task.family, self.levels)
        ladder = climb.run(walkers)
        failures = climb.real_failures
        pilot = counted(len(failures), climb.real_draws)
        pilot = replace(pilot, failure_points=failures if pilot.pf else None)
        if ladder is None or not task.remaining:
            note = f"The budget ended while seeking a {task.family.label} where failure is common."
            return replace(pilot, notes=(note,))
        answer = self._walk(task, ladder, FamilyDescent(ladder, walkers, task.rng))
        if answer.pf == 0 and (pilot.pf > 0 or pilot.interval[1] < answer.interval[1]):
            return pilot
        return answer

    def _walk(self, task: Task, ladder: Ladder, descent: Descent | None) -> Estimate:
        walk = Walk(task, ladder, descent, move=self.move, walkers=self.walkers, cap=self.cap)
        mechanisms, has_searched = Mechanisms(task), False
        next_check, checks_met = 100.0, 0
        for _ in walk.run():
            search_is_due = not has_searched and walk.round_trips >= FEW_TRIPS
            if walk.stopping or not (search_is_due or walk.record.count >= next_check):
                continue
            next_check = walk.record.count * _CHECK_GROWTH
            answer = assess(walk).answer
            is_late = not has_searched and answer.pf > 0 and task.calls >= _CALLS_BEFORE_SEARCH
            if search_is_due or is_late:
                walk.record.archive()
                lead = walk.record.everywhere.contents()[0][:_FIRST_SAMPLES].mean(axis=0)
                mechanisms.search(lead, answer.pf)
                has_searched = True
            mechanisms.sample(walk.record.count // 2)
            answer = mechanisms.corrected(answer)
            task.report(answer.pf, answer.interval)
            # An error estimate can be small by luck, so it must hold at two checks running.
            checks_met = checks_met + 1 if meets_target(answer, self.target_cov, _RESERVE) else 0
            walk.stopping = checks_met >= 2
        note = (
            f"AWH walked on {len(ladder.values) - 1} levels of {ladder.label}, "
            f"{'given' if self.levels else 'chosen by the run'}, with up to {walk.walkers} walkers."
        )
        return mechanisms.corrected(replace(full_answer(walk, assess(walk)), notes=(note,)))
