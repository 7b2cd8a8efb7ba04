"""What is remembered of a walk: three numbers for each sample, and a share of the points."""

import numpy as np

from relframe.plugin import Array
from relframe_samplers.archive import Archive
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.awh.ladder import States

_NUMBERS_KEPT = 2_000_000


class Record:
    def __init__(self, dimension: int) -> None:
        room = max(500, _NUMBERS_KEPT // dimension)
        self.everywhere = Archive(min(room, 6000))
        self.failures = Archive(min(room, 20_000))
        self.count = 0
        self._samples: list[tuple[States, Indices, Indices]] = []
        self._waiting: list[tuple[Array, States, Flags]] = []
        self._archived = 0
        self._wait_for = min(room // 4, 4096)

    def add(
        self, points: Array, states: States, failed: Flags, levels: Indices, tours: Indices
    ) -> None:
        """The arrays are kept as they are, so the caller must not change them."""
        self.count += len(states)
        self._samples.append((states, levels, tours))
        self._waiting.append((points, states, failed))
        if self.count - self._archived >= self._wait_for:
            self.archive()

    def archive(self) -> None:
        """Bring the archives up to date."""
        if self._waiting:
            points, states, failed = map(np.concatenate, zip(*self._waiting, strict=True))
            self.everywhere.offer(points, states)
            self.failures.offer(points[failed], states[failed])
            self._waiting, self._archived = [], self.count

    def samples(self) -> tuple[States, Indices, Indices]:
        """For each sample in order: its state, the level it was made at, and its tour."""
        states, levels, tours = map(np.concatenate, zip(*self._samples, strict=True))
        self._samples = [(states, levels, tours)]
        return states, levels, tours
