"""Which values of a swept constant get the runs, by the surrogate's beta at each.

A beta is infinite where the surrogate does not reach failure. The goal is the target's beta.
"""

from collections.abc import Sequence

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Flags, Indices

_AT_THE_GOAL = 0.6  # Of the runs. The others keep the rest of the curve honest.
_NEAR, _FAR = 0.15, 2.5  # Differences from the goal that may yet vanish, and that never will.
_ASIDE = 0.35  # The effort for a value that is far from the goal, or beyond all interest.
_LEAST_OF_A_PAIR = 0.2  # Of the two values about the goal, the farther still sets the slope.
_BEND = 0.12  # In beta. A cubic through the neighbours misses by much less.
_SLOW = 0.5  # The change of beta from one neighbour to the other.
_BEYOND_DOUBT = 9.0  # Between two higher betas, nobody needs a third.
_OF_INTEREST = (-2.5, 7.0)
# The largest change of beta over a cell that is not halved: about the goal, and anywhere.
_STEP_AT_THE_GOAL, _STEP = 0.8, 1.6


def efforts(betas: Array, goal: float | None, spare: Flags) -> Array:
    """The values' shares of the runs. With a goal, a `spare` one gets some only if it is near."""
    if goal is None:
        even = np.where((betas > _OF_INTEREST[0]) & (betas < _OF_INTEREST[1]), 1, _ASIDE)
        return even / even.sum()
    # Where beta changes slowly, few values that are well tested tell more than many.
    used, shares = np.ones(len(betas), dtype=bool), np.zeros(len(betas))
    used[1:-1] = ~spare[1:-1] | (np.abs(betas.clip(max=100)[2:] - betas.clip(max=100)[:-2]) > _SLOW)
    shares[used] = _about(betas[used], goal, spare[used])
    return shares


def _about(betas: Array, goal: float, spare: Flags) -> Array:
    misses = np.abs(betas - goal).clip(max=100)
    even = np.where(misses < _FAR, 1, _ASIDE) * ~spare
    focus = np.exp(-0.5 * ((misses - misses.min()) / _NEAR) ** 2)
    for cell in _crossings(betas, goal):
        pair = slice(cell, cell + 2)
        nearness = 1 - misses[pair] / misses[pair].sum()
        focus[pair] = np.maximum(nearness, _LEAST_OF_A_PAIR) / nearness.max()
    return _AT_THE_GOAL * focus / focus.sum() + (1 - _AT_THE_GOAL) * even / even.sum()


def halved(places: Sequence[int], betas: Array, goal: float | None) -> list[int]:
    """The middles of the cells over which beta changes too much to be interpolated."""
    if goal is None:
        steps = np.abs(np.diff(betas.clip(*_OF_INTEREST)))
        cells = np.flatnonzero(steps > _STEP)
    else:
        steps, cells = np.abs(np.diff(betas.clip(max=100))), _crossings(betas, goal)
        cells = cells[steps[cells] > _STEP_AT_THE_GOAL]
    return [
        (places[c] + places[c + 1]) // 2 for c in cells.tolist() if places[c + 1] - places[c] > 1
    ]


def foretold(coordinates: Array, betas: Array) -> Flags:
    """Whether each beta lies near the line through those of its two neighbours."""
    betas, near = betas.clip(max=_BEYOND_DOUBT), np.zeros(len(betas), dtype=bool)
    shares = (coordinates[1:-1] - coordinates[:-2]) / (coordinates[2:] - coordinates[:-2])
    near[1:-1] = np.abs(betas[:-2] + shares * (betas[2:] - betas[:-2]) - betas[1:-1]) < _BEND
    return near


def _crossings(betas: Array, goal: float) -> Indices:
    return np.flatnonzero(np.diff(betas >= goal))
