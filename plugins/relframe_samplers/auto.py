"""The default: choose a method from the kind of output, the dimension and the first runs."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from relframe.plugin import Estimate, Task
from relframe_samplers.awh.sampler import AWH
from relframe_samplers.cross_entropy.sampler import CrossEntropy
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.sampler import MOST_INPUTS, Guided
from relframe_samplers.monte_carlo import MonteCarlo
from relframe_samplers.observational.method import given_observations
from relframe_samplers.subset.sampler import Subset

_COMMON_FAILURE = 1 / 3
_ROUGH_COV = 0.3
# For each kind of model: the calls that the surrogate gets to prove itself, and the relative
# variance of one run beyond which the method that would take over usually does better.
_TRIALS = {"margin": (1000, 20.0), "failed": (2000, 300.0)}


class Auto(Guided):
    """`guided` where a surrogate fits; else cross entropy, subset simulation or AWH.

    The result's notes say what was chosen and why. The options are those of `guided`.
    """

    takes_observations = True

    def run(self, task: Task) -> Estimate:
        if task.has_observations:
            return given_observations(task, self.batch, self.target_cov, self.run)
        if task.dimension > _most_inputs_to_guide(task):
            why = f"{task.dimension} random inputs are too many for a surrogate"
            return self._without_surrogate(task, why)
        campaign = Campaign(task, self.batch)
        with threadpool_limits(1):
            campaign.step()
            failures, runs = len(campaign.plain_failures), campaign.plain_runs
            if failures >= _COMMON_FAILURE * runs and task.remaining >= runs:
                answer = MonteCarlo(target_cov=self.target_cov).run(task)
                why = f"{failures} of the first {runs} runs failed, so failure is not rare"
                return _chosen(answer, "monte_carlo", why)
            while self._goes_on(task, campaign) and not _should_give_way(task, campaign):
                campaign.step()
            guided = self._conclude(task, campaign)
        if not self._goes_on(task, campaign):
            return _chosen(guided, "guided", _why_guided(task))
        why = f"after {task.calls} runs a surrogate still did not fit the failure region"
        return _reconciled(self._without_surrogate(task, why), guided)

    def _without_surrogate(self, task: Task, why: str) -> Estimate:
        if task.returns == "failed":
            answer = AWH(target_cov=self.target_cov).run(task)
            return _chosen(answer, "awh", f"{why}, and the model only says stable or failed")
        attempted = CrossEntropy(target_cov=self.target_cov).attempt(task)
        if attempted is not None:
            return _chosen(attempted, "cross_entropy", why)
        answer = Subset(target_cov=self.target_cov).run(task)
        if answer.cov is not None and answer.cov > _ROUGH_COV and not answer.warnings:
            warning = (
                "This failure region suited neither of the efficient methods, as happens with many "
                "mechanisms, and at this budget subset simulation may have lost some of them. "
                "Raise the budget."
            )
            answer = replace(answer, warnings=(warning,))
        return _chosen(answer, "subset", f"{why}, and cross entropy found no proposal that fits")


def _most_inputs_to_guide(task: Task) -> int:
    # AWH by widening needs ever more levels with more inputs, so it is the very last resort.
    only_widening = task.family is not None and task.family.label == "spread_factor"
    return MOST_INPUTS if task.returns == "failed" and only_widening else MOST_INPUTS // 2


def _should_give_way(task: Task, campaign: Campaign) -> bool:
    trial, most_variance = _TRIALS[task.returns]
    # Another method starts afresh, which pays only while most of the budget is left.
    in_time = max(trial, 10 * task.dimension) <= task.calls <= task.remaining / 1.5
    return in_time and campaign.variance_of_a_run > most_variance


def _why_guided(task: Task) -> str:
    kind = "gives a margin" if task.returns == "margin" else "only says stable or failed"
    return (
        f"the model {kind}, and with {task.dimension} random input"
        f"{'s' * (task.dimension > 1)} a surrogate can steer the runs"
    )


def _chosen(answer: Estimate, method: str, why: str) -> Estimate:
    notes = (f"auto chose {method}: {why}.", *answer.notes)
    return replace(answer, notes=notes, details={"chosen": method, **answer.details})


def _reconciled(answer: Estimate, guided: Estimate) -> Estimate:
    """Poorly guided runs are apt to find too little, seldom too much: they still bound Pf below."""
    if guided.interval[0] <= answer.interval[1]:
        return answer
    warning = (
        f"The first, guided runs gave {guided.pf:.2g}, well above the final estimate, which may "
        "have missed a mechanism. The interval was widened to hold both. Raise the budget, or "
        "try method = 'guided'."
    )
    interval = (answer.interval[0], guided.interval[1])
    return replace(answer, interval=interval, warnings=(*answer.warnings, warning))
