"""From the chains' states and the mixture's draws to a probability (eq. 8)."""

import math
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Estimate
from relframe.sampling import effective_count
from relframe_samplers.importance import weighted_mean

_LARGEST_LOG_WEIGHT = 50


def adjusted(
    state_margins: Array,
    state_log_likelihoods: Array,
    draw_margins: Array,
    draw_log_likelihoods: Array,
    draw_log_ratios: Array,
) -> Estimate | None:
    """``Pf = C * mean(failed / likelihood)``, or None while no draw has failed.

    States have one column for each chain. The draws give ``C = mean(h / Q)``. Weighted by
    ``h / Q`` they follow the target too, so both take part in the second mean, each by its
    effective number.
    """
    target_weights = np.exp(draw_log_likelihoods - draw_log_ratios)
    failure_weights = np.exp(-draw_log_ratios) * (draw_margins <= 0)
    if not failure_weights.any():
        return None
    direct = weighted_mean(failure_weights)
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
    pooled = weighted_mean(share * factor * target_weights + (1 - share) * failure_weights)
    pooled = replace(
        pooled,
        cov=math.hypot(pooled.cov, share * constant * factor_error / pooled.mean),
        effective=min(pooled.effective, direct.effective),
    )
    low, high = pooled.interval
    warnings = []
    if pooled.thin:
        warnings.append(
            f"A few draws carry the estimate (as good as {pooled.effective:.0f}), so the mixture "
            "fits the failure region poorly and Pf may be too low. Raise the budget, or compare "
            "with the method subset."
        )
    if disagree:
        low, high = min(low, constant * factor), min(max(high, constant * factor), 1)
        warnings.append(
            f"The chains give {constant * factor:.2g} and the mixture's draws {direct.mean:.2g}. "
            "The draws were trusted, and the interval spans both. Raise the budget."
        )
    return Estimate(
        pf=pooled.mean,
        interval=(low, high),
        cov=pooled.cov,
        warnings=tuple(warnings),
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
