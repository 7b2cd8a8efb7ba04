"""Importance sampling in which a surrogate steers and the solver decides.

It has four parts. `campaign` is the loop. `choosing` picks each batch: samples, whose chances are
known exactly, and the search, whose runs carry no weight. `learning` fits surrogates to all runs.
`estimator` corrects the surrogates' own probability by the solver's answers at the samples.

Correcting a surrogate by importance sampling is the idea of Dubourg, Sudret and Deheeger,
Probabilistic Engineering Mechanics 33 (2013).
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from relframe import InputError
from relframe.plugin import (
    CheapModel,
    Estimate,
    Sampler,
    SweptConstant,
    Task,
    surrogate_named,
)
from relframe.sampling import missed_target
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import Aim, Campaign
from relframe_samplers.guided.cheap.findings import findings
from relframe_samplers.guided.cheap.helped import Helped
from relframe_samplers.guided.cheap.legwork import Legwork, OwnStudy
from relframe_samplers.guided.cheap.means import TwoPhaseMeans
from relframe_samplers.guided.cheap.plan import plan_for
from relframe_samplers.guided.conclusion import NoPosterior
from relframe_samplers.guided.crashes.words import noted
from relframe_samplers.guided.curve import curve_of
from relframe_samplers.guided.means import Means
from relframe_samplers.guided.quantiles import Quantiles
from relframe_samplers.guided.safety import Safety
from relframe_samplers.guided.space import Space, leading_columns
from relframe_samplers.guided.stopping import Stopping, as_decided
from relframe_samplers.guided.sweep import SweepCampaign
from relframe_samplers.guided.years.conclusion import conclusion_of

_Campaign = TypeVar("_Campaign", bound=Campaign)


class Guided(Sampler):
    """For pass/fail models and margins with up to some tens of inputs that matter.

    Args:
        batch: The least number of runs between two fits of the surrogate, and so the number of
            workers that can be kept busy. Batches grow with the run.
        target_cov: Stop once the estimate's relative standard error is this small.
        until: ``"decided"`` stops once the verdict on the problem's target is clear.
        surrogate: A registered one, such as ``network`` or ``kriging``. By default, the one that
            better foretells the runs.
        cheap_budget: The most calls of the problem's cheap model.
    """

    default_budget = 1000
    takes_observations = True
    takes_quantiles = True
    takes_years = True
    takes_watch = True
    takes_crashes = True
    takes_cheap_model = True
    uses_relevance = True
    series = "guided"
    default_family = "widening"

    def __init__(
        self,
        *,
        batch: int | None = None,
        target_cov: float | None = None,
        surrogate: str | None = None,
        until: str | None = None,
        cheap_budget: int | None = None,
    ) -> None:
        if batch is not None and not 5 <= batch <= 10_000:
            raise InputError(f"batch must be from 5 to 10,000, not {batch}.")
        if cheap_budget is not None and cheap_budget < 1:
            raise InputError(f"cheap_budget must be at least 1, not {cheap_budget}.")
        self.batch, self.cheap_budget = batch, cheap_budget
        self._surrogate = {} if surrogate is None else {surrogate: surrogate_named(surrogate)}
        self.target_cov, self._stopping = target_cov, Stopping(target_cov, until)
        if target_cov is not None:
            self.default_budget = 100_000

    def run(self, task: Task) -> Estimate:
        if len(leading_columns(task)) > tuning.MOST_INPUTS:
            raise InputError(
                f"The method 'guided' takes up to {tuning.MOST_INPUTS} random inputs, and this "
                f"problem has {task.dimension}. Use 'auto' or 'awh'."
            )
        return self._guided(task)[0]

    def run_sweep(self, task: Task, constant: SweptConstant) -> dict[int, Estimate]:
        if len(leading_columns(task)) - 1 > tuning.MOST_INPUTS:
            raise InputError(
                f"A sweep takes up to {tuning.MOST_INPUTS} random inputs beside fields, and this "
                f"problem has {task.dimension - 1}. Estimate Pf at each value in a study of its "
                "own."
            )
        self._stopping.check(task, is_sweep=True)
        with threadpool_limits(1):
            campaign = SweepCampaign(task, self._batch_for(task), self._surrogate, constant)
            notes = _idle_workers(task, campaign.least_batch)

            def is_due(_: bool) -> bool:
                may_stop = self._stopping.needs_precision(campaign)
                if campaign.has_recorded and not may_stop:
                    return False
                constant.report(answers := campaign.estimates(final=may_stop))
                deciding = campaign.deciding(answers)
                return all(self._stopping.is_precise(campaign, own) for own in deciding)

            _loop(campaign, is_due)
            constant.report(answers := campaign.estimates(final=True))
        worst = max(answer.cov or math.inf for answer in campaign.deciding(answers))
        missed = missed_target(self.target_cov, worst if worst < math.inf else None, task.calls)
        return {
            place: replace(answer, warnings=answer.warnings + missed, notes=answer.notes + notes)
            for place, answer in zip(answers, noted([*answers.values()], campaign), strict=True)
        }

    def _batch_for(self, task: Task) -> int:
        return self.batch or (tuning.BATCH_BY_HAND if task.by_hand else tuning.BATCH)

    def _guided(self, task: Task) -> tuple[Estimate, bool]:
        """The answer, and whether it stopped to give way to another method."""
        self._stopping.check(task)
        batch, stopping, gave_way = self._batch_for(task), self._stopping, False
        notes = _idle_workers(task, batch)

        def is_due(is_last_look: bool) -> bool:
            nonlocal gave_way
            answer = _running(campaign, is_last_look or stopping.needs_precision(campaign))
            if answer.pf:
                task.report_recalled(campaign.calls, answer.pf, answer.interval)
            # No other method can go on after a crash.
            may_change = not (
                campaign.has_recorded or task.never_stops or campaign.runs.crashed.any()
            )
            gave_way = may_change and (gave_way or self._gives_way(task, answer))
            return gave_way or stopping.is_due(campaign, answer)

        with threadpool_limits(1):
            legwork = task.cheap and self._legwork(task.cheap, task.budget)
            campaign = self._campaign(partial(Helped, legwork) if legwork else Campaign, task)
            _loop(campaign, is_due)
            answer = _final(campaign)
            if isinstance(campaign, Helped):
                answer = replace(answer, cheap=findings(campaign, answer, _precise))
        if task.remaining and stopping.is_decided(campaign, answer):
            answer = as_decided(answer, task)
        else:
            missed = missed_target(self.target_cov, answer.cov, task.calls)
            answer = replace(answer, warnings=answer.warnings + missed)
        return replace(answer, notes=answer.notes + notes), gave_way

    def _campaign(self, kind: Callable[..., _Campaign], task: Task) -> _Campaign:
        space = Space(task)
        aims: list[Aim] = [Safety(task, space)] if Safety.applies(task, space) else []
        aims += [Quantiles(space, self._surrogate)] if task.quantiles else []
        return kind(task, space, self._batch_for(task), self._surrogate, aims)

    def _legwork(self, cheap: CheapModel, budget: int) -> Legwork:
        """Run the cheap model's own study, which comes before any run of the main model."""
        plan = plan_for(cheap, Space(cheap.beside), budget, self.cheap_budget)
        cheap.alone.budget = plan.alone
        try:
            study = self._campaign(OwnStudy, cheap.alone)
            _loop(study, lambda _: study.note(_running(study, False)))
        except InputError as error:
            raise InputError(f"The cheap model: {error}") from error
        study.note(_precise(study))
        return Legwork(cheap, study, plan)

    def _gives_way(self, task: Task, answer: Estimate) -> bool:
        return False


def _loop(campaign: Campaign, is_due: Callable[[bool], bool]) -> None:
    """Run until the budget is spent, or `is_due` still holds once all pending runs are in.

    Recorded batches take the same way, so that a resumed study learns just what it did before.
    """
    while campaign.has_recorded or campaign.task.remaining:
        campaign.step()
        with suppress(NoPosterior):
            if (campaign.has_recorded or campaign.task.remaining) and is_due(False):
                campaign.wait()
                if is_due(True) and not campaign.has_recorded:
                    return


def _idle_workers(task: Task, batch: int) -> tuple[str, ...]:
    """A note on idle workers. It is also a warning now, since the result may be a night away."""
    if task.workers <= batch:
        return ()
    text = (
        f"The first batches have {batch} runs, which leaves some of the {task.workers} workers "
        f"idle. Set batch = {task.workers} to keep them busy, at the price of a few more runs."
    )
    warnings.warn(text, stacklevel=1)
    return (text,)


def _running(campaign: Campaign, final: bool) -> Estimate:
    if not campaign.targets:
        return Estimate(pf=0.0, interval=(0.0, 0.0))
    if isinstance(campaign, Helped) and campaign.is_steered and len(campaign.legwork.candidates):
        means: Means = TwoPhaseMeans(campaign, final)
    else:
        means = Means(campaign, final)
    conclusion = conclusion_of(campaign, means, campaign.space.strata)
    answer = conclusion.estimate()
    return conclusion.described(answer) if final else answer


def _precise(campaign: Campaign) -> Estimate:
    return _running(campaign, final=True)


def _final(campaign: Campaign) -> Estimate:
    answer, family = _running(campaign, final=True), campaign.task.family
    is_plain = not (campaign.task.has_observations or campaign.task.period)
    if answer.pf and family and campaign.space.is_whole and is_plain:
        answer = replace(answer, curve=curve_of(answer, family))
    for aim in campaign.aims:
        answer = aim.described(answer, campaign)
    return noted([answer], campaign)[0]
