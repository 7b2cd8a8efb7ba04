"""Improved cross entropy.

Papaioannou, Geyer and Straub, Reliability Engineering and System Safety 191 (2019). Each stage
samples a proposal, sharpens a smoothed indicator of failure as far as the weights allow, and fits
the next proposal to the weighted runs.

Departures: a fit uses the runs of all stages (`pool`); held-out likelihood chooses among several
families (`selection`); part of every stage searches elsewhere (`descent`); and Pf comes from fresh
runs of the last proposal alone (`assessment`).
"""

import math
from dataclasses import replace

from threadpoolctl import threadpool_limits

from relframe import InputError
from relframe.plugin import Estimate, Sampler, Task
from relframe.sampling import checked_target, meets_target, missed_target
from relframe_samplers.cross_entropy.assessment import assess
from relframe_samplers.cross_entropy.descent import Descent
from relframe_samplers.importance import ImportanceSample
from relframe_samplers.monte_carlo import MonteCarlo
from relframe_samplers.precision import RAREST

_SMALLEST_STAGE = 50
_FEWEST_STAGES = 4
_MOST_STAGES = 40
_NUMBERS_IN_A_BATCH = 4_000_000
# Shares of the budget.
_TRIAL = 0.4
_LONGEST_DESCENT = 0.75
# Effective shares of a stage's runs.
_POOR_FIT = 0.03
_GOOD_FIT = 0.25


class CrossEntropy(Sampler):
    """For margins: nearly flat ones with many inputs, many limits at once, shells, a few modes.

    Args:
        stage_size: Runs between two fits of the proposal. By default a twentieth of the budget,
            within limits that grow with the number of inputs.
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    needs = frozenset({"margin"})

    def __init__(self, *, stage_size: int | None = None, target_cov: float | None = None) -> None:
        if stage_size is not None and stage_size < _SMALLEST_STAGE:
            raise InputError(f"stage_size must be at least {_SMALLEST_STAGE}, not {stage_size}.")
        self.stage_size = stage_size
        self.target_cov = checked_target(target_cov)
        if target_cov is not None:
            self.default_budget = 100_000

    def run(self, task: Task) -> Estimate:
        size, budget = self._stage_size(task), task.remaining
        if budget < _FEWEST_STAGES * size:
            if self.stage_size is not None:
                raise InputError(
                    f"A budget of {budget:,} is too small for stages of {size:,} runs. Lower "
                    f"stage_size, or raise the budget to {_FEWEST_STAGES * size:,} or more."
                )
            plain = MonteCarlo(target_cov=self.target_cov).run(task)
            return replace(plain, notes=("The budget allowed only plain Monte Carlo.",))
        with threadpool_limits(1):
            return self._finish(task, Descent(task, size), budget)

    def attempt(self, task: Task) -> Estimate | None:
        """Like `run`, but give up if the proposals do not fit, within 40 % of what remains."""
        size, budget = self._stage_size(task), task.remaining
        if _TRIAL * budget < _FEWEST_STAGES * size:
            return None
        descent = Descent(task, size)
        with threadpool_limits(1):
            while (len(descent.stages) + 1) * size <= _TRIAL * budget:
                if _is_settled(descent, self.target_cov, task.remaining):
                    break
                descent.step()
                if _is_lost(descent):
                    return None
            return self._finish(task, descent, budget) if _is_promising(descent) else None

    def _stage_size(self, task: Task) -> int:
        if self.stage_size is not None:
            return self.stage_size
        if self.target_cov is None:
            largest = 2000 + 10 * task.dimension
        else:  # The budget is then only a ceiling.
            largest = 400 + 4 * task.dimension
        largest = min(largest, _NUMBERS_IN_A_BATCH // task.dimension)
        return max(min(task.remaining // 20, largest), _SMALLEST_STAGE)

    def _finish(self, task: Task, descent: Descent, budget: int) -> Estimate:
        while (len(descent.stages) + 1) * descent.size <= _LONGEST_DESCENT * budget:
            if _is_settled(descent, self.target_cov, task.remaining):
                break
            descent.step()
        answer = self._sample(task, descent)
        stages = descent.stages
        return replace(
            answer,
            warnings=answer.warnings + missed_target(self.target_cov, answer.cov, task.calls),
            notes=(f"After {len(stages)} stages, the proposal was mainly {descent.name}.",),
            tables={
                "stages": {
                    "calls": [stage.calls for stage in stages],
                    "proposal": [stage.proposal for stage in stages],
                    "failures": [stage.failures for stage in stages],
                    "effective_share": [stage.fit for stage in stages],
                    "smoothing": [stage.width for stage in stages],
                }
            },
        )

    def _sample(self, task: Task, descent: Descent) -> Estimate:
        sample, start = ImportanceSample(task), task.calls
        while True:
            size = max(descent.size, (task.calls - start) // 8)
            size = min(size, max(_NUMBERS_IN_A_BATCH // task.dimension, 1), task.remaining)
            sample.draw(descent.proposal, size)
            answer = assess(sample, descent)
            task.report(answer.pf, answer.interval)
            if not task.remaining or meets_target(answer, self.target_cov):
                return answer


def _is_settled(descent: Descent, target_cov: float | None, remaining: int) -> bool:
    """Whether further stages would cost more than a better proposal gains."""
    stages = descent.stages
    if not stages:
        return False
    if len(stages) >= _MOST_STAGES or stages[-1].log_probability < math.log(RAREST):
        return True
    at_failure = sum(stage.width == 0 for stage in stages) - 1
    if at_failure < 2:
        return False
    if stages[-1].fit >= _GOOD_FIT and not descent.has_leads:
        return True
    return at_failure >= 4 and (
        stages[-1].fit >= _GOOD_FIT or remaining <= len(stages) * descent.size
    )


def _is_lost(descent: Descent) -> bool:
    if len(descent.stages) < 4:
        return False
    before, *latest = descent.stages[-4:]
    # A mode that is found late also holds the descent up, but it brings failures.
    stalled = latest[-1].log_probability > before.log_probability - 0.5
    stalled = stalled and not any(stage.failures for stage in latest)
    return stalled or (descent.width > 0 and all(stage.fit < _POOR_FIT for stage in latest))


def _is_promising(descent: Descent) -> bool:
    """A fair fit will do close to failure. With some way still to go, it must be better."""
    latest = descent.stages[-2:]
    is_close = latest[-1].failures >= descent.size / 10
    return max(stage.fit for stage in latest) >= _POOR_FIT * (2 if is_close else 4)
