"""Runs that go straight to where a newly met mechanism would be likeliest.

A bare verdict does not say how deep a failure lies. A trail of far failures thus nears the origin
only step by step, and may be lost on the way, while the networks explain it as something rare.
"""

import numpy as np
from scipy.special import expit

from relframe.plugin import Array
from relframe_samplers.arrays import squared_radii
from relframe_samplers.guided.exploration import MOST_STABLE, Distances

_MOST = 2  # In a batch.
_OLDER_LEADS = 4  # Drawn for each batch, so that a trail that was lost is taken up again.
_LATEST = 60  # Of the surprises, those that count.
_KIN = 0.2  # Failures of one mechanism have at least this cosine between them.
# With fewer failures the plane is so tilted that the run is stable, and misleads the networks.
_KIN_AN_INPUT = 0.25
_BEYOND_BETA = (1.5, 0.3)  # The first allows for the tilt. The second is for when that has failed.
_THOUGHT_STABLE = 0.2  # A forecast distance.
_SAME_COSINE, _SAME_RADIUS = 0.93, 0.3  # A run this near has tried the place already.
_OFFSET_PRIOR, _NEWTON_STEPS = 10.0, 12


def short_cuts(
    surprises: Array,
    new: int,
    stable: Array,
    relevance: Array,
    distances: Distances,
    beta: float,
    rng: np.random.Generator,
) -> Array:
    """Points a little beyond `beta`, each on the normal of a plane that explains some `surprises`.

    These are the bare failures that were not foreseen, the last of which are `new`.
    """
    surprises, tried = surprises[-_LATEST:], stable[-MOST_STABLE:]
    leads = [*surprises[::-1][: min(new, _MOST)], *rng.permutation(surprises)[:_OLDER_LEADS]]
    found: list[Array] = []
    scales = np.sqrt(relevance / relevance.max())
    for lead in leads:
        kin = surprises[_cosines(surprises * scales, lead * scales) > _KIN]
        if len(found) == _MOST or len(kin) < _KIN_AN_INPUT * len(relevance):
            continue
        normal = scales * _separating(kin * scales, tried * scales)
        normal /= np.linalg.norm(normal)
        others = np.vstack([tried, *found])
        reached = (others @ normal)[_cosines(others, normal) > _SAME_COSINE].max(initial=0)
        points = np.outer(beta + np.array(_BEYOND_BETA), normal)
        is_open = points @ normal > reached + _SAME_RADIUS
        found.extend(points[is_open & (distances(points).mean(axis=0) > _THOUGHT_STABLE)][:1])
    return np.reshape(found, (-1, len(relevance)))


def _cosines(points: Array, direction: Array) -> Array:
    return points @ direction / np.sqrt(squared_radii(points) * (direction @ direction) + 1e-12)


def _separating(failed: Array, stable: Array) -> Array:
    """The normal of a plane between them, toward failure, by a ridge logistic regression."""
    points = np.vstack([failed, stable])
    design = np.column_stack([points, np.full(len(points), _OFFSET_PRIOR)])
    verdicts, weights = np.arange(len(points)) < len(failed), np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(design @ weights)
        hessian = design.T * (chances * (1 - chances) + 1e-4) @ design + np.eye(len(weights))
        weights -= np.linalg.solve(hessian, design.T @ (chances - verdicts) + weights)
    return weights[:-1]
