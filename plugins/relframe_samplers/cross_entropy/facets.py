"""The margin as the least of a few planes, whose normals point to the modes of a series system."""

import numpy as np

from relframe.plugin import Array

MOST_INPUTS = 300
_FACETS = 8
_MOST_POINTS = 4000


class Facets:
    """Max-affine regression by alternating least squares (Magnani and Boyd, 2009).

    Like `Slope` it learns from every run, so it finds directions that the few runs near failure
    would leave in the noise. Each fit starts from the one before.
    """

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._planes = 0.3 * rng.standard_normal((_FACETS, dimension + 1)) / np.sqrt(dimension)
        self._noise = 0.3

    def fit(self, points: Array, loads: Array) -> list[Array]:
        """Normals, one to a row, from the even runs, the odd runs and all.

        `loads` grow toward failure, and have about unit spread among ordinary runs.
        """
        start = max(len(points) - _MOST_POINTS, 0) // 2 * 2
        rows = np.column_stack([points[start:], np.ones(len(points) - start)])
        loads, dimension = loads[start:], points.shape[1]
        self._revive(rows, loads)
        for _ in range(max(3, 600 // max(dimension, 100))):
            owners = np.argmax(rows @ self._planes.T, axis=1)
            self._planes = self._solved(rows, loads, owners)
        misses = loads - (rows @ self._planes.T).max(axis=1)
        freedom = max(len(rows) - self._planes.size, len(rows) / 4)
        self._noise = float(np.clip(misses @ misses / freedom, 0.003, 0.3))
        halves = [self._solved(rows[k::2], loads[k::2], owners[k::2]) for k in (0, 1)]
        return [planes[:, :-1] for planes in (*halves, self._planes)]

    def design_points(self, load: float) -> Array:
        """Where each facet reaches the load nearest to the origin."""
        normals, heights = self._planes[:, :-1], load - self._planes[:, -1]
        return normals * (heights / (np.sum(normals**2, axis=1) + 1e-12))[:, None]

    def _solved(self, rows: Array, loads: Array, owners: Array) -> Array:
        dimension = rows.shape[1] - 1
        ridge = np.diag(np.append(np.full(dimension, dimension * self._noise / 2), 1.0))
        planes = np.empty_like(self._planes)
        for facet in range(_FACETS):
            own = rows[owners == facet]
            planes[facet] = np.linalg.solve(own.T @ own + ridge, loads[owners == facet] @ own)
        return planes

    def _revive(self, rows: Array, loads: Array) -> None:
        """Turn facets that hardly any run touches toward the loads that are least explained."""
        heights = rows @ self._planes.T
        counts = np.bincount(heights.argmax(axis=1), minlength=_FACETS)
        worst = np.argsort(heights.max(axis=1) - loads)
        for facet, row in zip(np.flatnonzero(counts < len(rows) / 100), worst, strict=False):
            self._planes[facet] = np.append(rows[row, :-1], 0) / np.linalg.norm(rows[row])
