"""Turn the means per year into Pf over the period, and into a table by year."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from relframe.plugin import Array, Caveat, Estimate, FailureTerms, Yearly
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.conclusion import Conclusion
from relframe_samplers.guided.estimator import Mean
from relframe_samplers.guided.means import Means, Part
from relframe_samplers.guided.space import Stratum, masses_of
from relframe_samplers.guided.targets import Target
from relframe_samplers.guided.years import tuning
from relframe_samplers.guided.years.single_years import Forecasts, single_years, widened
from relframe_samplers.guided.years.target import OverYears, Span, checked_spans

_UNLIKELY = Caveat(
    "unlikely_survival",
    "By this model, the structure should most likely have failed in the years that it has "
    "survived, so Pf rests on little. Check the strengths, the loads and 'survived'.",
)
_AS_IF_INDEPENDENT = Caveat(
    "rough",
    "The surrogate does not tell how the years hang together, so Pf is as if they were "
    "independent, and may be much lower. Raise the budget.",
)


def conclusion_of(campaign: Campaign, means: Means, strata: Sequence[Stratum]) -> Conclusion:
    return (OverThePeriod if campaign.task.period else Conclusion)(campaign, means, strata)


class OverThePeriod(Conclusion):
    def __init__(self, campaign: Campaign, means: Means, strata: Sequence[Stratum]) -> None:
        super().__init__(campaign, means, strata)
        main = campaign.targets[0]
        assert isinstance(main, OverYears)
        self._main, self._period = main, main.ranking.period
        self._mass = float(masses_of(strata).sum())

    def estimate(self) -> Estimate:
        found = super().estimate()
        answer = self._for_the_period(found)
        if survived := self._period.survived:
            lost = (1 / self._survival[0] - 1) * math.log(self._period.last / survived)
            low, high = widened(answer.pf, *answer.interval, self._spurious * lost)
            answer = replace(answer, interval=(float(low), float(high)))
        if self._survival[0] < tuning.UNLIKELY_SURVIVAL:
            answer = replace(answer, warnings=(*answer.warnings, _UNLIKELY))
        modes, watched = (tuple(map(self._for_the_period, x)) for x in (found.modes, found.watched))
        return replace(answer, modes=modes, watched=watched)

    def described(self, answer: Estimate) -> Estimate:
        pools = [pool for own in self._strata if (pool := self._means.pools.get(own)) is not None]
        forecasts = Forecasts(self._main.for_the_estimate(True), pools, self._mass)
        checked = {span: self._over(span) for span in checked_spans(self._period)}
        table = single_years(answer, forecasts, checked, self._survival[0], self._spurious)
        yearly = Yearly(table=table, slopes=self._slopes(answer, forecasts))
        return replace(super().described(answer), yearly=yearly)

    def _bounded(self, target: Target) -> Estimate:
        return self._for_the_period(super()._bounded(target))

    def _with_allowances(self, target: Target, parts: list[Part]) -> tuple[Mean, list[Caveat]]:
        """A surrogate that misses a sample by far may also be wrong about the worst year."""
        assert isinstance(target, OverYears)
        mean, warnings = super()._with_allowances(target, parts)
        samples, factors = self._samples, np.zeros(len(self._samples))
        for part in parts:
            factors[part.rows] = part.factors
        ranks = target.ranking(target, self._means.forecast)
        sides = np.where(target.failed(samples, self._task), 1, -1) * ~target.unknown(samples)
        is_far = sides * ranks.own.levels > tuning.UNRANKED[not self._campaign.space.is_whole]
        weights = factors * np.exp(samples.log_weights.clip(max=300))
        terms = weights * is_far * ranks.unranked(target.span)
        added = float(terms.sum() + 2 * np.linalg.norm(terms))
        return replace(mean, high=mean.high + added), warnings

    def _counted(self, target: Target, evidence: tuple[Mean, Array] | None) -> Estimate:
        """Count plain draws. They are single years, so the years are taken as independent."""
        found, year = super()._counted(target, evidence), self._period.year
        rarest = 1 if year is None else self._period.years * math.exp(year.log_masses.min())
        low = 0.0 if self._period.survived else found.interval[0] / self._period.years
        top = min(max(found.interval[1] / rarest, found.pf), 1.0)
        warnings = (_AS_IF_INDEPENDENT,) * (0 < found.pf < 1)  # The others state one year's bound.
        pf = (1 - (1 - found.pf) ** self._period.years) / self._period.years
        return replace(found, pf=pf, interval=(min(low, pf), top), warnings=warnings)

    def _over(self, span: Span) -> Mean:
        """The probability that the first failure is in these years."""
        target = replace(self._main, span=span)
        parts = [self._means.part(target, own, self._means.pools.get(own)) for own in self._strata]
        if any(part.mean.value for part in parts):
            mean = self._with_allowances(target, parts)[0]
        else:
            mean = Mean(0, 0, 0, sum(self._means.unfound(own, 0, 1) for own in self._strata), 0, 0)
        scale = target.years / self._mass
        return replace(mean, value=mean.value * scale, low=mean.low * scale, high=mean.high * scale)

    @cached_property
    def _survival(self) -> tuple[float, float, float]:
        """The probability of the survived years, and the ends of its interval."""
        if not self._period.survived:
            return 1.0, 1.0, 1.0
        failing = self._over((0, self._period.survived))
        left = 1 - np.array([failing.value, failing.high, failing.low])
        value, low, high = left.clip(1e-3 * np.array([1, 1e-3, 1])).tolist()
        return value, low, high

    @cached_property
    def _spurious(self) -> float:
        """`tuning.SPURIOUS` times the surrogate's mean error near the limit state, capped."""
        masses, errors = [np.full(1, 1e-300)], [np.zeros(1)]
        for pool in filter(None, map(self._campaign.survey.pools.get, self._strata)):
            states = self._main.failing
            is_near = np.abs(pool.forecast.distances[states]) < tuning.NEAR
            masses.append(np.where(is_near, np.exp(pool.log_weights), 0).ravel())
            errors.append(pool.forecast.errors[states].clip(max=1).ravel())
        error = np.average(np.concatenate(errors), weights=np.concatenate(masses))
        return min(tuning.SPURIOUS * float(error), tuning.MOST_SPURIOUS)

    def _for_the_period(self, found: Estimate) -> Estimate:
        (survival, least, most), (low, high) = self._survival, found.interval
        factor = self._period.years / survival
        pf = min(found.pf * factor, 1.0)
        low, high = min(low * factor * survival / most, pf), high * factor * survival / least
        weights = found.run_weights
        if weights is not None and found.pf:
            weights = weights * pf / found.pf
        return replace(found, pf=pf, interval=(low, min(high, 1.0)), run_weights=weights)

    def _slopes(
        self, answer: Estimate, forecasts: Forecasts
    ) -> tuple[FailureTerms, FailureTerms] | None:
        if answer.failure_terms is None or (own := forecasts.slopes(self._survival[0])) is None:
            return None
        terms, (lost, yearly) = answer.failure_terms, own
        total = terms.weights.sum()
        points, variances = np.vstack([terms.points, forecasts.points]), terms.variances / total**2
        # The samples correct the permanent inputs' slopes, and lend their error to the others.
        weights = [np.append(terms.weights / total, lost), np.append(0 * terms.weights, yearly)]
        first, second = (
            FailureTerms(points, own, np.append(variances, own[len(variances) :] ** 2))
            for own in weights
        )
        return first, second
