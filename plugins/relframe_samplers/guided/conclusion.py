"""From the targets' means to the answer, with the reasons to distrust it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relframe import RelframeError
from relframe.plugin import Array, Caveat, Estimate, Task, Updating, WeightedRuns
from relframe.sampling import counted, effective_count, resample
from relframe_samplers.arrays import Flags, squared_radii
from relframe_samplers.guided.curve import curve_of
from relframe_samplers.guided.estimator import Mean
from relframe_samplers.guided.proposal import Candidates
from relframe_samplers.guided.space import Space
from relframe_samplers.guided.targets import Target

_ROUGH = 4.0  # An interval that spans more than this factor gets a warning.
_FEW_TESTING_RUNS = 5
# While a new mechanism is being followed, the top goes this share of the way to 1, in logarithms.
_OPEN_TRAIL = 0.5
# After so many runs, a mechanism far likelier than the known ones would have shown before. Far runs
# that still surprise mostly meet a margin's bends, and the top is raised only by the factor e.
_WELL_SEARCHED = 1000
_FEW_POSTERIOR_SAMPLES = 20
_CLOUD = 3000
_FAIR_SURROGATE = 0.4  # The log of the largest correction under which its failures are shown.


@dataclass(frozen=True)
class Findings:
    targets: Sequence[Target]
    means: Mapping[Target, Mean]
    """Of the targets for which some sample counts."""
    runs: WeightedRuns
    samples: WeightedRuns
    candidates: Candidates | None
    on_a_trail: bool
    """Whether the last runs failed far on the forecast's stable side, as in a new mechanism."""


def conclude(findings: Findings, task: Task, space: Space, rng: np.random.Generator) -> Estimate:
    main, *others = findings.targets
    evidence, updating = None, None
    if task.has_observations:
        evidence = findings.means.get(others[-2]) or _plain_evidence(findings.samples, task)
        prior = _probability(findings, others[-1], None, task, rng)
        updating = _updating(findings.samples, evidence, prior)
    answer = _probability(findings, main, evidence, task, rng)
    modes = []
    for target in others[: len(task.modes)]:
        mode = _probability(findings, target, evidence, task, rng)
        top = max(min(mode.interval[1], answer.interval[1]), mode.pf)
        modes.append(replace(mode, interval=(mode.interval[0], top)))
    mean = findings.means.get(main)
    if mean is not None:
        weights = np.full(len(findings.runs), np.nan)
        logs = mean.log_weights + (findings.samples.log_likelihoods if evidence else 0)
        logs = logs - (evidence.log_value if evidence else 0)
        is_possible = np.isfinite(findings.runs.points).all(axis=1)
        weights[is_possible & ~np.isnan(findings.runs.log_weights)] = np.exp(logs)
        answer = replace(answer, run_weights=weights[findings.runs.batches >= 0])
        if evidence is None and task.family is not None and space.is_whole and not main.pin:
            answer = replace(answer, curve=curve_of(answer, task.family))
    if updating is not None and updating.effective_samples < _FEW_POSTERIOR_SAMPLES:
        text = (
            f"The posterior rests on only about {updating.effective_samples:.0f} independent "
            "runs, so its samples and the evidence are rough. Raise the budget."
        )
        answer = replace(answer, warnings=(*answer.warnings, Caveat("thin_posterior", text)))
    return replace(answer, modes=tuple(modes), updating=updating)


def _probability(
    findings: Findings, target: Target, evidence: Mean | None, task: Task, rng: np.random.Generator
) -> Estimate:
    mean, samples = findings.means.get(target), findings.samples
    if mean is None:
        return _without_mean(findings, target, evidence, task)
    log_pf, cov, below, above = mean.log_value, mean.cov, mean.below, mean.above
    if evidence is not None:
        log_pf, cov = log_pf - evidence.log_value, math.hypot(cov, evidence.cov)
        below, above = math.hypot(below, evidence.above), math.hypot(above, evidence.below)
    warnings = []
    if mean.testing_runs < _FEW_TESTING_RUNS:
        text = (
            "Few runs lie where this failure begins, so the estimate rests mostly on the "
            "surrogate, and the interval is wide. Raise the budget: stored runs are not repeated."
        )
        warnings.append(Caveat("untested", text))
    elif below + above > math.log(_ROUGH):
        text = "The runs leave Pf uncertain, and it may well be higher. Raise the budget."
        warnings.append(Caveat("rough", text))
    if findings.on_a_trail:
        above += max(-_OPEN_TRAIL * log_pf * (len(findings.runs) < _WELL_SEARCHED), 1)
        text = (
            "One of the last runs failed where failure was not expected, which may be a mechanism "
            "that the estimate does not cover yet. Pf may be too low, so the interval was widened "
            "upward. Raise the budget."
        )
        warnings.append(Caveat("new_mechanism", text))
    log_pf = min(max(log_pf, -700), 0)
    top = min(math.exp(min(log_pf + above, 0)) + task.uncovered, 1)
    logs = target.log_quantities(samples, task)
    counts = np.isfinite(logs + mean.log_weights)
    shares = (logs + mean.log_weights)[counts]
    failures = samples.points[counts]
    assert findings.candidates is not None
    expected = np.median(findings.candidates.expected[target].mean, axis=0) + 1e-300
    cloud = findings.candidates.points[rng.permutation(resample(expected, _CLOUD, rng))]
    return Estimate(
        pf=math.exp(log_pf),
        interval=(math.exp(log_pf - below), top),
        cov=cov,
        warnings=tuple(warnings),
        failure_points=failures,
        failure_weights=np.exp(shares - shares.max()),
        failure_cloud=cloud if abs(math.log(mean.correction)) < _FAIR_SURROGATE else None,
        design_point=failures[np.argmax(logs[counts] - 0.5 * squared_radii(failures))],
        details={
            "effective_failures": effective_count(np.exp(shares - shares.max())),
            "testing_runs": mean.testing_runs,
            "sampled_runs": len(samples),
        },
    )


def _without_mean(
    findings: Findings, target: Target, evidence: Mean | None, task: Task
) -> Estimate:
    """A count among plain draws, or among the posterior's samples."""
    samples = findings.samples
    failed = target.failed(samples, task)
    if evidence is None:
        weights = _plain(samples).astype(float)
    else:
        logs = evidence.log_weights + samples.log_likelihoods
        weights = np.exp(logs - logs.max())
    draws = int(effective_count(weights))
    failed = failed & (weights > 0)
    share = weights @ failed / weights.sum() if draws else 0
    answer = counted(min(math.ceil(share * draws - 1e-9), draws), draws)
    if answer.pf:
        return replace(
            answer, failure_points=samples.points[failed], failure_weights=weights[failed]
        )
    if evidence is not None:
        text = (
            "No failure was found that agrees with the observations, so there is only a bound on "
            "the updated Pf. If they were made on the very state whose failure is asked about, "
            "they rule it out: observe an earlier stage. Otherwise raise the budget."
        )
    elif target.failed(findings.runs, task).any():
        text = (
            "The model failed only in exploratory runs, which give no estimate. So far there is "
            f"only a bound: Pf is below {answer.interval[1]:.2g}. Raise the budget."
        )
    else:
        return answer
    return replace(answer, warnings=(Caveat("never_failed", text),))


def _plain(samples: WeightedRuns) -> Flags:
    """The samples of the batches that were drawn from the present inputs themselves."""
    return ~np.isin(samples.batches, samples.batches[np.abs(samples.log_weights) > 1e-9])


def _plain_evidence(samples: WeightedRuns, task: Task) -> Mean:
    """The plain draws' average likelihood, for want of a surrogate."""
    plain = _plain(samples)
    logs = np.where(plain, samples.log_likelihoods, -np.inf)
    if not np.isfinite(logs).any():
        raise NoPosterior(
            f"In {task.calls:,} runs no posterior was found that agrees with the observations. "
            "Check that each condition under 'holds' can be true, and that the model gives the "
            "observed outputs. If so, raise the budget."
        )
    likelihoods = np.exp(logs - logs.max())
    cov = effective_count(likelihoods) ** -0.5
    log_value = logs.max() + math.log(likelihoods.sum() / plain.sum())
    log_weights = np.where(plain, -math.log(plain.sum()), -np.inf)
    return Mean(log_value, cov, 3 * cov, 3 * cov, 0.0, 1.0, cov**-2, log_weights)


class NoPosterior(RelframeError):
    """No run so far agrees with the observations."""


def _updating(samples: WeightedRuns, evidence: Mean, prior: Estimate) -> Updating:
    logs: Array = evidence.log_weights + samples.log_likelihoods
    counts = np.isfinite(logs)
    weights = np.exp(logs[counts] - logs.max())
    return Updating(
        prior=prior,
        log_evidence=evidence.log_value,
        evidence_cov=evidence.cov,
        points=samples.points[counts],
        weights=weights,
        residuals=samples.residuals[counts],
        effective_samples=effective_count(weights),
    )
