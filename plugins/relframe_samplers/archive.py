"""A bounded, even share of the states of Markov chains."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array

_GOLDEN = 0.6180339887498949


class Archive:
    """An even share of the points offered to it, halved whenever there are too many."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._share = 1.0
        self._batches: list[tuple[Array, NDArray[Any], Array]] = []
        self._offered = self._held = 0

    def offer(self, points: Array, states: NDArray[Any]) -> None:
        # Every n-th point could be the same walker each time; this sequence has no period.
        tickets: Array = (self._offered + np.arange(len(points), dtype=float)) * _GOLDEN % 1
        self._offered += len(points)
        keep = tickets < self._share
        self._batches.append((points[keep], states[keep], tickets[keep]))
        self._held += int(keep.sum())
        while self._held > self._room:
            self._share /= 2
            self._batches = [
                (p[t < self._share], s[t < self._share], t[t < self._share])
                for p, s, t in self._batches
            ]
            self._held = sum(len(tickets) for _, _, tickets in self._batches)

    def contents(self) -> tuple[Array, NDArray[Any]]:
        points, states, _ = map(np.concatenate, zip(*self._batches, strict=True))
        return points, states
