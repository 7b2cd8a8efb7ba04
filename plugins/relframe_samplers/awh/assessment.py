"""The estimate from a walk so far, its interval, and the reasons to doubt it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from relframe.plugin import Array, Estimate
from relframe_samplers.awh.ladder import Ladder
from relframe_samplers.awh.thresholds import Thresholds
from relframe_samplers.awh.walk import Walk
from relframe_samplers.precision import counted, never_failed

_BATCHES = 31  # A prime, so that tours that start in step with a group still spread over all.
_FEW_TRIPS = 20
_UNEVEN = 2.0
_WIDENING = 1.3
_LARGEST_SHIFT = 2.0


@dataclass(frozen=True)
class Assessment:
    """The answer, and the same for each level of `ladder`."""

    answer: Estimate
    ladder: Ladder
    depths: Array
    half_widths: Array
    """Of the 95 % intervals of the depths."""


def assess(walk: Walk) -> Assessment:
    """Estimate from all samples, with a jackknife over batches of whole tours.

    Tours are independent, so this allows for all correlation along and between walkers.
    """
    states, levels, tours = walk.record.samples()
    ladder = _down_to_failure(walk.ladder)
    parts = tours % _BATCHES
    parts[len(parts) // 2 :] += _BATCHES
    all_but_one = np.tile(1 - np.eye(_BATCHES), 2)
    halves = np.eye(2).repeat(_BATCHES, axis=1)
    subsets = np.vstack([np.ones(2 * _BATCHES), halves, all_but_one])
    found = ladder.depths(states, levels, parts, subsets, walk.histogram.depths)
    depths = np.maximum(found[0], 0)
    errors, half_widths = _jackknife(found[0], found[3:])

    failed = ladder.failed(states)
    direct = levels == 0
    if len(depths) == 2:
        answer = counted(int(failed[direct].sum()), int(direct.sum()))
        return Assessment(answer, ladder, depths, half_widths)

    trips = walk.round_trips
    if trips < _FEW_TRIPS:
        # Too few tours to show their own scatter. It cannot be less than that of counting them.
        floor = np.sqrt(np.minimum(depths, 1) / (trips + 1))
        errors, half_widths = np.maximum(errors, floor), np.maximum(half_widths, 2 * floor)
    doubts = _doubts(walk, found[1:3, -1], errors[-1])
    if doubts:
        half_widths = half_widths * _WIDENING

    if isinstance(ladder, Thresholds):
        reached = np.isfinite(depths)
        bound = counted(0, int(direct.sum())).interval[1]
    else:  # Reweighting would also give a figure for levels that no walker has been near.
        reached = np.isfinite(depths) & (np.arange(len(depths)) <= levels.max())
        bound = 1.0
    if not reached[-1]:
        # Failure is rarer than any level; trust those that do not rest on a single batch.
        sound = reached & np.isfinite(found[3:]).all(axis=0)
        bound = min(bound, float(np.exp(np.min(half_widths[sound] - depths[sound]))))
        answer = Estimate(pf=0.0, interval=(0.0, bound), warnings=(never_failed(bound),))
        return Assessment(answer, ladder, np.where(reached, depths, np.inf), half_widths)

    pf, factor = math.exp(-depths[-1]), math.exp(min(half_widths[-1], 100))
    answer = Estimate(pf=pf, interval=(pf / factor, min(pf * factor, 1.0)), cov=float(errors[-1]))
    return Assessment(replace(answer, warnings=doubts), ladder, depths, half_widths)


def _down_to_failure(ladder: Ladder) -> Ladder:
    """A descent that is not over may still have seen failures."""
    if isinstance(ladder, Thresholds) and ladder.values[-1] > 0:
        return Thresholds(list(ladder.values))
    return ladder


def _jackknife(depths: Array, without_each: Array) -> tuple[Array, Array]:
    """Standard errors and 95 % half-widths."""
    shifts = without_each - np.where(np.isfinite(depths), depths, 0)
    shifts = np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT)  # Infinite if one batch has it all.
    squares = (shifts - shifts.mean(axis=0)) ** 2
    total = squares.sum(axis=0)
    errors = np.sqrt(total * (_BATCHES - 1) / _BATCHES)
    # When a few batches make up the variance it is itself uncertain (Satterthwaite).
    freedom = np.clip(2 * total**2 / ((squares**2).sum(axis=0) + 1e-300), 2, _BATCHES - 1)
    return errors, stdtrit(freedom, 0.975) * errors


def _doubts(walk: Walk, halves: Array, error: float) -> tuple[str, ...]:
    if walk.round_trips < _FEW_TRIPS:
        return (
            f"AWH has not converged: the walkers made {walk.round_trips} round trips between the "
            f"top level and failure, and at least {_FEW_TRIPS} are needed. The interval is "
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
