"""Runs that teach the surrogate, and look for mechanisms that it does not know.

They have no part in the estimate, so they may be chosen in any way.
"""

from collections.abc import Callable

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe.sampling import resample
from relframe_samplers.arrays import Indices, squared_radii
from relframe_samplers.guided.regions import Particles

Distances = Callable[[Array], Array]
"""Each member's forecast distance to failure, ``(members, n)``."""
ToLevel = Callable[[Array, float | Array], Array]

FOLLOW_UPS = 4
"""For each failure that came as a surprise."""
MOST_STABLE = 3000
"""Of the latest stable runs, those that rule out a mechanism."""
_TRIES = 30
_LEVELS = np.geomspace(0.02, 3, 40)
_BEYOND_BETA = 1.5  # No single input matters further out, and a solver may crash there.
_MOST_AXES, _PROBE_EVERY = 16, 5
_IMAGINED, _FAR_TRIES = 1000, 300
# Shares of the known beta, cut off at 1. To miss a likelier mechanism would be far worse.
_IMAGINED_BETAS = (0.4, 1.2)
_TO_THE_CORNERS = 0.7  # An exponent: 0 leaves a point where it is, and 1 takes it all the way.
_THOUGHT_STABLE = 0.5  # A forecast distance.
# The beta that the opening looks for: at first, its growth with the runs, and at most.
_FIRST_BOLDNESS, _RUNS_A_DEVIATION, _BOLDEST = 3.3, 10, 7.5


def opening(
    relevance: Array,
    to_level: ToLevel | None,
    runs: WeightedRuns,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Ever bolder draws until failure shows itself. Half follow the family, or the hint."""
    beta = min(_FIRST_BOLDNESS + len(runs) / _RUNS_A_DEVIATION, _BOLDEST)
    points = _far(relevance, beta, count, rng)
    led = points[1::2]
    if to_level is not None:
        usual = 1.2 * rng.standard_normal((max(count, 16), len(relevance)))
        for level in _LEVELS:
            if np.mean(to_level(usual, float(level)) ** 2, axis=0).max() > (beta + 1) ** 2:
                break
        led[:] = to_level(usual, level * rng.uniform(0.6, 1, len(usual)))[: len(led)]
    if (rise := _rise_of_hint(runs)) is not None:
        led[::2] = rise * (beta + 1) * rng.uniform(0.8, 1.3, (len(led[::2]), 1))
        led[::2] += rng.standard_normal(led[::2].shape)
    probes = points[::4]
    probes[:] = _along_axes(relevance, beta, len(runs) // 4 + np.arange(len(probes)), rng)
    return _within_reach(points, beta)


def _rise_of_hint(runs: WeightedRuns) -> Array | None:
    """The direction in which the hint's rank grows fastest, if it varies."""
    hints = runs.hints[:, 0] if runs.hints.shape[1] else np.full(len(runs), np.nan)
    points, hints = runs.points[~np.isnan(hints)], hints[~np.isnan(hints)]
    distinct, ranks = np.unique(hints, return_inverse=True)
    if len(distinct) < 3:
        return None
    points = points - points.mean(axis=0)
    gram = points.T @ points + len(points) * np.eye(points.shape[1])
    rise = np.linalg.solve(gram, points.T @ ranks)
    return rise / (np.linalg.norm(rise) + 1e-12)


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
    relevance: Array,
    distances: Distances,
    stable: Array,
    beta: float,
    turns: Indices,
    rng: np.random.Generator,
) -> Array:
    """Far points that are thought stable, each chosen to rule out the most unknown mechanisms.

    A mechanism that matters is imagined as a plane at `beta` or nearer, and any `stable` run
    beyond it rules it out. `turns` count such points through the study.
    """
    probes = _along_axes(relevance, beta, turns[turns % _PROBE_EVERY == 0] // _PROBE_EVERY, rng)
    chosen = list(probes[distances(probes).mean(axis=0) > _THOUGHT_STABLE])
    points = _far(relevance, beta, _FAR_TRIES + 8 * len(turns), rng)
    # Half are drawn toward the corners, where each passes more planes that turn on a few inputs.
    bold, ends = points[len(points) // 2 :], np.abs(points).max(axis=0)
    bold *= np.where(ends > beta, (np.abs(bold) / ends + 1e-12) ** -_TO_THE_CORNERS, 1)
    points = _within_reach(points, beta)
    normals = _imagined_normals(relevance, rng)
    normals /= beta * np.minimum(rng.uniform(*_IMAGINED_BETAS, (len(normals), 1)), 1)
    normals = normals[(stable[-MOST_STABLE:] @ normals.T < 1).all(axis=0)]
    rules_out = points @ normals.T > 1
    worth = np.where(distances(points).mean(axis=0) > _THOUGHT_STABLE, 0.0, -1e6)
    while len(chosen) < len(turns):
        best = np.argmax(worth + rules_out.sum(axis=1))
        chosen.append(points[best])
        worth[best], rules_out = -np.inf, rules_out[:, ~rules_out[best]]
    return np.reshape(chosen, (-1, len(relevance)))


def _imagined_normals(relevance: Array, rng: np.random.Generator) -> Array:
    """Of mechanisms that turn on one input, on a few, or on all."""
    normals = rng.standard_normal((_IMAGINED, len(relevance))) * np.sqrt(relevance)
    involved = np.resize([1, 2, 3, len(relevance)], _IMAGINED).clip(max=len(relevance))
    sizes = np.abs(normals)
    least = np.sort(sizes, axis=1)[np.arange(_IMAGINED), -involved]
    normals *= sizes >= least[:, None]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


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
