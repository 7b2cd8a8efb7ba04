"""The estimate from a walk so far, its interval, and the reasons to doubt it."""

import math
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array, Caveat, Estimate
from relframe.sampling import counted, never_failed
from relframe_samplers.arrays import Indices
from relframe_samplers.awh.ladder import Ladder, States
from relframe_samplers.awh.thresholds import Thresholds
from relframe_samplers.awh.walk import Walk
from relframe_samplers.precision import jackknife, log_interval

_BATCHES = 31  # A prime, so that tours that start in step with a group still spread over all.
FEW_TRIPS = 20
_UNEVEN = 2.0
_WIDENING = 1.3
_LARGEST_SHIFT = 2.0
# A family favours one way to fail, and the scatter of a run cannot show another that it never met.
# One that up to 3 in n trips would meet can go unseen (the rule of three); it is allowed 10 times
# an ordinary trip's weight.
_UNSEEN_TRIPS = 3 * 10
_LARGEST_UNSEEN_SHARE = 0.5


@dataclass(frozen=True)
class Assessment:
    """The answer, and the same for each level of `ladder`."""

    answer: Estimate
    ladder: Ladder
    depths: Array
    low: Array
    high: Array


def assess(walk: Walk) -> Assessment:
    """Estimate from all samples, with a jackknife over batches of whole tours.

    Tours are independent, so this allows for all correlation along and between walkers.
    """
    states, levels, tours = walk.record.samples()
    ladder = _down_to_failure(walk.ladder)
    # Direct draws are right from the start; other samples only once the walkers have spread out.
    kept = (np.arange(len(levels)) >= min(walk.unsettled, len(levels) // 2)) | (levels == 0)
    found = _depths(walk, ladder, states[kept], levels[kept], tours[kept])
    if not kept.all() and np.isinf(found[0, -1]):
        found = _depths(walk, ladder, states, levels, tours)
    depths = np.maximum(found[0], 0)
    errors, freedom = _errors(found[0], found[3:])

    failed = ladder.failed(states)
    direct = levels == 0
    if len(depths) == 2:
        answer = counted(int(failed[direct].sum()), int(direct.sum()))
        low, high = np.array([(1, 1), answer.interval]).T
        return Assessment(answer, ladder, depths, low, high)

    trips = walk.round_trips
    if trips < FEW_TRIPS:
        # Too few tours to show their own scatter. It cannot be less than that of counting them,
        # nor than the bias from walkers that are caught half way.
        counting = np.sqrt(np.minimum(depths, 1) / (trips + 1))
        bias = 5 * _rarity(depths) / (trips + 1)
        floor = np.maximum(counting, np.sqrt(4 + 2 * bias) - 2)  # Its interval's top is that bias.
        # Where the floor decides, it does not matter how uncertain the scatter is.
        freedom = np.where(floor > errors, _BATCHES - 1, freedom)
        errors = np.maximum(errors, floor)
    doubts = tuple(
        Caveat("not_converged", text) for text in _doubts(walk, found[1:3, -1], errors[-1])
    )
    spreads = errors * _WIDENING if doubts and trips >= FEW_TRIPS else errors
    low, high = log_interval(np.exp(-depths), spreads**2, freedom)

    if isinstance(ladder, Thresholds):
        reached = np.isfinite(depths)
        bound = counted(0, int(direct.sum())).interval[1]
    else:  # Reweighting would also give a figure for levels that no walker has been near.
        reached = np.isfinite(depths) & (np.arange(len(depths)) <= levels.max())
        bound = 1.0
        unseen = min(_UNSEEN_TRIPS / (trips + 1), _LARGEST_UNSEEN_SHARE)
        high = np.minimum(high + np.exp(-depths) * _rarity(depths) * unseen, 1)
    if not reached[-1]:
        # Failure is rarer than any level. One that rests on a single batch has no real error
        # estimate, so only half of its depth is believed.
        sound = np.isfinite(found[3:]).all(axis=0)
        bounds = np.where(sound, high, np.maximum(high, np.exp(-depths / 2)))
        bound = min(bound, float(bounds[reached].min()))
        answer = Estimate(pf=0.0, interval=(0.0, bound), warnings=(never_failed(bound),))
        return Assessment(answer, ladder, np.where(reached, depths, np.inf), low, high)

    answer = Estimate(
        pf=float(np.exp(-depths)[-1]),
        interval=(float(low[-1]), float(high[-1])),
        cov=float(errors[-1]),
        warnings=doubts,
    )
    return Assessment(answer, ladder, depths, low, high)


def _depths(walk: Walk, ladder: Ladder, states: States, levels: Indices, tours: Indices) -> Array:
    """Rows: from all the samples, from each half of the run, and without each batch."""
    parts = tours % _BATCHES
    parts[len(parts) // 2 :] += _BATCHES
    halves = np.eye(2).repeat(_BATCHES, axis=1)
    subsets = np.vstack([np.ones(2 * _BATCHES), halves, np.tile(1 - np.eye(_BATCHES), 2)])
    return ladder.depths(states, levels, parts, subsets, walk.histogram.depths)


def _rarity(depths: Array) -> Array:
    """0 at the top, where direct draws see everything, and 1 from one in a thousand down."""
    return np.minimum(depths / math.log(1000), 1)


def _down_to_failure(ladder: Ladder) -> Ladder:
    """A descent that is not over may still have seen failures."""
    if isinstance(ladder, Thresholds) and ladder.values[-1] > 0:
        return Thresholds(list(ladder.values))
    return ladder


def _errors(depths: Array, without_each: Array) -> tuple[Array, Array]:
    """The standard errors of the depths, and their degrees of freedom."""
    shifts = without_each - np.where(np.isfinite(depths), depths, 0)
    shifts = np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT)  # Infinite if one batch has it all.
    squares = (shifts - shifts.mean(axis=0)) ** 2
    # When a few batches make up the variance it is itself uncertain (Satterthwaite).
    freedom = 3 * squares.sum(axis=0) ** 2 / ((squares**2).sum(axis=0) + 1e-300)
    return np.sqrt(jackknife(shifts)), freedom.clip(3, _BATCHES - 1)


def _doubts(walk: Walk, halves: Array, error: float) -> tuple[str, ...]:
    needed = max(FEW_TRIPS, 4 * walk.trips_to_settle)
    if walk.round_trips < needed:
        return (
            f"AWH has not converged: the walkers made {walk.round_trips} round trips between the "
            f"top level and failure, and at least {needed} are needed. The interval is "
            "widened. Raise the budget.",
        )
    doubts = []
    filled = walk.histogram.collected / walk.histogram.wanted
    worst = int(np.abs(np.log(np.maximum(filled, 1e-300))).argmax())
    if not 1 / _UNEVEN < filled[worst] < _UNEVEN:
        doubts.append(
            f"AWH has not converged: at {walk.ladder.label} {walk.ladder.values[worst]:.4g} the "
            f"weight histogram is {filled[worst]:.2g} times its target. The interval is widened. "
            "Raise the budget."
        )
    # Each half has twice the variance, so their difference has twice the standard error.
    if not np.isfinite(halves).all() or abs(halves[0] - halves[1]) > 3 * 2 * error:
        first, second = np.exp(-halves)
        doubts.append(
            f"AWH has not converged: the two halves of the run give {first:.2g} and {second:.2g}. "
            "A way to fail may have been found late. The interval is widened. Raise the budget."
        )
    return tuple(doubts)
