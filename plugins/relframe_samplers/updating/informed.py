"""Conditional sampling that takes short steps only in the directions that the data pin down.

One step length for all directions would shrink to suit the data, and the chains would then hardly
move toward failure. The idea is that of Cui, Law and Marzouk (2016), with the directions taken
from a linear fit of the residuals. The move keeps the prior, however poor that fit is.
"""

import numpy as np

from relframe.plugin import Array

_MOST_RUNS = 2000
_MOST_NUMBERS = 10_000_000


class InformedMove:
    def __init__(self, dimension: int) -> None:
        self._most = max(min(4 * dimension + 100, _MOST_RUNS, _MOST_NUMBERS // dimension), 10)
        self._training_set: list[Array] = []
        self._basis = np.empty((dimension, 0))
        self._widths = np.empty(0)

    def add(self, points: Array, residuals: Array) -> None:
        self._training_set.append(
            np.hstack([points, residuals])[np.isfinite(residuals).all(axis=1)]
        )

    def fit(self, residuals_of_seeds: Array) -> None:
        """Between levels only, for a move must not change along a chain."""
        runs = np.vstack(self._training_set)[-self._most :]
        self._training_set, dimension = [runs], len(self._basis)
        if len(runs) < 10 or runs.shape[1] == dimension:
            return
        centred = (runs - runs.mean(axis=0)).clip(-1e12, 1e12)
        points, residuals = centred[:, :dimension], centred[:, dimension:]
        # With a ridge, and by rows, so that there may be more inputs than runs.
        gram = points @ points.T
        gram.flat[:: len(gram) + 1] += 1e-4 * gram.diagonal().mean() + 1e-12
        slopes = points.T @ np.linalg.solve(gram, residuals)
        self._basis, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        tolerated = max(float(np.median(np.abs(residuals_of_seeds))) * 1.5, 1.0)
        self._widths = 1 / np.hypot(1, strengths / tolerated)

    def propose(self, points: Array, steps: Array, rng: np.random.Generator) -> Array:
        noise, spread = rng.standard_normal(points.shape), steps[:, None]
        short = spread * self._widths
        kept = np.sqrt(1 - spread**2)
        inner = (np.sqrt(1 - short**2) - kept) * (points @ self._basis)
        inner += (short - spread) * (noise @ self._basis)
        return kept * points + spread * noise + inner @ self._basis.T
