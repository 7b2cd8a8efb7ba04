"""The few directions, among many inputs, in which failure differs from the ordinary."""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from relframe.plugin import Array

_MOST_SOLVED = 2000  # With more inputs, each is regressed on by itself.
_MOST_PRINCIPAL = 6


class Slope:
    """Ridge regression of depth on the inputs, for the even runs, the odd runs and all.

    Every run counts, not only those near failure. So the error vanishes for a flat limit state
    once there are more runs than inputs, where a weighted mean would need tens of times as many.
    """

    def __init__(self, dimension: int) -> None:
        size = dimension + 1 if dimension <= _MOST_SOLVED else 0
        self._grams = np.zeros((2, size, size))
        self._rows = 0
        self._noise = 0.3
        """The variance of depth that the plane does not explain."""

    def restart(self) -> None:
        self._grams[:], self._rows = 0, 0

    def fit(self, points: Array, depths: Array) -> list[Array]:
        """The points are those of the previous fit and more, unless `restart` was called."""
        dimension = points.shape[1]
        halves = [(points[half::2], depths[half::2]) for half in (0, 1)]
        if not self._grams.size:
            slopes = [(y - y.mean()) @ x for x, y in halves]
            return [*slopes, slopes[0] + slopes[1]]
        for half, gram in enumerate(self._grams):
            fresh = points[self._rows + (self._rows + half) % 2 :: 2]
            fresh = np.column_stack([fresh, np.ones(len(fresh))])
            gram += fresh.T @ fresh
        self._rows = len(points)
        moments = [np.append(y @ x, y.sum()) for x, y in halves]
        ridge = np.append(np.full(dimension, dimension * self._noise + 1e-3), 1e-3)
        planes = []
        for gram, moment in (
            *zip(self._grams, moments, strict=True),
            (self._grams[0] + self._grams[1], moments[0] + moments[1]),
        ):
            factor = cho_factor(gram + np.diag(ridge), overwrite_a=True, check_finite=False)
            planes.append(cho_solve(factor, moment, check_finite=False))
        misses = depths - points @ planes[2][:-1] - planes[2][-1]
        freedom = max(len(points) - dimension, len(points) / 4)
        self._noise = min(float(misses @ misses) / freedom, 1.0)
        return [plane[:-1] for plane in planes]


def unit(direction: Array) -> Array:
    """A basis of one column."""
    return np.linalg.qr(direction[:, None])[0]


def with_principal(first: Array, points: Array, weights: Array, rng: np.random.Generator) -> Array:
    """The basis `first`, and the directions in which the points reach farthest beyond chance."""
    count, dimension = weights.sum(), len(first)
    scaled = (points - (points @ first) @ first.T) * np.sqrt(weights / count)[:, None]
    span = rng.standard_normal((dimension, min(_MOST_PRINCIPAL + 2, dimension - first.shape[1])))
    for _ in range(6):  # Subspace iteration: a full decomposition is too slow for 1,000 inputs.
        span = np.linalg.qr(scaled.T @ (scaled @ span))[0]
    inner = scaled @ span
    moments, turns = np.linalg.eigh(inner.T @ inner)
    chance = (1 + math.sqrt(dimension / count)) ** 2  # The Marchenko-Pastur edge.
    rank = int(np.clip(np.sum(moments > 1.1 * chance), 1, _MOST_PRINCIPAL))
    return np.linalg.qr(np.hstack([first, span @ turns[:, -rank:]]))[0]
