"""Importance sampling in which a surrogate steers and the solver decides.

Each batch has two kinds of run. *Samples* are drawn where a committee of small networks
(`surrogate`) expects failure, with chances that are known exactly (`proposal`); the estimate is
made from the solver's verdicts on these alone (`ledger`). *Scouts* search far and wide for
mechanisms that the surrogate does not know, and follow any that they meet (`scouts`). All runs
teach the surrogate. A poor surrogate thus makes the weights uneven and the interval wide, but
does not shift the estimate's mean.

The idea of correcting a surrogate by importance sampling is that of Dubourg, Sudret and Deheeger,
Probabilistic Engineering Mechanics 33 (2013).
"""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from relframe import InputError
from relframe.plugin import Estimate, Sampler, Task
from relframe.sampling import checked_target, missed_target
from relframe_samplers.guided.campaign import Campaign

MOST_INPUTS = 300


class Guided(Sampler):
    """For pass/fail models and margins with up to some tens of inputs that matter.

    Args:
        batch: The least number of runs between two fits of the surrogate, and so the number of
            workers that can be kept busy. Batches grow with the run.
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    default_budget = 1000
    default_family = "widening"

    def __init__(self, *, batch: int = 20, target_cov: float | None = None) -> None:
        if not 5 <= batch <= 10_000:
            raise InputError(f"batch must be from 5 to 10,000, not {batch}.")
        self.batch = batch
        self.target_cov = checked_target(target_cov)
        if target_cov is not None:
            self.default_budget = 100_000

    def run(self, task: Task) -> Estimate:
        if task.dimension > MOST_INPUTS:
            raise InputError(
                f"The method 'guided' takes up to {MOST_INPUTS} random inputs, and this problem "
                f"has {task.dimension}. Use 'auto' or 'awh'."
            )
        campaign = Campaign(task, self.batch)
        with threadpool_limits(1):
            while self._goes_on(task, campaign):
                campaign.step()
            return self._conclude(task, campaign)

    def _goes_on(self, task: Task, campaign: Campaign) -> bool:
        return task.remaining > 0 and not campaign.has_met(self.target_cov)

    def _conclude(self, task: Task, campaign: Campaign) -> Estimate:
        answer = campaign.estimate()
        missed = missed_target(self.target_cov, answer.cov, task.calls)
        return replace(answer, warnings=answer.warnings + missed)
