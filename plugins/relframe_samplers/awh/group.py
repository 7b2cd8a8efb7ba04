"""Walkers that move in step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.awh.ladder import States


@dataclass
class Group:
    """One row for each walker. The arrays are replaced, never changed in place."""

    points: Array
    states: States
    levels: Indices
    tours: Indices
    """A tour starts with each direct draw, and is independent of all other tours."""
    returning: Flags
    """Whether the tour has been to the lowest level."""

    def __len__(self) -> int:
        return len(self.levels)

    @classmethod
    def at_top(cls, size: int, dimension: int) -> "Group":
        """The first direct draw will replace all of this."""
        zeros = np.zeros(size, dtype=np.intp)
        return cls(np.zeros((size, dimension)), zeros, zeros, zeros, zeros > 0)

    @classmethod
    def joined(cls, groups: Sequence["Group"]) -> "Group":
        columns = zip(*(vars(group).values() for group in groups), strict=True)
        return cls(*map(np.concatenate, columns))

    def select(self, rows: Indices) -> "Group":
        """Copies of some walkers. A copy stays in its parent's tour."""
        return Group(*(column[rows] for column in vars(self).values()))

    def evenly(self, size: int, rng: np.random.Generator) -> "Group":
        """So many copies, with each walker used as nearly equally often as can be."""
        return self.select(np.resize(rng.permutation(len(self)), size))
