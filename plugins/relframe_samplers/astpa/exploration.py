"""A look for ways to fail that no chain has found, since chains seldom pass between them."""

import numpy as np
from numpy.linalg import norm

from relframe.plugin import Array, Task

_MOST_DRAWS = 400
_MOST_FINDS = 20
_MOST_PLANES = 500


def overlooked(task: Task, points: Array, margins: Array, gradients: Array, calls: int) -> Array:
    """Rough design points of failures that the tangent planes at the given states do not foretell.

    It spends at most `calls`, on draws with widened inputs and on gradients at those that fail.
    """
    end = task.calls + calls
    every = len(points) // _MOST_PLANES + 1
    normals, distances = _planes(points[::every], margins[::every], gradients[::every])
    finds = np.empty((0, task.dimension))
    if not len(distances) or (reach := float(np.median(distances))) < 2:
        return finds
    # A plane as near as the known ones is then two deviations away.
    widening = min(reach / 2, 4)
    draws = widening * task.rng.standard_normal((min(calls // 2, _MOST_DRAWS), task.dimension))
    draws = draws[task.evaluate(draws) <= 0]
    draws = draws[(draws @ normals.T < distances).all(axis=1)]
    draws = draws[np.argsort(norm(draws, axis=1))]
    for _ in range(_MOST_FINDS):
        if not len(draws) or task.calls + task.gradient_calls > end:
            break
        first, draws = draws[:1], draws[1:]
        for normal, distance in zip(*_planes(first, *task.gradient(first)), strict=True):
            if distance > 0:
                draws = draws[draws @ normal < distance]
                if distance < reach + 1:
                    finds = np.vstack([finds, distance * normal])
    return finds


def _planes(points: Array, margins: Array, gradients: Array) -> tuple[Array, Array]:
    """Normals towards failure and distances from the origin, wherever there is a slope."""
    slopes = norm(gradients, axis=1)
    sloped = slopes > 0
    normals = -gradients[sloped] / slopes[sloped, None]
    return normals, np.sum(normals * points[sloped], axis=1) + margins[sloped] / slopes[sloped]
