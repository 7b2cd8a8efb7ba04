"""In which named modes each failed run failed, found again by its point."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.runs import failed_in
from relframe.contracts.sampler import Array


class ModeRecord:
    """A cheap model may fail millions of times, so a point is kept as a 64-bit digest."""

    def __init__(self) -> None:
        self._digests: list[NDArray[np.uint64]] = []
        self._modes: list[NDArray[np.bool_]] = []
        self._aliases: dict[int, int] = {}
        self.undecided = 0
        """Failed runs that left a mode unknown, as a collapse that gives no outputs does."""

    def add(
        self, points: Array, values: Array, parts: Array, modes: Sequence[Sequence[int]]
    ) -> None:
        """The arguments are as in `WeightedRuns` and `Task.modes`."""
        failed = values <= 0
        self._digests.append(digests(points[failed]))
        self._modes.append(failed_in(values[failed], parts[failed], modes))
        self.undecided += int(np.isnan(parts[failed]).any(axis=1).sum())

    def add_names(self, points: Array, others: Array) -> None:
        """Let each of the `others` stand for the run at that row of the `points`."""
        self._aliases.update(zip(digests(others).tolist(), digests(points).tolist(), strict=True))

    def counts(self) -> NDArray[np.intp]:
        """How many runs failed in each mode."""
        return np.concatenate(self._modes).sum(axis=0)

    def of(self, points: Array) -> NDArray[np.bool_]:
        """``(n, modes)``. A point at which no run failed is in none."""
        known, modes = np.concatenate(self._digests), np.concatenate(self._modes)
        if not len(known):
            return np.zeros((len(points), modes.shape[1]), dtype=bool)
        order, wanted = np.argsort(known), digests(points)
        if self._aliases:
            wanted = np.array([self._aliases.get(d, d) for d in wanted.tolist()], np.uint64)
        rows = order[np.searchsorted(known, wanted, sorter=order) % len(order)]
        return modes[rows] & (known[rows] == wanted)[:, None]


def digests(points: Array) -> NDArray[np.uint64]:
    bits = np.ascontiguousarray(points, dtype=float).view(np.uint64)
    # A product spreads only upward, so the sign and exponent are folded down first.
    folded = bits ^ (bits >> np.uint64(32))
    return folded @ _factors(bits.shape[1])


@lru_cache(maxsize=2)
def _factors(width: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**63, size=width, dtype=np.uint64) | np.uint64(1)
