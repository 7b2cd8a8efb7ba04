"""Runs that teach the surrogate, and look for mechanisms that it does not know.

They have no part in the estimate, so they may be chosen in any way.
"""

import numpy as np

from relframe.plugin import Array, Task
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.proposal import Boundary

_CHILDREN = 4
_TRIES = 30
_LEVELS = np.geomspace(0.02, 3, 40)


def opening(task: Task, round_: int, count: int) -> Array:
    """Ever bolder draws, at the family's levels if there is one, until failure shows itself."""
    boldness = min(2.3 + 0.6 * round_, 6.0)  # The root mean square of the most extreme input.
    points = task.rng.standard_normal((count, task.dimension))
    if task.family is None:
        points *= boldness * task.rng.uniform(0.7, 1, (count, 1))
    else:
        points *= max(1.3, 0.6 * boldness - 0.5)  # The family may be blind to the mechanism.
        for level in _LEVELS:
            moved = task.family.to_level(points, float(level))
            if np.mean(moved**2, axis=0).max() > 1.5 * boldness**2:
                break
        points = task.family.to_level(points, level * task.rng.uniform(0.5, 1, count))
    reach = min(boldness + 3.5, 9.0)
    return points.clip(-reach, reach)


def searchers(task: Task, boundary: Boundary, beta: float, count: int) -> Array:
    """Far points that are thought stable.

    About one in twenty lands beyond an unknown plane as near as the known ones, whatever the
    dimension.
    """
    spreads = beta * task.rng.uniform(0.5, 0.7, (8 * count, 1))
    points = _within_reach(spreads * task.rng.standard_normal((8 * count, task.dimension)), beta)
    doubted = boundary.distances(points).mean(axis=0) < 0.5
    return points[np.argsort(doubted, kind="stable")[:count]]


def surveyors(task: Task, boundary: Boundary, near: Array, beta: float, count: int) -> Array:
    """Points on the boundary, also far to the sides of `near`, where the networks disagree."""
    rng, groups = task.rng, 4 * count
    local = np.repeat(rng.random(groups) < 0.6, _TRIES)[:, None]
    starts = np.repeat(near[rng.integers(len(near), size=groups)], _TRIES, axis=0)
    noise = rng.standard_normal(starts.shape)
    pool = np.where(local, starts + rng.uniform(0.5, 2, local.shape) * noise, 0.55 * beta * noise)
    pool = _within_reach(pool, beta)
    distances = boundary.distances(pool)
    disagreement = distances.std(axis=0)
    certainty = np.abs(distances.mean(axis=0)) / (disagreement + boundary.blur)
    best = _best_of_tries(certainty)
    worth = disagreement[best] * np.exp(-0.5 * certainty[best] ** 2) * rng.random(groups)
    return pool[best[np.argsort(-worth)[:count]]]


def pursuers(task: Task, boundary: Boundary, leads: Array) -> Array:
    """Likelier neighbours of failures that came as a surprise, to follow them toward the origin."""
    rng = task.rng
    parents = np.repeat(leads, _CHILDREN * _TRIES, axis=0)
    noise = rng.standard_normal(parents.shape)
    kinship = rng.uniform(0.7, 0.97, (len(parents), 1))
    blended = kinship * parents + np.sqrt(1 - kinship**2) * noise
    # Mechanisms often turn on a few inputs: keep the most extreme ones and redraw the others.
    extremity = np.abs(parents) / np.abs(parents).max(axis=1, keepdims=True)
    kept = extremity * rng.random(parents.shape) > rng.uniform(0.1, 0.4, kinship.shape)
    every_other = (np.arange(len(parents)) // _TRIES % 2 == 0)[:, None]
    children = np.where(every_other, blended, np.where(kept, parents, noise))
    # A little on the stable side of the forecast, where a failure would teach most.
    return children[_best_of_tries(np.abs(boundary.distances(children).mean(axis=0) - 0.5))]


def _best_of_tries(costs: Array) -> Indices:
    groups = costs.reshape(-1, _TRIES)
    return groups.argmin(axis=1) + _TRIES * np.arange(len(groups))


def _within_reach(points: Array, beta: float) -> Array:
    """No single input matters this far out, and a solver may crash there."""
    return points.clip(-beta - 1.5, beta + 1.5)
