"""The ladder for a margin: nested sets ``G <= threshold`` (section 3.1)."""

import math
from collections.abc import Sequence

import numpy as np

from relframe import InputError
from relframe.plugin import Array
from relframe_samplers.awh.ladder import Flags, Indices, Ladder, States, count_by_part
from relframe_samplers.moves import Move

# Each stage of the descent adds levels that hold these shares of the lowest level so far.
_SHARES = (0.6, 0.36, 0.22)
_STAGE_SAMPLES = 64
# A stage lasts until the walkers together have moved as far as this many independent draws.
_STAGE_TRAVEL = 1.5
_DEEPEST = -math.log(1e-30)
_MOST_LEVELS = 400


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


class Descent:
    """Adds thresholds at quantiles of the margins that the walkers find, until it reaches 0."""

    def __init__(self, ladder: Thresholds, walkers: int) -> None:
        self.ladder = ladder
        self._walkers = walkers
        self._margins: list[Array] = []
        self._count = 0
        self._travel = 0.0
        self._tied = 0

    @property
    def finished(self) -> bool:
        ladder = self.ladder
        too_deep = ladder.first_depths[-1] > _DEEPEST or len(ladder.values) > _MOST_LEVELS
        return bool(ladder.values[-1] == 0 or too_deep)

    def observe(self, margins: Array, travel: Array) -> None:
        inside = margins <= self.ladder.values[-1]
        self._margins.append(margins[inside])
        self._count += len(self._margins[-1])
        self._travel += float(travel[inside].sum())
        enough = self._count >= max(_STAGE_SAMPLES, 2 * self._walkers)
        if enough and self._travel >= _STAGE_TRAVEL:
            self._add_levels(np.sort(np.concatenate(self._margins)))
            self._margins, self._count, self._travel = [], 0, 0.0

    def _add_levels(self, margins: Array) -> None:
        ladder = self.ladder
        margins = np.maximum(margins, 0)
        if margins[0] == margins[-1] > 0:  # A plateau: wait for a walker to fall off it.
            self._tied += len(margins)
            return
        start = ladder.first_depths[-1]
        # A level must leave something out, so one that ties with the largest margin goes below.
        below_largest = margins[max(int(margins.searchsorted(margins[-1])) - 1, 0)]
        for share in _SHARES:
            threshold = min(margins[int(share * len(margins))], below_largest)
            if threshold < ladder.values[-1]:
                inside = margins.searchsorted(threshold, side="right")
                ladder.add(threshold, start - math.log(inside / (len(margins) + self._tied)))
        self._tied = 0
