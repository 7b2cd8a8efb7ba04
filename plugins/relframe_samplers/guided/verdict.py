"""The answer, with the reasons to distrust it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from relframe.plugin import Array, BoundFamily, Estimate
from relframe.sampling import counted
from relframe_samplers.guided.ledger import Ledger, Tally

_FEW_FAILURES = 20
_POOR_COV = 0.25
_THIN_WIDENING = 2.0
_LATE_WIDENING = 3.0


def conclude(tally: Tally, ledger: Ledger, failures: Array, family: BoundFamily | None) -> Estimate:
    """`failures` are all that were seen, the scouts' too."""
    low, high = tally.interval
    warnings = []
    if tally.effective_failures < _FEW_FAILURES or tally.cov > _POOR_COV:
        # Uneven weights mean a poor surrogate, and that can leave whole mechanisms unsampled.
        high = min(high * _THIN_WIDENING, 1.0)
        warnings.append(
            f"A few runs carry the estimate (it rests on the weight of "
            f"{tally.effective_failures:.0f} failures), so Pf may well be higher. Raise the budget."
        )
    if tally.batches_disagree:
        warnings.append(
            "The batches of runs disagree by more than chance, so the interval was widened. "
            "Raise the budget."
        )
    if _has_uncovered_failure(tally, ledger, failures):
        high = min(high * _LATE_WIDENING, 1.0)
        warnings.append(
            "A failure was seen in a region that the estimate does not cover yet, and that may "
            "matter as much as the rest. Pf may be too low, so the interval was widened upward. "
            "Raise the budget."
        )
    return Estimate(
        pf=tally.pf,
        interval=(low, high),
        cov=tally.cov,
        warnings=tuple(warnings),
        failure_points=ledger.failures,
        failure_weights=tally.shares,
        curve=None if family is None else _curve(tally, ledger.failures, family),
        details={"effective_failures": tally.effective_failures, "sampled_runs": ledger.runs},
    )


def from_plain_runs(runs: int, failures: Array, failures_elsewhere: int) -> Estimate:
    """The answer when no guided run has failed."""
    answer = replace(
        counted(len(failures), runs), failure_points=failures if len(failures) else None
    )
    if len(failures) or not failures_elsewhere:
        return answer
    warning = (
        "The model failed only in exploratory runs, which give no estimate. So far there is only "
        f"a bound: Pf is below {answer.interval[1]:.2g}. Raise the budget."
    )
    return replace(answer, warnings=(warning,))


def _has_uncovered_failure(tally: Tally, ledger: Ledger, failures: Array) -> bool:
    """Whether a failure as likely as the usual ones lies where the sampling hardly goes."""
    counted_radii = np.sum(ledger.failures**2, axis=1)
    usual = np.quantile(counted_radii, 0.8, weights=tally.shares, method="inverted_cdf")
    near = failures[np.sum(failures**2, axis=1) <= usual][-5000:]
    return bool((ledger.pooled_weights(near) > 0.5 * tally.pf).any())


def _curve(tally: Tally, failures: Array, family: BoundFamily) -> dict[str, ArrayLike] | None:
    """Pf at the family's levels, as far as the same failures can be reweighted to them."""
    levels = np.linspace(0, 1.2, 61)
    rows = slice(None, None, len(failures) // 5000 + 1)
    base = tally.shares[rows] / tally.shares[rows].sum()
    shares = base[:, None] * np.exp(family.log_ratio(failures[rows], levels).clip(-300, 300))
    gains = shares.sum(axis=0)
    squares = np.sum((shares / gains) ** 2, axis=0)
    even = 1 / squares >= max(_FEW_FAILURES, 0.3 / squares[0])
    # Past half the way to the boundary the weights' variance is infinite, however even they look.
    near = tally.pf * gains <= ndtr(ndtri(tally.pf) / 2)
    rising = np.diff(gains, prepend=0) > 0
    sound = np.cumprod(even & near & rising).astype(bool)
    if sound.sum() < 2:
        return None
    pf = np.minimum(tally.pf * gains, 1)
    spread = np.log(tally.pf / tally.interval[0])
    factor = np.exp(np.sqrt(spread**2 + 4 * np.maximum(squares - squares[0], 0)))
    columns = {"pf": pf, "low": pf / factor, "high": np.minimum(pf * factor, 1)}
    return {
        name: column[sound] for name, column in {family.label: np.exp(levels), **columns}.items()
    }
