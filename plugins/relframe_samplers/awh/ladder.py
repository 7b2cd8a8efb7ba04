"""The levels that walkers climb, as the rest of the method sees them.

Levels are numbered from the top, which is the reverse of the papers: level 0 is their M, where
points are drawn directly, and the last is failure under the real inputs. A level's *depth* is
minus the log of its probability, their ``F_k - F_M``.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array
from relframe.sampling import Move
from relframe_samplers.arrays import Flags, Indices

States = NDArray[Any]
"""For each point, all that the ladder needs to weigh it. Only the ladder reads them."""


class Ladder(ABC):
    label: str
    """What `values` are called in tables."""
    values: Array
    """The threshold or factor of each level."""
    first_depths: Array
    """A guess to start from."""

    @abstractmethod
    def propose(
        self, points: Array, levels: Indices, steps: Array, move: Move, rng: np.random.Generator
    ) -> Array:
        """A move for each walker within its level; at the top, a direct draw."""

    @abstractmethod
    def judge(self, proposals: Array, answers: Array, levels: Indices) -> tuple[Flags, States]:
        """Which proposals are accepted, and the states of all."""

    @abstractmethod
    def failed(self, states: States) -> Flags:
        """Whether the model failed."""

    @abstractmethod
    def draw_levels(
        self, states: States, bias: Array, rng: np.random.Generator
    ) -> tuple[Indices, Array]:
        """The Gibbs step (eq. 5) with ``bias = exp(f)``, and the weights summed over walkers."""

    @abstractmethod
    def log_densities(self, states: States) -> Array:
        """``-E_k(x)``, with a row for each state and a column for each level."""

    @abstractmethod
    def depths(
        self, states: States, levels: Indices, parts: Indices, subsets: Array, guess: Array
    ) -> Array:
        """The likeliest depths, given samples and the levels that they were made at.

        Each sample belongs to one of the `parts`. The answer has a row for each row of `subsets`,
        which holds 1 for the parts to use and 0 for the rest; the first uses all. A level that a
        subset says nothing about is infinitely deep.
        """


def count_by_part(items: Indices, size: int, parts: Indices, part_count: int) -> Array:
    """How often each of `size` items occurs in each part, ``(part_count, size)``."""
    counts = np.bincount(parts * size + items, minlength=part_count * size)
    return counts.reshape(part_count, size).astype(float)
