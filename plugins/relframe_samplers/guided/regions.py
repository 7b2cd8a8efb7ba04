"""Find the surrogate's failure regions. This costs no solver run."""

import math

import numpy as np

from relframe.plugin import Array
from relframe.sampling import chosen_move
from relframe_samplers.guided.surrogate import Committee, Surrogate

_CHAINS = 300
_WIDE_POOL = 3000
_MOST_LEVELS = 20


def likely_failures(
    surrogate: Surrogate, committee: Committee, rng: np.random.Generator
) -> tuple[Array, float]:
    """Points from each region where some network has failure, or comes nearest to it."""
    dimension = surrogate.points.shape[1]
    wide = rng.standard_normal((_WIDE_POOL, dimension)) * rng.uniform(1, 4, (_WIDE_POOL, 1))
    starts = np.vstack([wide, surrogate.points[surrogate.margins <= 0][-_WIDE_POOL // 10 :]])
    margins = committee(starts).min(axis=0)
    found, threshold = np.empty((0, dimension)), max(margins.min(), 0)
    if surrogate.knows_margins:
        found, reached = _descend(committee, dimension, rng)
        threshold = reached if threshold > 0 else 0
        found = found[committee(found).min(axis=0) <= threshold]
    starts = starts[margins <= threshold]
    if len(starts):
        starts = np.resize(rng.permutation(starts), (_CHAINS, dimension))
        found = np.vstack([found, _wander(starts, committee, threshold, 50, rng)])
    return found, threshold


def _descend(committee: Committee, dimension: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Subset simulation, which finds a failure region that is narrow."""
    points = rng.standard_normal((_CHAINS, dimension))
    threshold = math.inf
    for _ in range(_MOST_LEVELS):
        margins = committee(points).min(axis=0)
        threshold = max(float(np.quantile(margins, 0.1)), 0.0)
        points = np.resize(points[margins <= threshold], points.shape)
        points = _wander(points, committee, threshold, 5, rng)
        if threshold == 0:
            break
    return points, threshold


def _wander(
    points: Array, committee: Committee, threshold: float, moves: int, rng: np.random.Generator
) -> Array:
    """Markov chains that settle to the standard normal distribution below the threshold."""
    for _ in range(moves):
        steps = 0.9 * np.exp(-2.2 * rng.random(len(points)))
        trials = chosen_move("conditional").propose(points, steps, rng)
        points = np.where((committee(trials).min(axis=0) <= threshold)[:, None], trials, points)
    return points
