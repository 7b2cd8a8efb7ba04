"""Pf given the data is ``E[L; failure] / E[L]``, with L the likelihood and E the prior's mean.

Surrogates steer importance samples for both means (`steering`). With too many inputs, or where no
surrogate fits, Markov chains descend through levels (`levels`).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from relframe import InputError
from relframe.plugin import Estimate, Task
from relframe.sampling import missed_target
from relframe_samplers.observational.levels import by_levels
from relframe_samplers.observational.prior import PriorTask
from relframe_samplers.observational.steering import Steering
from relframe_samplers.observational.verdict import never_explained

_LEAST_BUDGET = 4
_MOST_INPUTS = 150
_MOST_MEASUREMENTS = 200
_TRIAL = 1500
_MOST_VARIANCE = 500.0
"""Of one steered run, relative. Beyond it, the chains usually do better."""
_PRIOR_SHARE = 0.35


def given_observations(
    task: Task, batch: int, target_cov: float | None, without: Callable[[Task], Estimate]
) -> Estimate:
    """`without` is the method for a task that has no observations."""
    if task.remaining < _LEAST_BUDGET:
        raise InputError(
            f"The budget of {task.budget} is too small for observations: it takes {_LEAST_BUDGET} "
            "calls to start, and most problems need 1,000 or more. Raise the budget."
        )
    answer, steering = None, None
    measurements = task.observe(np.empty((0, task.dimension))).residuals.shape[1]
    if task.dimension > _MOST_INPUTS:
        why = f"{task.dimension} random inputs are too many for a surrogate"
    elif measurements > _MOST_MEASUREMENTS:
        why = f"{measurements} measurements are too many to give each a surrogate"
    else:
        steering = Steering(task, batch)
        _steer(task, steering, target_cov)
        why = f"after {task.calls} runs the surrogates still did not fit"
    if steering is None or (task.remaining and not steering.has_met(target_cov)):
        answer = by_levels(task, without(PriorTask(task, int(_PRIOR_SHARE * task.remaining))))
    if answer is not None:
        note = f"auto updated by BUS and subset levels: {why}."
    elif steering is not None:
        answer = steering.estimate()
        note = "auto updated by guided importance sampling, weighed by the solver's own outputs."
    else:
        raise never_explained(task.calls)
    missed = missed_target(target_cov, answer.cov, task.calls)
    return replace(answer, notes=(note,), warnings=answer.warnings + missed)


def _steer(task: Task, steering: Steering, target_cov: float | None) -> None:
    """Until the budget ends, the target is met, or it is time to give way."""
    with threadpool_limits(1):
        steering.open()
        while task.remaining and not steering.has_met(target_cov):
            # The chains start afresh, which pays only while most of the budget is left.
            in_time = max(_TRIAL, 15 * task.dimension) <= task.calls <= task.remaining / 3
            if in_time and steering.variance_of_a_run > _MOST_VARIANCE:
                return
            steering.step()
