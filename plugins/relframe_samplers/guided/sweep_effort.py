"""Which values of a swept constant get the runs, by the surrogate's beta at each.

A beta is infinite where the surrogate does not reach failure. The goal is the target's beta.
"""

from collections.abc import Sequence

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided import tuning


def efforts(betas: Array, goal: float | None, spare: Flags) -> Array:
    """The values' shares of the runs. With a goal, a `spare` one gets some only if it is near."""
    if goal is None:
        even = np.where(betas == betas.clip(*tuning.BETAS_OF_INTEREST), 1, tuning.LESSER_EFFORT)
        return even / even.sum()
    # Where beta changes slowly, few values that are well tested tell more than many.
    used, shares = np.ones(len(betas), dtype=bool), np.zeros(len(betas))
    betas = betas.clip(max=100)
    used[1:-1] = ~spare[1:-1] | (np.abs(betas[2:] - betas[:-2]) > tuning.SLOW_CHANGE)
    shares[used] = _about(betas[used], goal, spare[used])
    return shares


def _about(betas: Array, goal: float, spare: Flags) -> Array:
    misses = np.abs(betas - goal)
    even = np.where(misses < tuning.FAR_FROM_THE_GOAL, 1, tuning.LESSER_EFFORT) * ~spare
    focus = np.exp(-0.5 * ((misses - misses.min()) / tuning.NEAR_THE_GOAL) ** 2)
    for cell in _crossings(betas, goal):
        pair = slice(cell, cell + 2)
        nearness = 1 - misses[pair] / misses[pair].sum()
        focus[pair] = np.maximum(nearness, tuning.LEAST_OF_A_PAIR) / nearness.max()
    return tuning.AT_THE_GOAL * focus / focus.sum() + (1 - tuning.AT_THE_GOAL) * even / even.sum()


def halved(places: Sequence[int], betas: Array, goal: float | None) -> list[int]:
    """The midpoints of the intervals in which beta changes too much to be interpolated."""
    if goal is None:
        steps = np.abs(np.diff(betas.clip(*tuning.BETAS_OF_INTEREST)))
        cells = np.flatnonzero(steps > tuning.CELL)
    else:
        steps, cells = np.abs(np.diff(betas.clip(max=100))), _crossings(betas, goal)
        cells = cells[steps[cells] > tuning.CELL_AT_THE_GOAL]
    return [
        (places[c] + places[c + 1]) // 2 for c in cells.tolist() if places[c + 1] - places[c] > 1
    ]


def foretold(coordinates: Array, betas: Array) -> Flags:
    """Whether each beta lies near the line through those of its two neighbours."""
    betas, near = betas.clip(max=tuning.BEYOND_DOUBT), np.zeros(len(betas), dtype=bool)
    shares = (coordinates[1:-1] - coordinates[:-2]) / (coordinates[2:] - coordinates[:-2])
    line = betas[:-2] + shares * (betas[2:] - betas[:-2])
    near[1:-1] = np.abs(line - betas[1:-1]) < tuning.FORETOLD
    return near


def _crossings(betas: Array, goal: float) -> Indices:
    return np.flatnonzero(np.diff(betas >= goal))
