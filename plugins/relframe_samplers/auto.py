"""The default: `guided` wherever a surrogate can be had, and otherwise a method without one."""

import math
from dataclasses import replace

import numpy as np

from relframe import InputError
from relframe.plugin import Caveat, Estimate, Task
from relframe_samplers.awh.sampler import AWH
from relframe_samplers.cross_entropy.sampler import CrossEntropy
from relframe_samplers.guided.sampler import Guided
from relframe_samplers.guided.space import leading_columns
from relframe_samplers.guided.tuning import MOST_INPUTS
from relframe_samplers.subset.sampler import Subset
from relframe_samplers.updating.observed import by_levels

_ROUGH_COV = 0.3
_MOST_MEASUREMENTS = 200
_LEAST_BUDGET_TO_UPDATE = 4
# For each kind of problem: the calls that the surrogate gets to prove itself, and the relative
# variance of one run beyond which the method that would take over usually does better.
_TRIALS = {"margin": (1000, 30.0), "failed": (2000, 300.0), "observed": (1500, 500.0)}


class Auto(Guided):
    """`guided` where a surrogate fits; else cross entropy, subset simulation, AWH or BUS.

    The result's notes say what was chosen and why. The options are those of `guided`.
    """

    def run(self, task: Task) -> Estimate:
        if task.has_observations and task.budget < _LEAST_BUDGET_TO_UPDATE:
            raise InputError(
                f"The budget of {task.budget} is too small for observations: most problems need "
                "some hundreds of calls. Raise the budget."
            )
        if why := _too_large(task):
            if needs := _needing_a_surrogate(task):
                raise InputError(f"{needs} need a surrogate, and {why}.")
            if self._stopping.until:
                raise InputError(f"'until' needs a surrogate, and {why}. Use target_cov.")
            if task.never_stops:
                raise InputError(
                    f'on_crash = "unknown" needs a surrogate, and {why}. Set it to "stop", "fail" '
                    'or "safe".'
                )
            return self._without_surrogate(task, why)
        guided, gave_way = self._guided(task)
        if not gave_way:
            return _chosen(guided, "guided", _why_guided(task))
        why = f"after {task.calls} runs a surrogate still did not fit the failure region"
        return _reconciled(self._without_surrogate(task, why), guided)

    def _gives_way(self, task: Task, answer: Estimate) -> bool:
        trial, most_variance = _TRIALS["observed" if task.has_observations else task.returns]
        # Another method starts afresh, which pays only while most of the budget is left.
        in_time = max(trial, 10 * task.dimension) <= task.calls <= task.remaining / 3
        plain = len(leading_columns(task)) == task.dimension
        plain &= not (task.by_hand or _needing_a_surrogate(task))
        return in_time and plain and (answer.cov or 1) ** 2 * task.calls > most_variance

    def _without_surrogate(self, task: Task, why: str) -> Estimate:
        if task.has_observations:
            answer = by_levels(task, lambda prior: self._without_surrogate(prior, why))
            return _chosen(answer, "bus", why)
        if task.returns == "failed":
            answer = AWH(target_cov=self.target_cov).run(task)
            return _chosen(answer, "awh", f"{why}, and the model only says stable or failed")
        attempted = CrossEntropy(target_cov=self.target_cov).attempt(task)
        if attempted is not None:
            return _chosen(attempted, "cross_entropy", why)
        answer = Subset(target_cov=self.target_cov).run(task)
        if answer.cov is not None and answer.cov > _ROUGH_COV and not answer.warnings:
            text = (
                "This failure region suited neither of the efficient methods, as happens with many "
                "mechanisms, and at this budget subset simulation may have lost some of them. "
                "Raise the budget."
            )
            answer = replace(answer, warnings=(Caveat("rough", text),))
        return _chosen(answer, "subset", f"{why}, and cross entropy found no proposal that fits")


def _needing_a_surrogate(task: Task) -> str | None:
    """What the task asks that no other method can answer."""
    asked = {
        "Quantiles": task.quantiles,
        "Several years": task.period,
        "Watched conditions": task.watched,
        "Cheap models": task.cheap,
    }
    return next((words for words, is_asked in asked.items() if is_asked), None)


def _too_large(task: Task) -> str | None:
    # Without a margin the other methods need far more runs, so the surrogate is kept longer.
    is_kept = task.returns == "failed" or task.cheap
    if len(leading_columns(task)) > (MOST_INPUTS if is_kept else MOST_INPUTS // 2):
        return f"{task.dimension} random inputs are too many for a surrogate"
    if task.has_observations:
        measurements = task.observe(task.rng.random((0, task.dimension))).residuals.shape[1]
        if measurements > _MOST_MEASUREMENTS:
            return f"{measurements} measurements are too many to give each a surrogate"
    return None


def _why_guided(task: Task) -> str:
    kind = "gives a margin" if task.returns == "margin" else "only says stable or failed"
    if (kept := len(leading_columns(task))) < task.dimension:
        return (
            f"the model {kind}, and a surrogate can steer the runs by {kept} of the "
            f"{task.dimension:,} random numbers, which hold the fields' large scales"
        )
    return (
        f"the model {kind}, and with {task.dimension} random input"
        f"{'s' * (task.dimension > 1)} a surrogate can steer the runs"
    )


def _chosen(answer: Estimate, method: str, why: str) -> Estimate:
    notes = (Caveat("chosen", f"auto chose {method}: {why}."), *answer.notes)
    return replace(answer, notes=notes, details={**answer.details, "chosen": method})


def _reconciled(answer: Estimate, guided: Estimate) -> Estimate:
    """The two are independent, so each counts by the inverse of its variance."""
    if guided.interval[0] > answer.interval[1] or answer.interval[0] > guided.interval[1]:
        text = (
            f"The first, guided runs gave {guided.pf:.2g}, far from the final estimate, so one of "
            "them may have missed a mechanism. The interval was widened to hold both. Raise the "
            "budget, or try method = 'guided'."
        )
        ends = (*answer.interval, *guided.interval)
        warnings = (*answer.warnings, Caveat("methods_disagree", text))
        return replace(answer, interval=(min(ends), max(ends)), warnings=warnings)
    if not (guided.cov and answer.cov and guided.interval[0] and answer.interval[0]):
        return answer if answer.pf or not guided.pf else replace(guided, run_weights=None)
    logs = np.log([(own.pf, *own.interval) for own in (answer, guided)])
    shares = np.ptp(logs, axis=1) ** -2.0
    shares /= shares.sum()
    pf = math.exp(shares @ logs[:, 0])
    below, above = np.hypot(*(shares[:, None] * (logs[:, 1:] - logs[:, :1])))
    text = f"The first, guided runs gave {guided.pf:.2g}, and count for {shares[1]:.0%} of Pf."
    return replace(
        answer,
        pf=pf,
        interval=(pf / math.exp(below), min(pf * math.exp(above), 1.0)),
        cov=math.hypot(*shares * [answer.cov, guided.cov]),
        run_weights=None if answer.run_weights is None else answer.run_weights * pf / answer.pf,
        notes=(*answer.notes, Caveat("guided_counted", text)),
    )
