"""What the updating methods share: the likelihood, its constant, and the evidence's interval."""

import math

import numpy as np

from relframe import InputError, RelframeError
from relframe.plugin import Array, Caveat, Task
from relframe_samplers.precision import log_offsets

NEEDS = frozenset({"log_likelihood"})
PUBLISHED_SAMPLES = 1000


def checked(log_likelihoods: Array) -> Array:
    if np.isposinf(log_likelihoods).any():
        raise InputError(
            "The model gave a log-likelihood of +inf. Check for a measurement error of zero, "
            "and the sign: inputs that the data rule out have -inf."
        )
    return log_likelihoods


def checked_constant(max_log_likelihood: float | None) -> float | None:
    if max_log_likelihood is not None and not math.isfinite(max_log_likelihood):
        raise InputError(f"max_log_likelihood must be finite, not {max_log_likelihood}.")
    return max_log_likelihood


def raised_constant(given: float | None, largest: float) -> tuple[str, ...]:
    """The warning for a constant that the run disproved by more than rounding."""
    if given is None or largest <= given or math.isclose(largest, given, abs_tol=1e-9):
        return ()
    return (
        Caveat(
            "doubtful_bound",
            f"max_log_likelihood = {given:.6g} is too small: the model gave {largest:.6g}. The "
            "method went on with the largest value seen, so the answer allows for it. Correct the "
            "option.",
        ),
    )


def flat_likelihood(smallest: float, largest: float, calls: int) -> tuple[str, ...]:
    if smallest < largest:
        return ()
    return (
        Caveat(
            "flat_likelihood",
            f"The log-likelihood was {largest:.6g} in all {calls:,} runs, so the posterior is the "
            "prior. If the data should matter, check the model: a narrow peak on a flat floor is "
            "missed.",
        ),
    )


def never_possible(task: Task) -> RelframeError:
    return RelframeError(
        f"The likelihood was zero in all {task.calls:,} runs, so there is no posterior. Check that "
        "the model can explain the data within the prior. If only rare inputs can, raise the "
        "budget, or use a likelihood that falls off gradually."
    )


def evidence_interval(log_evidence: float, cov: float, freedom: float) -> tuple[float, float]:
    below, above = log_offsets(math.log1p(cov * cov), max(freedom, 1))
    return log_evidence + float(below), log_evidence + float(above)
