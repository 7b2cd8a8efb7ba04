"""The answer from one or more independent passes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Caveat, Estimate
from relframe.sampling import counted, never_failed
from relframe_samplers.lineage import freedom
from relframe_samplers.precision import FEW_FAILURES, log_interval, too_wide
from relframe_samplers.subset.descent import Descent

_FEW_FAMILIES = 3.0
_CURVE_POINTS_A_LEVEL = 4


def is_worth_pooling(calls: int, largest: Descent) -> bool:
    """A small, noisy pass is so skewed that it would add more error than it takes away."""
    return calls >= largest.calls / 3 or largest.variance * largest.calls < 0.5 * calls


def pooled(passes: Sequence[Descent]) -> Estimate:
    """The mean of the passes, weighted by their calls."""
    complete = [descent for descent in passes if descent.failures]
    if not complete:
        return _described(_bound(passes[0]), passes[:1], passes[0].lineage.families)
    largest = max(complete, key=lambda descent: descent.calls)
    kept = [descent for descent in complete if is_worth_pooling(descent.calls, largest)]
    weights = _weights(kept)
    pf = min(float(weights @ [descent.pf for descent in kept]), 1.0)
    shares = weights * [descent.pf / pf for descent in kept]
    families = 1 / float(shares**2 @ [1 / descent.lineage.families for descent in kept])
    failures = sum(descent.failures for descent in kept)
    if all(len(descent.levels) == 1 for descent in kept):
        answer = counted(failures, sum(descent.calls for descent in kept))
    else:
        variance = float(shares**2 @ [descent.variance for descent in kept])
        answer = _judged(pf, variance, families, failures, complete)
    counts = [len(descent.failure_points) for descent in kept]
    return replace(
        _described(answer, kept, families),
        failure_points=np.concatenate([descent.failure_points for descent in kept]),
        failure_weights=np.repeat(shares / counts, counts),
    )


def _weights(passes: Sequence[Descent]) -> Array:
    calls = np.array([descent.calls for descent in passes], dtype=float)
    return calls / calls.sum()


def _judged(
    pf: float, variance: float, families: float, failures: int, passes: Sequence[Descent]
) -> Estimate:
    low, high = map(float, log_interval(pf, variance, freedom(families)))
    warnings = []
    if families < _FEW_FAMILIES:
        warnings.append(
            Caveat(
                "few_families",
                f"The failures descend from only about {families:.0f} of the first draws, so the "
                "interval is uncertain too, and a way to fail may be missing. Raise the budget.",
            )
        )
    if failures < FEW_FAILURES:
        warnings.append(
            Caveat(
                "few_failures",
                f"The last level has only {failures} failed samples. Raise the budget.",
            )
        )
    ends = np.array(
        [log_interval(d.pf, 2 * d.variance, freedom(d.lineage.families)) for d in passes]
    )
    if ends[:, 0].max() > ends[:, 1].min():
        found = [descent.pf for descent in passes]
        low, high = min(low, *found), max(high, *found)
        warnings.append(
            Caveat(
                "parts_disagree",
                f"Independent passes disagree, from {min(found):.2g} to {max(found):.2g}. Raise "
                "the budget, and look for a second way to fail among the failure samples.",
            )
        )
    return Estimate(
        pf=pf,
        interval=(low, high),
        cov=math.sqrt(variance),
        warnings=tuple(warnings) or too_wide(low, high),
    )


def _bound(descent: Descent) -> Estimate:
    """The last level's probability, times what its independent samples could have missed."""
    bound = descent.bound * counted(0, round(descent.lineage.families)).interval[1]
    bound = min(bound, counted(0, len(descent.levels[0].margins)).interval[1])
    return Estimate(pf=0.0, interval=(0.0, bound), warnings=(never_failed(bound),))


def _described(answer: Estimate, passes: Sequence[Descent], families: float) -> Estimate:
    largest = max(passes, key=lambda descent: descent.calls)
    levels = largest.levels
    note = f"Subset simulation took {len(levels)} levels of up to "
    note += f"{max(len(level.margins) for level in levels):,} samples"
    return replace(
        answer,
        notes=(note + (f", in the largest of {len(passes)} passes." if passes[1:] else "."),),
        curve=_curve(answer, passes, largest, families),
        tables={
            "levels": {
                "threshold": [level.threshold for level in levels],
                "pf": [level.probability for level in levels],
                "samples": [len(level.margins) for level in levels],
                "chains": [level.chains for level in levels],
                "step": [1.0, *(level.step for level in levels[1:])],
                "acceptance": [level.acceptance for level in levels],
            }
        },
        details={"levels": len(levels), "passes": len(passes), "families": families},
    )


def _curve(
    answer: Estimate, passes: Sequence[Descent], largest: Descent, families: float
) -> dict[str, Array] | None:
    marks = [np.zeros(1 if answer.pf else 0)]
    reached = [level.probability for level in largest.levels] + [largest.probability]
    for level, following in zip(largest.levels, reached[1:], strict=True):
        shares = np.geomspace(following / level.probability, 1, _CURVE_POINTS_A_LEVEL + 1)[:-1]
        found = level.margins[np.maximum((shares * len(level.margins)).astype(int) - 1, 0)]
        marks.append(found[(found > 0) & np.isfinite(found)])
    thresholds = np.unique(np.concatenate(marks))
    if not len(thresholds):
        return None
    pf, scatter = np.zeros((2, len(thresholds)))
    for weight, descent in zip(_weights(passes), passes, strict=True):
        own = descent.distribution(thresholds)
        depths = -np.log([level.probability for level in descent.levels] + [descent.probability])
        variance = np.interp(-np.log(own), depths, [0.0, *descent.lineage.variances])
        pf += weight * own
        scatter += (weight * own) ** 2 * variance
    pf = np.minimum(pf, 1.0)
    low, high = log_interval(pf, scatter / pf**2, freedom(families))
    if answer.pf:
        pf[0], (low[0], high[0]) = answer.pf, answer.interval
    return {"threshold": thresholds, "pf": pf, "low": low, "high": high}
