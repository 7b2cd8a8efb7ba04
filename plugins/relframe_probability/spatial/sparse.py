"""A factor for many points: each group of points depends on the earlier ones near it.

Vecchia, Journal of the Royal Statistical Society B 50 (1988) 297-312, with the coarse-to-fine
order and the groups of Guinness, Technometrics 60 (2018) 415-429. Here the number of neighbours
is chosen for each level, by how much correlation they leave unexplained.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree

from relframe.plugin import Array
from relframe_probability.spatial.autocorrelation import Autocorrelation
from relframe_probability.spatial.ordering import Indices, coarse_to_fine, compact_groups
from relframe_probability.spatial.scores import LEADING, Scores, batches, one_thread, product

MOST_EXACT = 2048
"""The coarsest points, which all depend on each other."""
_GROUP = 96  # Points that share their neighbours, and so the cost of one factorisation.
_LEAST_GROWTH = 1.5  # Of the points, by a level. A thinner one would have scattered groups.
_MOST_JOINED = 4  # Levels, so that those joined are still of one scale.
_MOST_SHARED = 1600  # A group with more neighbours is cheaper in halves.
_NEIGHBOURS = (20, 32, 50, 80, 110, 150)  # For each point, as a level needs them.
_UNEXPLAINED = 0.008  # Found by trial to keep the correlations within 0.03 of the model's.
_TRIALS = 4  # Groups of a level on which its number of neighbours is tried.


def nugget_of(model: Autocorrelation) -> float:
    """The share of the variance that is independent at each point.

    It tells close points apart, and keeps a smooth field from magnifying its neighbours' errors.
    """
    return 1e-3 if model.kind == "squared_exponential" or model.smoothness > 1 else 1e-6


class _Block(NamedTuple):
    """``x[start:stop] = weights @ x[sources]``, where its own rows still hold their `u`."""

    start: int
    stop: int
    sources: Indices
    """The neighbours, and then its own rows."""
    weights: NDArray[np.float32]
    """In single precision, which halves the memory. All sums are in double."""


class Vecchia(Scores):
    """Its coordinates belong to the points, from coarse to fine."""

    def __init__(self, points: Array, model: Autocorrelation) -> None:
        self.size, self._model = len(points), model
        coarsest, *finer = _joined(coarse_to_fine(points))
        levels = [compact_groups(points, level, _GROUP) for level in finer]
        first = np.concatenate([coarsest, *(group for level in levels for group in level)])
        self._order = np.concatenate([first, np.setdiff1d(np.arange(self.size), first)])
        self._rank = np.argsort(self._order)
        self._points = points[self._order]
        start = len(coarsest)
        with one_thread():
            self._blocks = [self._block(0, start, np.empty(0, dtype=np.intp))]
            for level in levels:
                ends = np.cumsum([start, *map(len, level)]).tolist()
                self._blocks += self._level(list(pairwise(ends)))
                start = ends[-1]
            self._blocks += self._twins(start)

    def _twins(self, first: int) -> Iterator[_Block]:
        """The last points lie at the places of earlier ones, and need no other neighbour."""
        tree = KDTree(self._points[:first], balanced_tree=False)
        for start in range(first, self.size, _GROUP):
            stop = min(start + _GROUP, self.size)
            yield self._block(start, stop, np.unique(tree.query(self._points[start:stop])[1]))

    def _level(self, groups: list[tuple[int, int]]) -> Iterator[_Block]:
        tree = KDTree(self._points[: groups[-1][1]], balanced_tree=False)
        trials = groups[len(groups) // (2 * _TRIALS) :: -(-len(groups) // _TRIALS)]
        for count in _NEIGHBOURS:
            if np.mean([self._unexplained(tree, *group, count) for group in trials]) < _UNEXPLAINED:
                break
        for start, stop in groups:
            yield from self._blocks_of(start, _nearest(tree, start, stop, count))

    def _blocks_of(self, start: int, nearest: Indices) -> Iterator[_Block]:
        neighbours = np.unique(nearest[nearest < start])
        if len(neighbours) <= _MOST_SHARED:
            yield self._block(start, start + len(nearest), neighbours)
        else:
            half = len(nearest) // 2
            yield from self._blocks_of(start, nearest[:half])
            yield from self._blocks_of(start + half, nearest[half:])

    def _block(self, start: int, stop: int, neighbours: Indices) -> _Block:
        sources, count = np.concatenate([neighbours, np.arange(start, stop)]), len(neighbours)
        matrix = self._correlations(sources, sources)
        np.fill_diagonal(matrix, 1.0)
        factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        weights = factor[count:].astype(np.float32, order="C")
        if count:
            known, crossed = factor[:count, :count], factor[count:, :count].T
            weights[:, :count] = solve_triangular(
                known, crossed, trans="T", lower=True, check_finite=False
            ).T
        return _Block(start, stop, sources, weights)

    def _unexplained(self, tree: KDTree, start: int, stop: int, count: int) -> float:
        """The correlation with further points that this many neighbours fail to pass on."""
        nearest = _nearest(tree, start, stop, 3 * count)
        block = next(self._blocks_of(start, nearest[:, :count]))
        own = block.stop - block.start
        further = np.setdiff1d(nearest[:own][nearest[:own] < start], block.sources)
        correlations = self._correlations(block.sources, further)
        missed = correlations[-own:] - block.weights[:, :-own] @ correlations[:-own]
        return float(np.sqrt((missed**2).sum() / own))

    def _correlations(self, first: Indices, second: Indices) -> Array:
        matrix = self._model.between(self._points[first], self._points[second])
        return np.multiply(matrix, 1 - nugget_of(self._model), out=matrix)

    def times(self, u: Array, quick: bool = False) -> Array:
        return np.ascontiguousarray(self._down(np.array(u.T, dtype=float, order="C"), quick).T)

    def leading_columns(self) -> Iterator[Array]:
        """In single precision, which halves the time. They only rank the scales."""
        for rows in batches(min(LEADING, self.size), -(-self.size // 2)):
            units = np.eye(self.size, rows.stop - rows.start, -rows.start, dtype=np.float32)
            yield self._down(units, quick=True).T

    def _down(self, x: NDArray[Any], quick: bool) -> Array:
        """From the coarse points to the fine ones, for each column. The array is overwritten."""
        with one_thread():
            for start, stop, sources, weights in self._blocks:
                own = weights.astype(x.dtype, copy=False)
                x[start:stop] = product(x[sources].T, own.T, quick).T
        return x[self._rank]

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        x = np.asarray(rows, dtype=float).T[self._order]
        with one_thread():
            for start, stop, sources, weights in reversed(self._blocks):
                passed = product(x[start:stop].T, weights.astype(float), quick).T
                x[start:stop] = 0.0
                x[sources] += passed
        return np.ascontiguousarray(x.T)

    @np.errstate(invalid="ignore")
    def to_normal(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float).T[self._order]
        with one_thread():
            for start, stop, sources, stored in reversed(self._blocks):
                weights, own = stored.astype(float), stop - start
                fresh = x[start:stop] - weights[:, :-own] @ x[sources[:-own]]
                x[start:stop] = solve_triangular(
                    weights[:, -own:], fresh, lower=True, check_finite=False
                )
        return np.ascontiguousarray(x.T)

    @cached_property
    def log_determinant(self) -> float:
        diagonals = [
            weights[:, start - stop :].diagonal() for start, stop, _, weights in self._blocks
        ]
        return float(np.log(np.concatenate(diagonals), dtype=float).sum())


def _joined(levels: list[Indices]) -> Iterator[Indices]:
    """As many of the first levels as can be exact, as one; then the others, thin ones joined."""
    totals = np.cumsum([len(level) for level in levels])
    start, stop = 0, max(int(np.searchsorted(totals, MOST_EXACT, "right")), 1)
    while start < len(levels):
        yield np.concatenate(levels[start:stop])
        enough = int(np.searchsorted(totals, _LEAST_GROWTH * totals[min(stop, len(levels)) - 1]))
        start, stop = stop, min(enough + 1, stop + _MOST_JOINED)


def _nearest(tree: KDTree, start: int, stop: int, count: int) -> Indices:
    """For each of these points of the tree, itself and its nearest others."""
    found: Indices = tree.query(tree.data[start:stop], np.arange(min(count, tree.n)) + 1)[1]
    return found
