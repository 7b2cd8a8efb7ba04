"""Small sums and choices over points and weights, which several methods need."""

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def squared_radii(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def log_sum(rows: Array) -> Array:
    """SciPy's ``logsumexp`` down the first axis, without the overhead that would dominate here."""
    top = rows.max(axis=0)
    return top + np.log(np.exp(rows - top).sum(axis=0))


def effective_count(weights: Array) -> float:
    """How many equal weights these are worth (Kish)."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / np.sum(relative**2))


def systematic(sizes: Array, count: int, rng: np.random.Generator) -> Indices:
    """Systematic resampling: `count` rows, each about as often as its size is due."""
    ends = np.cumsum(sizes)
    return np.searchsorted(ends, (rng.random() + np.arange(count)) / count * ends[-1])
