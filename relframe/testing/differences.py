"""Numerical derivatives, to hold a plugin's formulas against each other."""

from collections.abc import Callable

import numpy as np

from relframe.contracts.sampler import Array

_STEP = 1e-5


def jacobians(transform: Callable[[Array], Array], points: Array) -> Array:
    """For points ``(n, size)``, the matrices ``(n, output, input)``."""
    nudges = _STEP * np.eye(points.shape[1])
    changes = [transform(points + nudge) - transform(points - nudge) for nudge in nudges]
    return np.stack(changes, axis=-1) / (2 * _STEP)


def carried_log_density(points: Array, slopes: Array) -> Array:
    """The log density of standard normal points after a transform with these Jacobians."""
    return normal_log_density(points) - np.linalg.slogdet(slopes).logabsdet


def normal_log_density(points: Array) -> Array:
    return -0.5 * (points * points + np.log(2 * np.pi)).sum(axis=1)
