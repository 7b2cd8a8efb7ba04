"""The error of a product of level probabilities, from the family tree of the samples.

The logarithm of the product is, to first order, a sum with one term for each sample. Terms are
correlated only between relatives, so the variance is the sum of the squared totals of families
(Chan and Lai, 2013). That covers correlation within a chain, between chains and between levels.
Far back, few families are left and their totals show too little scatter. So kinship is followed
for a limited number of levels (Olsson and Douc, 2019): the number that gives the largest variance.
"""

import numpy as np

from relframe.plugin import Array
from relframe.sampling import effective_count
from relframe_samplers.arrays import Flags, Indices

_LONGEST_KINSHIP = 12


class Lineage:
    def __init__(self) -> None:
        self.variances: list[float] = []
        """Of the logarithm of the product, after each level."""
        self._parents: list[Indices] = []
        """For each level, the chain of the level before that each of its chains came from."""
        self._totals: list[Array] = []
        """For each level, the terms of each of its chains and their descendants."""
        self._by_kinship = np.zeros(_LONGEST_KINSHIP + 1)
        self._chain_of_seed = self._root_of_seed = np.empty(0, dtype=np.intp)

    def add(self, seed_of: Indices, passed: Flags) -> None:
        """Count a level, whose probability is the share of its samples that `passed`.

        `seed_of` numbers each sample's seed among those that passed at the level before, in their
        order. At the first level it is ``arange``.
        """
        roots = self._root_of_seed[seed_of] if self._totals else seed_of
        terms = passed / np.count_nonzero(passed) - 1 / len(passed)
        added = np.bincount(seed_of, terms, minlength=len(self._chain_of_seed)).astype(float)
        self._parents.append(self._chain_of_seed)
        self._totals.append(np.zeros(len(added)))
        self._chain_of_seed, self._root_of_seed = seed_of[passed], roots[passed]
        newest = len(self._totals) - 1
        for level in range(newest, max(newest - _LONGEST_KINSHIP - 1, -1), -1):
            if level < newest:
                chains = len(self._totals[level])
                added = np.bincount(self._parents[level + 1], added, chains).astype(float)
            growth = added @ (added + 2 * self._totals[level])
            self._totals[level] += added
            # The first level has no ancestors, so it stands for any longer kinship too.
            self._by_kinship[newest - level : newest - level + 1 if level else None] += growth
        self.variances.append(max(float(self._by_kinship.max()), 0.0))

    @property
    def families(self) -> float:
        """The effective number of direct draws that the samples which last passed descend from."""
        return effective_count(np.bincount(self._root_of_seed).astype(float))


def freedom(families: float) -> float:
    """The degrees of freedom of the variance, which also draws on families that died out."""
    return 2 + 2 * families
