"""Markov chains that fill a level from its seeds, for subset simulation and BUS.

Algorithms 3 and 4 of Betz, Papaioannou, Beck and Straub, CMAME 331 (2018). There the chains run
one after another. Here they move in step, so that each move of all of them is one batch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relframe import InputError
from relframe.plugin import Array
from relframe.sampling import Move
from relframe_samplers.arrays import Flags, Indices

FIRST_STEP = 0.8
SHORTEST_STEP = 1e-12
_ACCEPTANCE = 0.44
_MOVES_TO_TUNE = 30  # N_alpha


@dataclass(frozen=True)
class Chains:
    """The states of all chains, with the seeds first. A rejected move repeats a state."""

    points: Array
    values: Array
    seed_of: Indices
    """For each state, the row of the given seeds that its chain started from."""
    step: float
    """As tuned by the end; the one to start the next level with."""
    acceptance: float


def check_level_probability(share: float) -> None:
    if not 0.01 <= share <= 0.5:
        raise InputError(f"level_probability must be from 0.01 to 0.5, such as 0.1, not {share}.")


def grow(
    seeds: Array,
    values: Array,
    size: int,
    *,
    evaluate: Callable[[Array], Array],
    inside: Callable[[Array, Array], Flags],
    move: Move,
    rng: np.random.Generator,
    step: float = FIRST_STEP,
    thinning: int = 1,
) -> Chains:
    """Grow a chain from each seed, to `size` states in all, with the seeds counted.

    It evaluates exactly ``thinning * (size - len(seeds))`` points.

    Args:
        seeds: Standard normal points inside the level; at least one, and at most `size`.
        values: What `evaluate` gave for them.
        size: If the seeds do not divide it, chains chosen at random are one state longer.
        evaluate: One value for each point of a batch.
        inside: Which points of a batch, given their values, lie in the level.
        move: The proposal.
        rng: The source of all randomness.
        step: The step length to start with.
        thinning: Moves from one kept state to the next.
    """
    count = len(seeds)
    order = rng.permutation(count)
    all_points, all_values = np.empty((size, seeds.shape[1])), np.empty(size)
    all_points[:count], all_values[:count] = seeds[order], values[order]
    tuner = _Tuner(step)
    for start in range(count, size, count):
        moving = min(count, size - start)
        new, old = slice(start, start + moving), slice(start - count, start - count + moving)
        all_points[new], all_values[new] = all_points[old], all_values[old]
        for _ in range(thinning):
            proposals = move.propose(all_points[new], np.full(moving, tuner.step), rng)
            found = evaluate(proposals)
            accepted = inside(proposals, found)
            np.copyto(all_points[new], proposals, where=accepted[:, None])
            np.copyto(all_values[new], found, where=accepted)
            tuner.add(int(np.count_nonzero(accepted)), moving)
    return Chains(all_points, all_values, np.resize(order, size), tuner.step, tuner.acceptance)


class _Tuner:
    """Algorithm 4: steers the step towards the best acceptance rate, ever more gently."""

    def __init__(self, step: float) -> None:
        self.step = step
        self._accepted = self._tried = 0
        self._at_last_change = (0, 0)
        self._changes = 0

    @property
    def acceptance(self) -> float:
        return self._accepted / max(self._tried, 1)

    def add(self, accepted: int, tried: int) -> None:
        self._accepted += accepted
        self._tried += tried
        accepted_before, tried_before = self._at_last_change
        if self._tried - tried_before < _MOVES_TO_TUNE:
            return
        rate = (self._accepted - accepted_before) / (self._tried - tried_before)
        self._at_last_change = (self._accepted, self._tried)
        self._changes += 1
        factor = math.exp((rate - _ACCEPTANCE) / math.sqrt(self._changes))
        self.step = min(max(self.step * factor, SHORTEST_STEP), 1.0)
