"""The search for mechanisms that the surrogate does not know. Its runs carry no weight.

Many mechanisms are imagined, each a plane or a surface that bends away from the medians. A stable
run rules out all those that it lies beyond. The search runs the far points that rule out most of
those left, and the interval allows for the rest.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from relframe.plugin import Array
from relframe_samplers.arrays import squared_radii, unit_rows
from relframe_samplers.guided import tuning
from relframe_samplers.guided.space import Space, Stratum

Distances = Callable[[Array], Array]
"""Each member's forecast distance to failure, ``(members, n)``."""

_THOUGHT_STABLE = 0.5  # The least forecast distance of a point that the search may run.
_LEVELS = np.geomspace(0.02, 3, 40)  # The levels of a family that the opening tries.
_BETAS = np.linspace(0, 9, 181)


class Imagined:
    """Random hypothetical mechanisms, which depend on one input, on a few, or on all.

    Mechanisms often share inputs, so half of them lean toward one of the `known` directions. Few
    are brought on by a higher strength.
    """

    def __init__(self, space: Space, known: Array, rng: np.random.Generator) -> None:
        self._free, count = space.free, tuning.IMAGINED
        relevance = space.relevance[space.free]
        normals = rng.standard_normal((count, len(relevance))) * np.sqrt(relevance)
        involved = np.resize([1, 2, 3, len(relevance)], count).clip(max=len(relevance))
        ranks = (rng.exponential(size=normals.shape) / relevance).argsort(axis=1).argsort(axis=1)
        normals *= ranks < involved[:, None]
        is_usual = rng.random((count, 1)) > tuning.PERVERSE
        normals[is_usual & (normals * space.stronger[space.free] > 0)] *= -1
        self._normals = unit_rows(normals)
        if len(known):
            leaning = rng.uniform(-1, 1, (count, 1)).clip(0) * tuning.LEAN
            self._normals = unit_rows(
                self._normals + leaning * rng.choice(known, count)[:, space.free]
            )
        # Of many inputs, only a few bend a mechanism.
        self._bends = rng.uniform(-0.5, 1, count).clip(0) ** 2 * tuning.IMAGINED_BEND
        self._bends *= 4 / max(len(relevance), 4)

    def depths(self, points: Array) -> Array:
        """``(n, mechanisms)``: a point fails in each mechanism whose beta is less than this."""
        points = points[:, self._free]
        along = points @ self._normals.T
        return along - self._bends * (squared_radii(points)[:, None] - along**2)

    def cleared(self, stable: Array) -> Array:
        """For each mechanism, the beta below which these stable runs rule it out."""
        farthest = stable[np.argsort(squared_radii(stable))[-1000:]]
        return self.depths(farthest).max(axis=0, initial=0)


def unfound(cleared: Array, known: float, density: float) -> float:
    """The 97.5 % quantile of the probability of a mechanism that the runs have not ruled out.

    `density` is the prior chance of one for each unit of beta. If it is below 1, betas more than 2
    below that of the `known` probability are taken as impossible.
    """
    beta = float(-ndtri(np.clip(known, 1e-19, 0.5)))
    left = np.mean(cleared[:, None] < _BETAS, axis=0) * (beta - 2 < _BETAS if density < 1 else 1)
    chances = np.cumsum(left) * density * _BETAS[1]
    return float(ndtr(-np.interp(0.025, chances, _BETAS))) if chances[-1] > 0.025 else 0.0


def searching(
    space: Space,
    known: Array,
    strata: Sequence[Stratum],
    betas: Sequence[float],
    stable: Sequence[Array],
    distances: Distances,
    depth: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Choose, one by one, the far points that would rule out most mechanisms if stable.

    Each stratum has its `stable` points, and the beta up to which a mechanism matters.
    """
    imagined, tries, rules_out, worth = Imagined(space, known, rng), [], [], []
    for stratum, beta, known_stable in zip(strata, betas, stable, strict=True):
        points = _far(space, depth, tuning.TRIES // len(strata) + 4 * count, rng)
        if len(known):  # Half are moved to just short of a known mechanism, to look beside it.
            toward = rng.choice(known, len(half := points[::2]))
            half += toward * (beta - tuning.SHORT - np.einsum("ij,ij->i", half, toward))[:, None]
            points = points.clip(-depth - tuning.BEYOND_BETA, depth + tuning.BEYOND_BETA)
        tries.append(points := space.placed(_not_strong(space, points, rng), stratum, rng)[0])
        # A likelier mechanism is easier to meet, but to miss it would be far worse.
        own = beta * np.minimum(rng.uniform(0.6, 1.2, tuning.IMAGINED), 1)
        left = imagined.cleared(known_stable) < own
        rules_out.append((imagined.depths(points) > own)[:, left])
        is_stable = distances(points).mean(axis=0) > _THOUGHT_STABLE
        worth.append(rng.random(len(points)) - 1e6 * ~is_stable)
    chosen = np.empty((count, space.width))
    for row in range(count):
        gains = np.array([w + r.sum(axis=1) for w, r in zip(worth, rules_out, strict=True)])
        place, best = divmod(int(gains.argmax()), gains.shape[1])
        chosen[row], worth[place][best] = tries[place][best], -np.inf
        rules_out[place] = rules_out[place][:, np.flatnonzero(~rules_out[place][best])]
    return chosen


def _far(space: Space, depth: float, count: int, rng: np.random.Generator) -> Array:
    """Points from near the axes to the corners, none with an input far beyond `depth`."""
    scales = (space.relevance / space.relevance.max()) ** 0.25  # Fine scales fail nothing alone.
    points = rng.uniform(-1, 1, (count, space.width))
    points = np.sign(points) * np.abs(points) ** np.exp(rng.uniform(*tuning.SHAPES, (count, 1)))
    points *= (depth + tuning.BEYOND_BETA) / np.abs(points[:, space.free]).max(axis=1)[:, None]
    return np.where(scales * depth > 1.6, points * scales, rng.standard_normal(points.shape))


def _not_strong(space: Space, points: Array, rng: np.random.Generator) -> Array:
    """Pull high strengths in, to about the medians if all are high, since those rarely fail.

    A few points stay as they are, because a high strength can do harm.
    """
    if not space.stronger.any():
        return points
    is_high = points * space.stronger > 0
    are_all = is_high[:, space.stronger != 0].all(axis=1, keepdims=True)
    is_usual = rng.random((len(points), 1)) > tuning.PERVERSE
    return points * np.where(is_high & is_usual, np.where(are_all, -0.1, tuning.STRONG), 1)


def opening(space: Space, made: int, depth: float, count: int, rng: np.random.Generator) -> Array:
    """Wide draws, used until a run fails. Some follow the family, and some move a single input."""
    points = rng.uniform(-1.15 * depth, 1.15 * depth, (count, space.width))
    points *= (space.relevance / space.relevance.max()) ** 0.25
    if space.to_level is not None:
        usual = 1.2 * rng.standard_normal((max(count, 16), space.width))
        for level in _LEVELS:
            if np.mean(space.to_level(usual, float(level)) ** 2, axis=0).max() > (depth + 1) ** 2:
                break
        led = space.to_level(usual, level * rng.uniform(0.6, 1, len(usual)))
        points[::2] = led[: len(points[::2])]
    leading = space.free[space.relevance[space.free] >= 0.05]
    for row in range(3, count if len(leading) else 0, 4):
        turn, groups = (made + row) // 4, min(len(leading), 16)
        far = (depth + tuning.BEYOND_BETA) * rng.uniform(0.98, 1)  # So that no two are the same.
        points[row] = 0.4 * rng.standard_normal(space.width)
        points[row, leading[turn // 2 % groups :: groups]] = (-1) ** turn * far
    most = depth + tuning.BEYOND_BETA
    return _not_strong(space, points.clip(-most, most), rng)
