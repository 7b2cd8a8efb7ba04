"""The messages that say which inputs crash, how likely they are, and what to do."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Caveat, Estimate
from relframe_samplers.arrays import squared_radii, unit_rows
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.crashes import extent, tuning
from relframe_samplers.guided.crashes.bounds import Bound
from relframe_samplers.guided.learning.limit_state import linearised
from relframe_samplers.guided.targets import REGION

CRASHES = "crashes"
WIDENED = Caveat(CRASHES, "The runs that crashed widen this interval.")
_MOST_NAMED = 4
_WORTH_NAMING = 0.4  # An input is named if its alpha is this share of the largest.
_NARROW = 0.25  # A bound that is known to so many standard deviations is given as one value.


def noted(answers: list[Estimate], campaign: Campaign) -> list[Estimate]:
    """Add a note or a warning about the crashes, unless an answer has one already."""
    said = [getattr(text, "code", "") for answer in answers for text in answer.warnings]
    if CRASHES in said or not campaign.runs.crashed.any():
        return answers
    tails = [min(p, 1 - p) for asked in campaign.task.quantiles.values() for p in asked]
    least = tuning.ADDED_TO_WARN * min(tails, default=math.inf)
    if tails and extent.at_most(campaign) > least:
        return [replace(own, warnings=(*own.warnings, caveat(campaign, True))) for own in answers]
    note = caveat(campaign, matters=False)
    return [replace(answer, notes=(*answer.notes, note)) for answer in answers]


def caveat(campaign: Campaign, matters: bool) -> Caveat:
    """The message. It is the same for all of a study's estimates, so a sweep shows it once."""
    crashes, said = campaign.crashes, []
    # Far out, any region has crashes that one input alone seems to cause.
    bounds = [
        bound
        for bound in crashes.bounds
        if np.median(crashes.to_region(crashes.points[bound.may_crash(crashes.points)])) > 0
    ]
    if bounds:
        said.append(f"The solver crashes at {'; and at '.join(map(_of_a_bound, bounds))}.")
    with_failure = crashes.with_failure.sum() > tuning.LIKE_COLLAPSES * crashes.in_region.sum()
    if with_failure:
        said.append("The solver crashes where the structure is forecast to fail.")
    elif crashes.region.is_fitted:
        said.append(_of_the_region(campaign))
    if count := int(crashes.scattered.sum()):
        said.append(f"A run close by answered for {count:,} of them, so crashes seem scattered.")
    if count := int(crashes.untested.sum()):
        said.append(f"The runs do not show the cause of {count:,} of them.")
    said.append(
        "That widens the interval, which holds whether they would have failed or not. If a crash "
        'is how a collapse shows, set on_crash = "fail".'
        if matters
        else "The interval allows for that, and hardly changes."
    )
    if bounds or (crashes.region.is_fitted and not with_failure):
        said.append(
            "If such inputs are impossible, bound their distributions with 'lower' and 'upper', "
            "or limit them in the model."
        )
    return Caveat(CRASHES, " ".join(said))


def _of_a_bound(bound: Bound) -> str:
    side, scalar = bound.side, bound.side.scalar
    unit = f" {scalar.unit}".rstrip()
    if value := side.value:
        own, chance = scalar.value(value.coordinate), math.exp(value.log_mass)
        return f"{scalar.name} = {own:.6g}{unit}: probability {chance:.2g}"
    way = f"{scalar.name} {'above' if side.sign > 0 else 'below'}"
    safe, crashed = (scalar.value(side.sign * score) for score in (bound.safe, bound.crashed))
    if not side.along.any():
        return f"{way} {safe:.6g}{unit}"
    if bound.crashed - bound.safe < _NARROW:
        chance = ndtr(-(bound.safe + bound.crashed) / 2)
        return f"{way} about {roundest(safe, crashed):.6g}{unit}: probability {chance:.1g}"
    ends = " and ".join(f"{end:.3g}" for end in sorted([safe, crashed]))
    return f"{way} a value between {ends}{unit}: probability at most {ndtr(-bound.safe):.1g}"


def roundest(one: float, other: float) -> float:
    """The number between these that has the fewest digits, as a solver's limit would."""
    low, high = sorted([one, other])
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return 0.0 if low <= 0 <= high else next(own for own in rounded if low <= own <= high)


def _of_the_region(campaign: Campaign) -> str:
    crashes, text = campaign.crashes, "The solver crashes in a region of several inputs"
    points = crashes.points[crashes.in_region & ~crashes.with_failure]
    likeliest = points[[squared_radii(points).argmin()]]
    toward = -unit_rows(linearised(crashes.to_region, likeliest, campaign.space.free)[1][:, 0])[0]
    parts = {scalar.name: float(scalar.direction @ toward) for scalar in campaign.task.scalars}
    names = sorted(parts, key=lambda name: -abs(parts[name]))[:_MOST_NAMED]
    least = _WORTH_NAMING * max([*map(abs, parts.values()), _WORTH_NAMING])
    named = [f"{n} is {'high' if parts[n] > 0 else 'low'}" for n in names if abs(parts[n]) > least]
    text += f", mainly where {' and '.join(named)}" * bool(named)
    if campaign.space.swept:
        return f"{text}."
    chance = extent.of_the_region(campaign, lambda own: own.chances[REGION])
    return f"{text}: probability about {chance:.1g}."
