"""The ladder for a pass/fail model: failures under a family of distributions (section 3.2)."""

import numpy as np

from relframe.plugin import Array, BoundFamily
from relframe.sampling import Move
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.awh.ladder import Ladder, States, count_by_part
from relframe_samplers.awh.reweighting import likeliest_depths

_STABLE = 0


class FamilyLadder(Ladder):
    """A state is a row in a table of log densities. All stable points share the first.

    `family_levels` rise from 0. The top of the ladder is the highest of them once more, without
    the condition of failure (eq. 18).
    """

    def __init__(self, family: BoundFamily, family_levels: Array) -> None:
        self.family = family
        self.label = family.label
        self._levels = np.append(family_levels, family_levels[-1])[::-1].copy()
        self.values = np.exp(self._levels)
        self.first_depths = np.zeros(len(self._levels))
        self._table = np.full((1024, len(self._levels)), -np.inf, dtype=np.float32)
        self._table[_STABLE, 0] = 0
        self._rows = 1

    def propose(
        self, points: Array, levels: Indices, steps: Array, move: Move, rng: np.random.Generator
    ) -> Array:
        family_levels = self._levels[levels]
        normal = move.propose(self.family.from_level(points, family_levels), steps, rng)
        (top,) = (levels == 0).nonzero()
        if len(top):
            normal[top] = rng.standard_normal((len(top), points.shape[1]))
        return self.family.to_level(normal, family_levels)

    def judge(self, proposals: Array, answers: Array, levels: Indices) -> tuple[Flags, States]:
        failed = answers <= 0
        states = np.full(len(answers), _STABLE)
        if failed.any():
            states[failed] = self._store(self.family.log_ratio(proposals[failed], self._levels))
        return failed | (levels == 0), states

    def _store(self, log_ratios: Array) -> Indices:
        start, end = self._rows, self._rows + len(log_ratios)
        if end > len(self._table):
            larger = np.empty((end * 3 // 2, len(self._levels)), dtype=np.float32)
            larger[:start] = self._table[:start]
            self._table = larger
        # Only differences within a row matter; without its offset, single precision is enough.
        self._table[start:end] = log_ratios - log_ratios.max(axis=1, keepdims=True)
        self._rows = end
        return np.arange(start, end)

    def failed(self, states: States) -> Flags:
        return states != _STABLE

    def draw_levels(
        self, states: States, bias: Array, rng: np.random.Generator
    ) -> tuple[Indices, Array]:
        weights = np.exp(self._table[states], dtype=float) * bias  # eqs. 19 to 21
        running = weights.cumsum(axis=1)
        totals = running[:, -1]
        levels = (running > (totals * rng.random(len(states)))[:, None]).argmax(axis=1)
        return levels, (1 / totals) @ weights

    def log_densities(self, states: States) -> Array:
        return self._table[states].astype(float)

    def depths(
        self, states: States, levels: Indices, parts: Indices, subsets: Array, guess: Array
    ) -> Array:
        part_count = subsets.shape[1]
        made = subsets @ count_by_part(levels, len(self.values), parts, part_count)
        seen = subsets @ count_by_part(states, self._rows, parts, part_count)
        depths = np.full(made.shape, np.inf)
        usable = seen[:, _STABLE + 1 :].any(axis=1) & (made[:, 0] > 0)
        if usable[0]:
            densities = np.exp(self._table[: self._rows], dtype=float)
            depths[usable] = likeliest_depths(densities, seen[usable], made[usable], guess)
        depths[:, 0] = 0
        return depths
