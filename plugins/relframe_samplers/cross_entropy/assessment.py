"""The estimate from the final proposal. The descent's runs count only toward doubt."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from relframe.plugin import Caveat, Estimate
from relframe.sampling import counted, weighted_estimate
from relframe_samplers.cross_entropy.descent import Descent
from relframe_samplers.importance import ImportanceSample, weights_under
from relframe_samplers.precision import too_wide, widened

_POOR_COV = 0.2  # That of 25 equal failures, below which the estimator itself warns.
_WIDENING = 3.0  # A proposal that fits poorly can also leave a whole mechanism unsampled.
_BEYOND_CHANCE = 4.0  # Standard errors.
_ADVICE = "Raise the budget, or compare with the method 'subset'."


def assess(sample: ImportanceSample, descent: Descent) -> Estimate:
    terms, pool = sample.terms, descent.pool
    if not (pf := float(terms.mean())):
        return _without_failures(descent)
    # The descent's failures show how heavy the final weights can be, even if none was drawn.
    failed = pool.margins <= 0
    masses = np.exp(pool.log_weights[failed])
    weights = weights_under(descent.proposal, pool.points[failed])
    usual = float(masses @ weights) / max(float(masses.sum()), pf)
    found = weighted_estimate(terms, least_variance=max(usual - pf, 0) * pf / len(terms))
    answer = sample.answer(found)
    answer = replace(
        answer, details={"effective_failures": found.effective, "tail_index": found.tail_index}
    )
    if answer.warnings:
        answer = widened(answer, _WIDENING * answer.interval[1])
    elif found.cov > _POOR_COV:
        text = (
            "An earlier stage saw failure where the final runs hardly go. Pf may be too low, "
            f"so the interval was widened upward. {_ADVICE}"
        )
        answer = widened(answer, _WIDENING * answer.interval[1], Caveat("missed_mechanism", text))
    # A stage that is too low only shows that the proposal has improved since.
    for before, stage in pairwise(descent.stages):
        if before.width == 0 and stage.pf > pf:
            error = math.sqrt(1 / (stage.fit * stage.calls) + found.cov**2)
            if math.log(stage.pf / pf) > _BEYOND_CHANCE * error:
                text = (
                    f"The stages disagree by more than chance (one gave {stage.pf:.2g}), so the "
                    f"interval was widened. {_ADVICE}"
                )
                return widened(answer, stage.pf, Caveat("parts_disagree", text))
    return replace(answer, warnings=answer.warnings or too_wide(*answer.interval))


def _without_failures(descent: Descent) -> Estimate:
    first = descent.stages[0]
    answer = counted(first.failures, first.calls)
    if not any(stage.failures for stage in descent.stages):
        return answer
    text = (
        "The model failed only while the proposal was being fitted, so the answer rests on "
        f"{first.calls} plain runs: Pf is below {answer.interval[1]:.2g}. {_ADVICE}"
    )
    return replace(
        answer, warnings=(Caveat("few_failures" if answer.pf else "never_failed", text),)
    )
