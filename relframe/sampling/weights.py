"""Sums and choices over weights."""

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.sampler import Array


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


def resample(weights: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Systematic resampling: `count` rows in order, each about as often as its weight is due."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (rng.random() + np.arange(count)) / count * ends[-1])
