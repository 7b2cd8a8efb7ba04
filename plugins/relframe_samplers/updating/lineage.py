"""The error of a product of level probabilities, from who descends from whom.

Samples with a common ancestor err together, within a level and from one level to the next, so
their errors are added before they are squared. Ancestors are traced only a few levels back, as
in Olsson and Douc (2019): further back so few remain that the error would come out too small.
"""

import math
from collections import deque

import numpy as np

from relframe.plugin import Array
from relframe_samplers.chains import Indices
from relframe_samplers.updating.likelihood import effective_count

_LEVELS_TRACED = 3


class Lineage:
    def __init__(self, found: int, draws: int) -> None:
        """`found` of the independent `draws` from the prior have a likelihood above zero."""
        # For each level traced: every sample's ancestor there, and each one's error so far.
        self._traced = deque([(np.arange(found), np.zeros(found))], maxlen=_LEVELS_TRACED)
        first = 1 / found - 1 / draws
        self._parts = [(first, float(found))]

    def weigh(self, weights: Array) -> None:
        """Count the error of a level's probability, which is the mean of the weights."""
        errors = weights / weights.sum() - 1 / len(weights)
        added = []
        for ancestors, so_far in self._traced:
            summed = np.bincount(ancestors, errors, len(so_far))
            families = effective_count(np.bincount(ancestors).astype(float))
            # Errors are measured from the mean, which takes one family's worth away.
            unbias = families / max(families - 1, 1)
            added.append((float(summed @ (summed + 2 * so_far)) * unbias, families))
            so_far += summed
        # Descent cannot make the chains more precise than they are by themselves.
        self._parts.append(max(added[0], added[-1]))

    def descend(self, parents: Indices, chains: Indices) -> None:
        """Go on to the next level, given the row of each new sample's seed and its chain."""
        self._traced = deque(
            [(ancestors[parents], so_far) for ancestors, so_far in self._traced], _LEVELS_TRACED
        )
        self._traced.append((chains, np.zeros(chains.max() + 1)))

    @property
    def cov(self) -> float:
        return math.sqrt(math.expm1(min(sum(max(part, 0) for part, _ in self._parts), 100)))

    @property
    def freedom(self) -> float:
        """The degrees of freedom of `cov` (Satterthwaite)."""
        parts = [(part, max(families - 1, 1)) for part, families in self._parts if part > 1e-30]
        spread = sum(part * part / freedom for part, freedom in parts)
        return sum(part for part, _ in parts) ** 2 / spread if parts else math.inf
