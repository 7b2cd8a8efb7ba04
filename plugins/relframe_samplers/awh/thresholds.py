"""The ladder for a margin: nested sets ``G <= threshold`` (section 3.1)."""

import math
from collections.abc import Sequence

import numpy as np

from relframe import InputError
from relframe.plugin import Array
from relframe.sampling import Move
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.awh.ladder import Ladder, States, count_by_part


class Thresholds(Ladder):
    """A state is the margin itself."""

    label = "threshold"

    def __init__(self, given: Sequence[float] | None) -> None:
        if given is not None and min(given) < 0:
            raise InputError(
                f"levels are thresholds of the margin, from 0 up; {min(given):g} is negative."
            )
        chosen = [math.inf] if given is None else [0.0, *given, math.inf]
        self.values = np.unique(chosen)[::-1]
        self.first_depths = np.zeros(len(self.values))

    def add(self, threshold: float, depth: float) -> None:
        self.values = np.append(self.values, threshold)
        self.first_depths = np.append(self.first_depths, depth)

    def propose(
        self, points: Array, levels: Indices, steps: Array, move: Move, rng: np.random.Generator
    ) -> Array:
        proposals = move.propose(points, steps, rng)
        (top,) = (levels == 0).nonzero()
        if len(top):
            proposals[top] = rng.standard_normal((len(top), points.shape[1]))
        return proposals

    def judge(self, proposals: Array, answers: Array, levels: Indices) -> tuple[Flags, States]:
        return answers <= self.values[levels], answers

    def failed(self, states: States) -> Flags:
        return states <= 0

    def _lowest_level(self, states: States) -> Indices:
        return len(self.values) - 1 - self.values[::-1].searchsorted(states)

    def draw_levels(
        self, states: States, bias: Array, rng: np.random.Generator
    ) -> tuple[Indices, Array]:
        # The sets are nested, so running sums replace a matrix of walkers by levels (eq. 15).
        lowest = self._lowest_level(states)
        totals = bias.cumsum()
        levels = totals.searchsorted(totals[lowest] * rng.random(len(states)))
        shares = np.bincount(lowest, minlength=len(bias)) / totals
        return levels, bias * shares[::-1].cumsum()[::-1]

    def log_densities(self, states: States) -> Array:
        return np.where(states[:, None] <= self.values, 0.0, -np.inf)

    def depths(
        self, states: States, levels: Indices, parts: Indices, subsets: Array, guess: Array
    ) -> Array:
        # For nested sets the likeliest depths have a closed form, the product-limit estimate: of
        # the samples inside a level that were free to be anywhere in it, count those in the next.
        shape = (len(self.values), parts, subsets.shape[1])
        made = (subsets @ count_by_part(levels, *shape)).cumsum(axis=1)
        ended = subsets @ count_by_part(self._lowest_level(states), *shape)
        further = (made - ended.cumsum(axis=1))[:, :-1]
        with np.errstate(divide="ignore"):
            drops = -np.log(further / np.maximum(further + ended[:, :-1], 1))
        return np.pad(drops.cumsum(axis=1), ((0, 0), (1, 0)))
