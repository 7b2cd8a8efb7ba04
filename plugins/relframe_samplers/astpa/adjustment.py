"""From the chains' states and the mixture's draws to a probability (eq. 8)."""

import math
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Caveat, Estimate
from relframe.sampling import effective_count, weighted_estimate
from relframe_samplers.importance import ImportanceSample
from relframe_samplers.precision import widened

_LARGEST_LOG_WEIGHT = 50


def adjusted(
    state_margins: Array,
    state_log_likelihoods: Array,
    draws: ImportanceSample,
    draw_log_likelihoods: Array,
) -> Estimate | None:
    """``Pf = C * mean(failed / likelihood)``, or None while no draw has failed.

    States have one column for each chain. The draws give ``C = mean(h / Q)``. Weighted by
    ``h / Q`` they follow the target too, so both take part in the second mean, each by its
    effective number.
    """
    target_weights, failure_weights = np.exp(draw_log_likelihoods) * draws.weights, draws.terms
    if not failure_weights.any():
        return None
    direct = weighted_estimate(failure_weights)
    constant = float(target_weights.mean())  # C
    inverses = np.exp(np.minimum(-state_log_likelihoods, _LARGEST_LOG_WEIGHT))
    factor, factor_error, states = _mean_over_chains(inverses * (state_margins <= 0))

    # The two estimates share the draws, so the error of their gap is less than that of either.
    gaps = (factor * target_weights - failure_weights) / direct.mean
    # One huge weight makes the chains' own error huge too, which must not excuse it.
    chain_error = min(constant * factor_error / direct.mean, 0.15)
    gap_error = math.hypot(min(gaps.std() / math.sqrt(len(gaps)), direct.cov), chain_error)
    disagree = abs(gaps.mean()) > max(3.5 * gap_error, 0.1)
    # The draws are right whether or not the chains have settled, so they have the last word.
    share = 0 if disagree or not states else states / (states + effective_count(target_weights))
    pooled = weighted_estimate(
        share * factor * target_weights + (1 - share) * failure_weights,
        known_variance=(share * constant * factor_error) ** 2,
    )
    answer = draws.answer(pooled)
    if direct.warnings:  # The chains cannot make up for a mixture that fits poorly.
        answer = widened(replace(answer, warnings=direct.warnings), direct.interval[1])
    if disagree:
        text = (
            f"The chains give {constant * factor:.2g} and the mixture's draws {direct.mean:.2g}. "
            "The draws were trusted, and the interval spans both. Raise the budget."
        )
        answer = widened(answer, constant * factor, Caveat("parts_disagree", text))
    return replace(
        answer,
        details={
            "constant": constant,
            "pf_from_chains": constant * factor,
            "pf_from_draws": direct.mean,
            "effective_states": states,
            "effective_draws": direct.effective,
        },
    )


def _mean_over_chains(values: Array) -> tuple[float, float, float]:
    """The mean, its standard error, and the effective number of states."""
    if not values.size:
        return 0.0, 0.0, 0.0
    means = values.mean(axis=0)
    variance = max(means.var(ddof=1) / len(means), values.var() / values.size)
    states = values.var() / variance if variance else 0.0
    return float(means.mean()), math.sqrt(variance), float(states)
