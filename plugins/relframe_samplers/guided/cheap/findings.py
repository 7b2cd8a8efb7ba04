"""What the study has learned of the cheap model: its own Pf, and what it was worth."""

from collections.abc import Callable, Sequence

import numpy as np

from relframe.plugin import CheapFindings, Estimate
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.helped import Helped


def findings(
    campaign: Helped, answer: Estimate, conclude: Callable[[Campaign], Estimate]
) -> CheapFindings:
    """Gather the findings. Call it last, since it may refit the cheap model's surrogate."""
    runs, legwork = campaign.runs, campaign.legwork
    own, course = legwork.study.answer, legwork.study.course
    if (own.cov or 0) > tuning.ROUGH_STUDY and len(legwork.candidates):
        legwork.learn(is_last=True)
        own = conclude(legwork.study)
    cheap = np.append(legwork.answers.values, np.nan)[legwork.rows_of(runs.points)]
    pairs = np.column_stack([cheap, runs.values])
    has_helped = campaign.is_steered and answer.cov
    return CheapFindings(
        pf=own.pf,
        interval=own.interval,
        has_steered=campaign.is_steered,
        calls_without=calls_to_reach(answer.cov or 0, course) if has_helped else None,
        pairs=pairs[~np.isnan(pairs).any(axis=1)],
    )


def calls_to_reach(cov: float, course: Sequence[tuple[int, float | None]]) -> int:
    """The calls after which the cheap study's error stayed below `cov`; else all its calls.

    The two models are alike, so the main one alone would have taken about as many.
    """
    rough = [place for place, (_, own) in enumerate(course) if not own or own > cov]
    return course[min(max(rough, default=-1) + 1, len(course) - 1)][0]
