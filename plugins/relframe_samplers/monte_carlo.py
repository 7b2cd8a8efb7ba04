"""Plain Monte Carlo."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Estimate, Sampler, Task
from relframe_samplers.precision import FEW_FAILURES, checked_target, counted, missed_target

_SMALLEST_BATCH = 64
_BATCHES_IN_FLIGHT = 4
_NUMBERS_IN_A_BATCH = 500_000
_NUMBERS_KEPT = 2_000_000


class MonteCarlo(Sampler):
    """Count the failures among independent draws. It takes about ``100 / pf`` calls for 10 %.

    Args:
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    def __init__(self, *, target_cov: float | None = None) -> None:
        self.target_cov = checked_target(target_cov)
        if target_cov is not None:
            self.default_budget = 1_000_000

    def run(self, task: Task) -> Estimate:
        largest_batch = max(_SMALLEST_BATCH, _NUMBERS_IN_A_BATCH // task.dimension)
        room = min(20_000, max(100, _NUMBERS_KEPT // task.dimension))
        in_flight: deque[tuple[Array, Callable[[], Array]]] = deque()
        kept = []
        draws = failures = 0
        answer = counted(0, 0)
        precise = False
        while in_flight or (task.remaining and not precise):
            while task.remaining and not precise and len(in_flight) < _BATCHES_IN_FLIGHT:
                size = min(max(_SMALLEST_BATCH, task.calls // 32), largest_batch, task.remaining)
                points = task.rng.standard_normal((size, task.dimension))
                in_flight.append((points, task.submit(points)))
            points, wait = in_flight.popleft()
            failed = points[wait() <= 0]
            if failures < room:
                kept.append(failed[: room - failures].copy())
            draws += len(points)
            failures += len(failed)
            answer = counted(failures, draws)
            task.report(answer.pf, answer.interval)
            if self.target_cov is not None and answer.cov is not None:
                precise = failures >= FEW_FAILURES and answer.cov <= self.target_cov
        return replace(
            answer,
            warnings=answer.warnings + missed_target(self.target_cov, answer.cov, draws),
            failure_points=np.concatenate(kept) if failures else None,
            details={"failures": failures},
        )
