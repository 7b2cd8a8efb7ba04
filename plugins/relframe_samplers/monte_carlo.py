"""Plain Monte Carlo."""

from dataclasses import replace

import numpy as np

from relframe.plugin import Estimate, Sampler, Task
from relframe.sampling import checked_target, counted, missed_target
from relframe_samplers.draws import direct_draws
from relframe_samplers.precision import FEW_FAILURES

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
        room = min(20_000, max(100, _NUMBERS_KEPT // task.dimension))
        kept = []
        draws = failures = 0
        answer = counted(0, 0)

        def is_precise() -> bool:
            if self.target_cov is None or answer.cov is None:
                return False
            return failures >= FEW_FAILURES and answer.cov <= self.target_cov

        for points, values in direct_draws(task, is_precise):
            failed = points[values <= 0]
            if failures < room:
                kept.append(failed[: room - failures].copy())
            draws += len(points)
            failures += len(failed)
            answer = counted(failures, draws)
            task.report(answer.pf, answer.interval)
        return replace(
            answer,
            warnings=answer.warnings + missed_target(self.target_cov, answer.cov, draws),
            failure_points=np.concatenate(kept) if failures else None,
            run_weights=1 / draws if draws == task.calls > 0 else None,
            details={"failures": failures},
        )
