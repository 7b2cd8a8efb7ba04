"""From the targets' means to the answer, with the reasons to distrust it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relframe import RelframeError
from relframe.plugin import Array, Caveat, Estimate, FailureTerms, Updating
from relframe.sampling import counted, effective_count
from relframe_samplers.arrays import squared_radii
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.crashes.allowance import Allowance
from relframe_samplers.guided.estimator import Mean
from relframe_samplers.guided.means import Means, Part
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Stratum, lie_in, masses_of
from relframe_samplers.guided.targets import Target

_FEW_POSTERIOR_SAMPLES = 20
_UNTESTED = Caveat(
    "untested",
    "Few runs lie where this failure begins, so the estimate rests mostly on the surrogate, and "
    "the interval is wide. Raise the budget: stored runs are not repeated.",
)
ROUGH = Caveat("rough", "The runs leave Pf uncertain, and it may well be higher. Raise the budget.")
_NEW_MECHANISM = Caveat(
    "new_mechanism",
    "Some runs failed in a mechanism that the estimate does not cover yet. Pf may be too low, so "
    "the interval was widened upward. Raise the budget.",
)
_OVERRULED = Caveat(
    "overruled",
    "Runs at likely inputs failed where the surrogate expects no failure. The interval was widened "
    "to hold what they say. Raise the budget, or try another surrogate.",
)


class NoPosterior(RelframeError):
    """No run so far agrees with the observations."""


class Conclusion:
    """The answer for Pf, given that the inputs lie in one of these strata."""

    def __init__(self, campaign: Campaign, means: Means, strata: Sequence[Stratum]) -> None:
        self._campaign, self._task, self._means = campaign, campaign.task, means
        self._strata, self._samples = strata, means.samples
        self._inside = lie_in(strata, self._samples.points)
        self._log_mass = math.log(masses_of(strata).sum())
        self._allowance = Allowance(campaign, means, strata)

    def estimate(self) -> Estimate:
        main, *others = self._campaign.targets
        evidence, updating = None, None
        if self._task.has_observations:
            evidence = self._evidence(others[-2])
            updating = self._updating(*evidence, self._probability(others[-1], None))
        answer, modes = self._probability(main, evidence), []
        for target in others[: len(self._task.modes)]:
            mode = self._probability(target, evidence)
            top = max(min(mode.interval[1], answer.interval[1]), mode.pf)
            modes.append(replace(mode, interval=(mode.interval[0], top), run_weights=None))
        if updating is not None and updating.effective_samples < _FEW_POSTERIOR_SAMPLES:
            text = (
                f"The posterior rests on only about {updating.effective_samples:.0f} independent "
                "runs, so its samples and the evidence are rough. Raise the budget."
            )
            answer = replace(answer, warnings=(*answer.warnings, Caveat("thin_posterior", text)))
        watched = tuple(self._watched(target, evidence) for target in others if target.watched)
        return replace(answer, modes=tuple(modes), watched=watched, updating=updating)

    def _watched(self, target: Target, evidence: tuple[Mean, Array] | None) -> Estimate:
        found, runs = self._probability(target, evidence), self._campaign.runs
        warnings = found.warnings
        if count := np.sum(np.isnan(runs.outputs[str(target.watched)]) & (runs.values > 0)):
            text = f"It was undefined (NaN) in {count:,} stable runs, and counts as false there."
            warnings += (Caveat("undefined", text),)
        return Estimate(pf=found.pf, interval=found.interval, cov=found.cov, warnings=warnings)

    def described(self, answer: Estimate) -> Estimate:
        """Add the tables that only the final answer needs."""
        return replace(answer, given=self._given())

    def _given(self) -> dict[str, tuple[Estimate, ...]]:
        """Pf given each value of a discrete input, from the runs with that value."""
        found, target = {}, self._campaign.targets[0]
        for column in () if self._task.has_observations else self._task.discrete:
            values = self._campaign.space.discrete.get(column.column, [])
            groups = [[s for s in self._strata if value in s.values] for value in values]
            if groups and all(groups):
                each = (type(self)(self._campaign, self._means, strata) for strata in groups)
                found[column.name] = tuple(own._bounded(target) for own in each)
        return found

    def _bounded(self, target: Target) -> Estimate:
        return self._allowance.widened(target, self._bounded_as_forecast)

    def _bounded_as_forecast(self, target: Target) -> Estimate:
        """Where no sample failed, the bound is what the stable runs of the search leave open."""
        answer = self._as_forecast(target, None)
        left = sum(self._means.unfound(stratum, 0, 1) for stratum in self._strata)
        top = min(answer.interval[1], math.inf if answer.pf else left / math.exp(self._log_mass))
        return Estimate(pf=answer.pf, interval=(answer.interval[0], top), cov=answer.cov)

    def _log_weights(self, target: Target, parts: list[Part]) -> Array:
        """Log-weights, scaled so that the samples sum to the target's mean in each stratum."""
        logs = np.full(len(self._samples), -np.inf)
        quantities = target.log_quantities(self._samples, self._task)
        quantities = quantities - self._campaign.survey.log_unit(target)
        for part in (part for part in parts if part.mean.value):
            own = self._samples.log_weights[part.rows] + np.log(part.factors + 1e-300)
            plain = np.exp((own + quantities[part.rows]).clip(max=300)).sum()
            logs[part.rows] = own + (math.log(part.mean.value) - math.log(plain) if plain else 0)
        return logs

    def _probability(self, target: Target, evidence: tuple[Mean, Array] | None) -> Estimate:
        estimate = partial(self._as_forecast, evidence=evidence)
        return self._allowance.widened(target, estimate, evidence[0].value if evidence else None)

    def _as_forecast(self, target: Target, evidence: tuple[Mean, Array] | None) -> Estimate:
        """The estimate in which the forecast takes the place of each run that crashed."""
        samples, parts = self._samples, self._means.of(target, self._strata)
        log_weights = self._log_weights(target, parts)
        quantities = target.log_quantities(samples, self._task)
        counts = np.isfinite(quantities + log_weights)
        if not counts.any():
            return self._counted(target, evidence)
        mean, warnings = self._with_allowances(target, parts)
        pf, cov = mean.value, mean.error / mean.value
        below, above = math.log(pf / max(mean.low, 1e-30 * pf)), math.log(mean.high / pf)
        if evidence is None:
            pf /= math.exp(self._log_mass)
        else:
            given = evidence[0]
            pf, cov = pf / given.value, math.hypot(cov, given.error / given.value)
            below = math.hypot(below, math.log(given.high / given.value))
            above = math.hypot(above, math.log(given.value / max(given.low, 1e-30 * given.value)))
        pf = min(max(pf, 1e-300), 1.0)
        low = pf / math.exp(below)
        top = min(pf * math.exp(min(above, 700)) + self._task.uncovered, 1)
        # So few runs cannot have searched for other mechanisms, however well they know the first.
        is_short = len(self._campaign.runs) < tuning.CALLS_TO_TRUST[self._task.returns][0]
        is_short &= not self._campaign.space.is_finite
        if not warnings and (is_short or max(top / pf, math.exp(below)) > tuning.ROUGH):
            warnings = [_UNTESTED if mean.tests < 2 * tuning.FEW_TESTS else ROUGH]
        logs, failures = (quantities + log_weights)[counts], samples.points[counts]
        shares = np.exp(logs - logs.max())
        scale = math.log(pf / shares.sum()) - logs.max()
        likelihoods = samples.log_likelihoods if target.observed else 0.0
        return Estimate(
            pf=pf,
            interval=(low, top),
            cov=cov,
            warnings=tuple(warnings),
            failure_points=failures,
            failure_weights=shares,
            failure_terms=_joined([part.terms for part in parts if part.terms]),
            run_weights=self._by_call(np.exp((log_weights + likelihoods + scale).clip(max=300))),
            design_point=failures[np.argmax(quantities[counts] - 0.5 * squared_radii(failures))],
            details={
                "effective_failures": effective_count(shares),
                "testing_runs": mean.tests,
                "sampled_runs": int(self._inside.sum()),
            },
        )

    def _with_allowances(self, target: Target, parts: list[Part]) -> tuple[Mean, list[Caveat]]:
        """The strata's sum. Its top allows for what each stratum's own runs leave open."""
        mean, warnings, young = Mean.total([part.mean for part in parts]), list[Caveat](), 0.0
        if self._campaign.space.is_finite:  # The points that were not run may all fail.
            return replace(mean, high=sum(part.mean.high for part in parts)), warnings
        gaps = [mean.high - mean.value]
        if not target.observed:
            for stratum in self._strata:
                gaps.append(
                    self._means.unfound(
                        stratum, mean.value, tuning.UNKNOWN_MECHANISM, target.watched
                    )
                )
                young = max(young, self._means.young(target, stratum, mean.value))
        # With hardly a test, little is known beyond what the stable runs rule out.
        if ignorance := np.interp(mean.tests, [1, tuning.FEW_TESTS], [1, 0]):
            bound = sum(self._means.unfound(own, 0, 1, target.watched) for own in self._strata)
            gaps.append(mean.value * max(bound / mean.value, tuning.UNTESTED) ** ignorance)
        high = mean.value + math.hypot(*gaps, young)
        if young > (tuning.ROUGH - 1) * mean.value:
            warnings.append(_NEW_MECHANISM)
        # The samples' plain average uses no forecast. It is over 40 times the truth in at most
        # one study of 40 (Markov's inequality).
        logs = target.log_quantities(self._samples, self._task) + self._samples.log_weights
        logs = logs[self._inside] - self._campaign.survey.log_unit(target)
        plain = float(np.exp(logs.clip(max=300)).sum()) / len(self._samples)
        if plain > 40 * high or self._campaign.imitation.unexplained > tuning.OVERRULING:
            high = max(high, tuning.ROUGH * plain)
            warnings.append(_OVERRULED)
        return replace(mean, high=high), warnings

    def _by_call(self, weights: Array) -> Array:
        runs = self._campaign.all_runs
        every = np.full(len(runs), np.nan)
        every[np.isfinite(runs.points).all(axis=1) & are_samples(runs)] = weights
        return every[runs.batches >= 0]

    def _plain_weights(self) -> Array:
        """The weights of the batches that are plain Monte Carlo in each stratum. Others get 0."""
        samples = self._samples
        weights = np.exp(samples.log_weights.clip(max=300) - self._log_mass) * self._inside
        steered = np.zeros(len(samples), dtype=bool)
        for stratum in self._strata:
            rows = np.flatnonzero(stratum.holds(samples.points))
            for batch in np.unique(samples.batches[rows]):
                own = samples.log_weights[rows[samples.batches[rows] == batch]]
                if np.ptp(own) > 1e-9 or own[0] < stratum.log_mass - 1e-9:
                    steered |= samples.batches == batch
        return weights * ~steered

    def _counted(self, target: Target, evidence: tuple[Mean, Array] | None) -> Estimate:
        """The fallback without a weighted failure: count among plain or posterior samples."""
        samples, runs = self._samples, self._campaign.runs
        weights = self._plain_weights() * ~target.unknown(samples)
        if evidence is not None:
            weights = np.exp((logs := evidence[1] + samples.log_likelihoods) - logs.max())
        draws = int(effective_count(weights) + 1e-9)
        failed = target.failed(samples, self._task) & (weights > 0)
        share = weights @ failed / weights.sum() if draws else 0
        answer = counted(min(math.ceil(share * draws - 1e-9), draws), draws)
        if answer.pf:
            return replace(
                answer,
                failure_points=samples.points[failed],
                failure_weights=weights[failed],
                run_weights=self._by_call(weights * answer.pf / (weights @ failed)),
            )
        inside = lie_in(self._strata, runs.points)
        if evidence is not None:
            text = (
                "No failure was found that agrees with the observations, so there is only a bound "
                "on the updated Pf. If they were made on the very state whose failure is asked "
                "about, they rule it out: observe an earlier stage. Otherwise raise the budget."
            )
        elif (target.failed(runs, self._task) & inside).any():
            text = (
                "The model failed only in exploratory runs, which give no estimate. So far there "
                f"is only a bound: Pf is below {answer.interval[1]:.2g}. Raise the budget."
            )
        else:
            return answer
        return replace(answer, warnings=(Caveat("never_failed", text),))

    def _evidence(self, target: Target) -> tuple[Mean, Array]:
        """The evidence and the samples' log-weights. Without a surrogate, plain draws give it."""
        parts, likelihoods = self._means.of(target, self._strata), self._samples.log_likelihoods
        log_weights = self._log_weights(target, parts)
        if np.isfinite(log_weights + likelihoods).any():
            return Mean.total([part.mean for part in parts]), log_weights
        weights = self._plain_weights() * ~self._samples.crashed
        terms = weights * np.exp(likelihoods - self._campaign.survey.log_unit(target))
        if not terms.any():
            raise NoPosterior(
                f"In {self._task.calls:,} runs no posterior was found that agrees with the "
                "observations. Check that each condition under 'holds' can be true, and that the "
                "model gives the observed outputs. If so, raise the budget."
            )
        weights *= (scale := math.exp(self._log_mass) / weights.sum())
        value, worth = float(scale * terms.sum()), effective_count(terms)
        low, high = value * np.exp(np.array([-3, 3]) / math.sqrt(worth))
        with np.errstate(divide="ignore"):
            return Mean(value, value / math.sqrt(worth), low, high, 0, worth), np.log(weights)

    def _updating(self, evidence: Mean, log_weights: Array, prior: Estimate) -> Updating:
        samples, unit = self._samples, self._campaign.survey.log_unit(self._campaign.targets[0])
        counts = np.isfinite(logs := log_weights + samples.log_likelihoods)
        weights = np.exp(logs[counts] - logs.max())
        return Updating(
            prior=prior,
            log_evidence=math.log(evidence.value) + unit - self._log_mass,
            evidence_cov=evidence.error / evidence.value,
            points=samples.points[counts],
            weights=weights,
            residuals=samples.residuals[counts],
            effective_samples=effective_count(weights),
        )


def _joined(parts: list[FailureTerms]) -> FailureTerms | None:
    if not parts:
        return None
    names = ("points", "weights", "variances")
    return FailureTerms(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})
