"""When a study may end before its budget does."""

import math
from dataclasses import replace

from relframe import InputError
from relframe.plugin import Caveat, Estimate, Task, suggest
from relframe.sampling import checked_target, meets_target
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.conclusion import ROUGH
from relframe_samplers.guided.crashes.words import CRASHES

_REACH_AT_TARGET = 3.0  # The interval's top may be this many times `target_cov` above Pf.
_UNTIL = ("decided",)


class Stopping:
    """The options `target_cov` and `until`. The first that is met ends the study."""

    def __init__(self, target_cov: float | None, until: str | None) -> None:
        if until is not None and until not in _UNTIL:
            raise InputError(f"Unknown until '{until}'. {suggest(until, _UNTIL)}")
        self._target_cov, self.until = checked_target(target_cov), until

    def check(self, task: Task, is_sweep: bool = False) -> None:
        if self.until and is_sweep:
            raise InputError(
                'until = "decided" is for one design, and a sweep looks for the value at which '
                "the verdict turns. Remove it, or use target_cov."
            )
        if self.until and not (task.target_pf or any(task.mode_targets)):
            raise InputError(
                'until = "decided" needs a target to decide on. Give target_beta or target_pf '
                "under [failure], or remove it."
            )

    def needs_precision(self, campaign: Campaign) -> bool:
        return bool(self._target_cov) and campaign.calls >= tuning.CALLS_BEFORE_STOPPING

    def is_precise(self, campaign: Campaign, answer: Estimate) -> bool:
        if not (self._target_cov and self.needs_precision(campaign)):
            return False
        top = answer.pf * math.exp(_REACH_AT_TARGET * self._target_cov)
        return meets_target(answer, self._target_cov) and answer.interval[1] <= top

    def is_decided(self, campaign: Campaign, answer: Estimate) -> bool:
        """Whether every target is clearly met or missed, with no warning that casts doubt on it."""
        if not self.until:
            return False
        task = campaign.task
        every = zip((answer, *answer.modes), (task.target_pf, *task.mode_targets), strict=True)
        judged = [(own, target) for own, target in every if target is not None]
        doubts = [*answer.warnings, *(text for own, _ in judged for text in own.warnings)]
        doubts = [text for text in doubts if text != ROUGH]
        if not campaign.crashes.untested.any():  # The interval then holds whatever they hide.
            doubts = [text for text in doubts if getattr(text, "code", "") != CRASHES]
        # Another mechanism could only raise Pf, so only "met" must wait for the search.
        is_trusted = campaign.calls >= _calls_to_trust(campaign)
        return not doubts and all(
            own.interval[0] > target
            or (tuning.CLEARANCE * own.interval[1] <= target and is_trusted)
            for own, target in judged
        )

    def is_due(self, campaign: Campaign, answer: Estimate) -> bool:
        return self.is_precise(campaign, answer) or self.is_decided(campaign, answer)


def as_decided(answer: Estimate, task: Task) -> Estimate:
    """Replace the warning of a wide interval by a note, since the user asked to stop early."""

    def calm(own: Estimate) -> Estimate:
        return replace(own, warnings=tuple(text for text in own.warnings if text != ROUGH))

    text = (
        f"The study stopped after {task.calls:,} of its {task.budget:,} runs, since the verdict on "
        "the target was clear. For a narrower interval, remove 'until': no run is repeated."
    )
    notes = (*answer.notes, Caveat("decided", text))
    return replace(calm(answer), modes=tuple(map(calm, answer.modes)), notes=notes)


def _calls_to_trust(campaign: Campaign) -> float:
    least, each = tuning.CALLS_TO_TRUST[campaign.task.returns]
    space = campaign.space
    return float(least + each * space.relevance[space.free].sum()) * math.sqrt(len(space.strata))
