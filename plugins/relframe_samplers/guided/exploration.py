"""Runs that teach the surrogate, and look for mechanisms that it does not know.

They have no part in the estimate, so they may be chosen in any way.
"""

from collections.abc import Callable

import numpy as np

from relframe.plugin import Array
from relframe.sampling import resample
from relframe_samplers.arrays import Indices, squared_radii
from relframe_samplers.guided.regions import Particles

Distances = Callable[[Array], Array]
"""Each member's forecast distance to failure, ``(members, n)``."""
ToLevel = Callable[[Array, float | Array], Array]

FOLLOW_UPS = 4
"""For each failure that came as a surprise."""
_TRIES = 30
_LEVELS = np.geomspace(0.02, 3, 40)
_BEYOND_BETA = 1.5  # No single input matters further out, and a solver may crash there.
_MOST_AXES = 16


def opening(
    relevance: Array, to_level: ToLevel | None, runs: int, count: int, rng: np.random.Generator
) -> Array:
    """Ever bolder draws, half of them at the family's levels, until failure shows itself."""
    beta = min(3.3 + runs / 10, 7.5)
    points = _far(relevance, beta, count, rng)
    if to_level is not None:
        usual = 1.2 * rng.standard_normal((max(count, 16), len(relevance)))
        for level in _LEVELS:
            if np.mean(to_level(usual, float(level)) ** 2, axis=0).max() > beta**2:
                break
        points[2::3] = to_level(usual, level * rng.uniform(0.5, 1, len(usual)))[2:count:3]
    probes = points[::3]
    probes[:] = _along_axes(relevance, beta, runs // 3 + np.arange(len(probes)), rng)
    return _within_reach(points, beta)


def _far(relevance: Array, beta: float, count: int, rng: np.random.Generator) -> Array:
    """Points of which one in twenty is beyond any plane at `beta`, whatever the dimension."""
    dimension = len(relevance)
    scales = (relevance / relevance.max()) ** 0.25  # A field's fine scales fail nothing alone.
    # Opposite pairs, and a flat distribution, reach more corners than independent normal draws.
    half = rng.uniform(-1.15 * beta, 1.15 * beta, (-(-count // 2), dimension))
    half = np.where(scales * beta > 1.6, half * scales, rng.standard_normal(half.shape))
    points = np.stack([half, -half], axis=1).reshape(-1, dimension)[:count]
    return points


def _along_axes(relevance: Array, beta: float, turns: Indices, rng: np.random.Generator) -> Array:
    """One input far out, and the others near their medians, whose extremes might prevent failure.

    The inputs take turns in both directions; of many, several go at once.
    """
    leading = np.flatnonzero(relevance >= 0.05 * relevance.max())
    groups = min(len(leading), _MOST_AXES)
    points = 0.4 * rng.standard_normal((len(turns), len(relevance)))
    for point, turn in zip(points, turns, strict=True):
        point[leading[turn // 2 % groups :: groups]] = (-1) ** turn * (beta + _BEYOND_BETA)
    return points


def searching(
    relevance: Array, distances: Distances, beta: float, turns: Indices, rng: np.random.Generator
) -> Array:
    """Far points that are thought stable. `turns` count them through the study."""
    count = len(turns)
    probes = _along_axes(relevance, beta, turns[turns % 4 == 3] // 4, rng)
    points = _within_reach(np.vstack([probes, _far(relevance, beta, 8 * count + 2, rng)]), beta)
    doubted = distances(points).mean(axis=0) < 0.5
    return points[np.argsort(doubted, kind="stable")[:count]]


def on_boundaries(
    particles: Particles, distances: Distances, beta: float, count: int, rng: np.random.Generator
) -> Array:
    """Where the members disagree, also in mechanisms that seem too rare to be sampled."""
    points = _within_reach(particles.points, beta + 1)
    disagreement = distances(points).clip(-2, 2).std(axis=0)
    rarity = np.maximum(np.sqrt(squared_radii(particles.design_points)) - beta - 1, 0)
    worth = disagreement**2 * np.exp(-rarity) + 1e-12
    chosen = points[resample(worth, count, rng)]
    return chosen + 0.05 * rng.standard_normal(chosen.shape)


def follow_ups(surprises: Array, distances: Distances, rng: np.random.Generator) -> Array:
    """Likelier neighbours of failures that came as a surprise, to follow them toward the origin."""
    parents = np.repeat(surprises, FOLLOW_UPS * _TRIES, axis=0)
    noise = rng.standard_normal(parents.shape)
    likeness = rng.uniform(0.7, 0.97, (len(parents), 1))
    blended = likeness * parents + np.sqrt(1 - likeness**2) * noise
    # Mechanisms often turn on a few inputs: keep the most extreme ones and redraw the others.
    extremity = np.abs(parents) / np.abs(parents).max(axis=1, keepdims=True)
    kept = extremity * rng.random(parents.shape) > rng.uniform(0.1, 0.4, likeness.shape)
    every_other = (np.arange(len(parents)) // _TRIES % 2 == 0)[:, None]
    children = np.where(every_other, blended, np.where(kept, parents, noise))
    # A little on the stable side of the forecast, where a failure would teach most.
    return children[_best_of_tries(np.abs(distances(children).mean(axis=0) - 0.5))]


def _best_of_tries(costs: Array) -> Indices:
    groups = costs.reshape(-1, _TRIES)
    return groups.argmin(axis=1) + _TRIES * np.arange(len(groups))


def _within_reach(points: Array, beta: float) -> Array:
    return points.clip(-beta - _BEYOND_BETA, beta + _BEYOND_BETA)
