"""The answer from the two means, with the reasons to distrust it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from relframe import RelframeError
from relframe.plugin import Array, Estimate, Updating
from relframe_samplers.observational.integral import Integral, Mean

_TOO_FEW = 5
_FEW = 20
_WIDENING = 3.0
_COMMON = 0.3


@dataclass(frozen=True)
class Findings:
    evidence: Integral
    failing: Integral
    failed: NDArray[np.bool_]
    """For each of the evidence's points, as are the `residuals`."""
    residuals: Array
    failures: Array
    """All that were seen, the scouts' too; the last column is the log-likelihood."""


def ratio(above: Mean, below: Mean) -> tuple[float, tuple[float, float], float]:
    """Pf, its interval and its CoV. The two means are from different runs."""
    cov = math.sqrt(above.variance + below.variance)
    # With few points of weight, the heaviest ones are likely still to come.
    spread = math.sqrt(sum(m.variance * (1 + 4 / m.effective) ** 2 for m in (above, below)))
    freedom = min(2 / m.effective**2 / np.sum(m.shares**4) for m in (above, below))
    reach = min(float(stdtrit(max(freedom, 3), 0.975)) * spread, 30)
    pf = math.exp(min(above.log_value - below.log_value, 0))
    return pf, (pf * math.exp(-reach), min(pf * math.exp(reach), 1.0)), cov


def conclude(findings: Findings, prior: Estimate, calls: int) -> Estimate:
    evidence = findings.evidence
    if (below := evidence.mean) is None:
        raise never_explained(calls)
    updating = Updating(
        prior=prior,
        log_evidence=below.log_value,
        evidence_cov=math.sqrt(below.variance),
        points=evidence.points,
        weights=below.shares,
        residuals=findings.residuals,
        effective_samples=below.effective,
    )
    answer = _among_posterior(findings, below)
    above = findings.failing.mean
    if above is not None and answer.pf < _COMMON and ratio(above, below)[0] > 0:
        answer = _from_both(findings, above, below, answer.interval[1])
    return with_thin_posterior_noted(replace(answer, updating=updating), below.effective)


def with_thin_posterior_noted(answer: Estimate, effective: float) -> Estimate:
    if effective >= _FEW:
        return answer
    warning = (
        f"The posterior rests on only about {effective:.0f} independent runs, so the interval was "
        "widened, and the evidence is rough. Raise the budget."
    )
    low, high = answer.interval
    interval = (low / _WIDENING, min(high * _WIDENING, 1.0))
    return replace(answer, interval=interval, warnings=(*answer.warnings, warning))


def never_explained(calls: int) -> RelframeError:
    return RelframeError(
        f"In {calls:,} runs no posterior was found that agrees with the observations. Check that "
        "each condition under 'holds' can be true, and that the model gives the observed outputs. "
        "If so, raise the budget."
    )


def only_a_bound(bound: float) -> Estimate:
    warning = (
        "No failure was found that agrees with the observations, so there is only a bound on the "
        "updated Pf. If they were made on the very state whose failure is asked about, they rule "
        "it out: observe an earlier stage. Otherwise raise the budget."
    )
    return Estimate(pf=0.0, interval=(0.0, bound), warnings=(warning,))


def likeliest(points: Array, log_likelihoods: Array) -> Array:
    return points[np.argmax(log_likelihoods - 0.5 * np.sum(points**2, axis=1))]


def _among_posterior(findings: Findings, below: Mean) -> Estimate:
    """The share of the posterior's samples that fail, as if they were `effective` equal ones."""
    failed, draws = findings.failed, below.effective
    pf = min(float(below.shares @ failed), 1.0)
    failures, stable = pf * draws, (1 - pf) * draws
    high = max(float(betaincinv(failures + 1, stable, 0.975)), pf) if stable > 1e-6 else 1.0
    if failures < 1e-6:
        return only_a_bound(high)
    points = findings.evidence.points[failed]
    few = f"The estimate rests on the weight of only {failures:.1g} failed runs. Raise the budget."
    return Estimate(
        pf=pf,
        interval=(min(float(betaincinv(failures, stable + 1, 0.025)), pf), high),
        cov=math.sqrt((1 - pf) / failures),
        warnings=(few,) if failures < _TOO_FEW else (),
        failure_points=points,
        failure_weights=below.shares[failed],
        design_point=likeliest(points, findings.evidence.log_values[failed]),
    )


def _from_both(findings: Findings, above: Mean, below: Mean, bound: float) -> Estimate:
    """`bound` is what the posterior's own samples allow."""
    pf, (low, high), cov = ratio(above, below)
    failing, warnings = findings.failing, []
    if above.effective < _FEW:
        high = max(pf, bound) if above.effective < _TOO_FEW else high * _WIDENING
        warnings.append(
            f"A few runs carry the estimate (it rests on the weight of {above.effective:.0f} "
            "failures that agree with the observations), so Pf may well be higher, and the "
            "interval was widened upward. Raise the budget, unless the observations all but rule "
            "failure out."
        )
    elif _has_uncovered_failure(findings, above):
        high *= _WIDENING
        warnings.append(
            "A failure that agrees with the observations was seen in a region that the estimate "
            "does not cover yet. Pf may be too low, so the interval was widened upward. Raise the "
            "budget."
        )
    if above.batches_disagree or below.batches_disagree:
        warnings.append(
            "The batches of runs disagree by more than chance, so the interval was widened. "
            "Raise the budget."
        )
    return Estimate(
        pf=pf,
        interval=(low, min(high, 1.0)),
        cov=cov,
        warnings=tuple(warnings),
        failure_points=failing.points,
        failure_weights=above.shares,
        design_point=likeliest(failing.points, failing.log_values),
        details={"effective_failures": above.effective},
    )


def _has_uncovered_failure(findings: Findings, above: Mean) -> bool:
    """Whether a failure as likely as the usual ones lies where the sampling hardly goes."""
    failing, points, fits = findings.failing, findings.failures[:, :-1], findings.failures[:, -1]
    densities = failing.log_values - 0.5 * np.sum(failing.points**2, axis=1)
    usual = np.quantile(densities, 0.1, weights=above.shares, method="inverted_cdf")
    rows = np.flatnonzero(fits - 0.5 * np.sum(points**2, axis=1) >= usual)[-5000:]
    parts = fits[rows] + failing.log_pooled_weights(points[rows]) - above.log_value
    return bool((parts > math.log(0.5)).any())
