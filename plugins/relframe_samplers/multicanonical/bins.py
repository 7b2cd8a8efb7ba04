"""The bins of the margin, with the weight and the step length of each."""

import math
from collections.abc import Sequence

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Indices
from relframe_samplers.chains import FIRST_STEP, SHORTEST_STEP
from relframe_samplers.precision import RAREST

_SHARE_BELOW = 0.4
_SAMPLES_FOR_A_BIN = 8
_ACCEPTANCE = 0.3


class Bins:
    """They run from the safe end to the front. Both ends are open, and are split as they fill.

    A range that no sample has reached is thus part of an end bin, and shares its weight. Equation
    4.13 would give it none.
    """

    def __init__(self, given: Sequence[float] | None) -> None:
        self.edges = np.empty(0)
        """In falling order. A margin on an edge belongs to the bin after it."""
        self.log_probabilities = np.zeros(1)
        self.steps = np.array([FIRST_STEP])
        self._given = np.unique(given or [])

    def __len__(self) -> int:
        return len(self.steps)

    def of(self, margins: Array) -> Indices:
        return np.searchsorted(-self.edges, -margins, side="right")

    def tune(self, used: Indices, accepted: Array) -> None:
        """Steer the steps of the `used` bins towards the best acceptance rate."""
        excess = np.bincount(used, accepted - _ACCEPTANCE, len(self))
        factors = np.exp(2 * excess / (np.bincount(used, minlength=len(self)) + 10))
        self.steps = np.clip(self.steps * factors, SHORTEST_STEP, 1.0)

    def split(self, margins: Array, rarest: float) -> bool:
        """Split the ends as far as the samples reach. Returns whether the front has moved."""
        ordered = np.sort(margins)
        self._split_safe_end(ordered)
        front = ordered[self.of(ordered) == len(self) - 1]
        before = len(self)
        while self.log_probabilities[-1] > math.log(rarest):
            edge = self._next_edge(front, first=len(self) == before)
            if edge is None:
                break
            below = int(np.searchsorted(front, edge, side="right"))
            self._insert(len(self) - 1, edge, below / len(front))
            front = front[:below]
        return len(self) > before

    def _next_edge(self, front: Array, first: bool) -> float | None:
        if len(front) < 2 * _SAMPLES_FOR_A_BIN:
            return None
        given = self._given[
            (self._given >= front[_SAMPLES_FOR_A_BIN - 1])
            & (self._given < front[-_SAMPLES_FOR_A_BIN])
        ]
        if len(given):
            return float(given[-1])
        if len(self._given) and (not first or len(front) < 12 * _SAMPLES_FOR_A_BIN):
            return None  # Otherwise the next given edge is too far to reach without a step between.
        # Tied margins stay together, on whichever side leaves enough samples on both.
        wanted = float(front[int(_SHARE_BELOW * len(front))])
        for edge in (math.nextafter(wanted, -math.inf), wanted):
            below = np.searchsorted(front, edge, side="right")
            if _SAMPLES_FOR_A_BIN <= below <= len(front) - _SAMPLES_FOR_A_BIN:
                return edge
        return None

    def _split_safe_end(self, ordered: Array) -> None:
        end = ordered[self.of(ordered) == 0]
        if len(self) == 1 or len(end) < 2 * _SAMPLES_FOR_A_BIN:
            return
        given = self._given[
            (self._given >= end[_SAMPLES_FOR_A_BIN - 1]) & (self._given < end[-_SAMPLES_FOR_A_BIN])
        ]
        if len(given) and self.log_probabilities[0] > math.log(RAREST):
            self._insert(0, float(given[0]), float(np.mean(end <= given[0])))

    def _insert(self, index: int, edge: float, share_below: float) -> None:
        self.edges = np.insert(self.edges, index, edge)
        whole = self.log_probabilities[index]
        self.log_probabilities = np.insert(self.log_probabilities, index, whole)
        self.log_probabilities[index : index + 2] += np.log([1 - share_below, share_below])
        self.steps = np.insert(self.steps, index, self.steps[index])
