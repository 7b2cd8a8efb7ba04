"""A network whose layer is the least of many planes, as ground fails along its weakest surface.

Some planes are free. Each plain input also has one on either side that turns on it alone, as when
the weakest of many like piles decides. Those take few runs to learn.
"""

from typing import ClassVar

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.loss import TrainingSet
from relframe_samplers.guided.network import Network, Variance, Weights
from relframe_samplers.guided.snapshot import Snapshot
from relframe_samplers.guided.terms import SOFTNESS, soft_least, stretches_of

_PLANE_WEIGHTS = 530  # Of the free planes. They set the cost of a fit.
# With more inputs, only their stretches have planes of their own. Verdicts can teach fewer.
_MOST_INPUTS_WITH_PLANES, _MOST_BY_VERDICTS = 64, 32
_EVENNESS = 0.7  # For every member: a mechanism that is not yet met may turn on any input.
_FIRST_CLEARANCE = 2.0  # Of the planes that turn on one input.
_IDLE = 1.5  # A plane that decides fewer runs is free for other work.
_SPLITS = 2  # In a round.
_MISSED = 0.3  # A failure with a greater forecast may belong to a new plane.


class Polytope(Network):
    _PRIORS: ClassVar = {
        "linear": Variance(1.0, 0.3, 30.0),
        "square": Variance(0.002, 1e-5, 1.0),
        "knee": Variance(0.01, 1e-5, 10.0),
        "normal": Variance(0.5, 0.05, 30.0),
        "offset": Variance(1.0, 1.0, 16.0),
        "height": Variance(0.25, 0.25, 0.25),
    }

    def __init__(
        self, relevance: Array, evenness: float, rng: np.random.Generator, *, verdicts: bool = False
    ) -> None:
        most = _MOST_BY_VERDICTS if verdicts else _MOST_INPUTS_WITH_PLANES
        plain = np.flatnonzero(relevance >= 1)
        stretches = len(relevance) + np.arange(len(stretches_of(relevance)))
        own = stretches if len(plain) > most else np.append(plain, stretches)
        self._own = np.tile(own, 2)
        """The column of each plane that turns on one alone."""
        super().__init__(relevance, max(evenness, _EVENNESS), rng)

    def _layer_size(self, relevance: Array) -> tuple[int, int, int]:
        free = int(np.clip(_PLANE_WEIGHTS // (len(relevance) + 1), 4, 16))
        return free, free + len(self._own), len(self._own)

    def _start(self, rng: np.random.Generator) -> Array:
        flat = np.zeros_like(self._anchor)
        weights, deviations = self._split(flat), self._split(self._deviations())
        weights.normals[:] = 0.5 * deviations.normals * rng.standard_normal(weights.normals.shape)
        weights.heights[:] = np.repeat([1, -1], len(self._own) // 2)
        # Their prior keeps them sloping. A flat plane would decide no run, and so never learn.
        self._split(self._anchor).heights[:] = weights.heights / deviations.heights
        weights.offsets[len(weights.normals) :] = _FIRST_CLEARANCE
        return flat

    def snapshot(self) -> Snapshot:
        constant, _, curves, normals, offsets, heights = self._by_input()
        planes = np.vstack([normals, heights[:, None] * self._columns[self._own]])
        return Snapshot.of(constant, curves, normals[:0], offsets[:0], heights[:0], planes, offsets)

    def _least(self, weights: Weights, points: Array) -> tuple[Array, Array]:
        own = weights.heights[:, None] * points.T[self._own]
        return soft_least(np.vstack([weights.normals @ points.T, own]) + weights.offsets[:, None])

    def _layer(self, weights: Weights, points: Array) -> Array:
        return self._least(weights, points)[0]

    def _layer_slopes(self, weights: Weights, points: Array) -> tuple[Array, Array]:
        shares = self._least(weights, points)[1]
        return shares, shares[len(weights.normals) :] * points.T[self._own]

    def _tidied(self, runs: TrainingSet, plain: Array, rng: np.random.Generator) -> Array:
        """Idle planes go halves with those that fit their runs worst."""
        flat = self.weights.copy()
        weights, deviations = self._split(flat), self._split(self._deviations()).normals[0]
        _, slope, curvature = self.loss(self._values(flat, runs, plain), runs)
        shares = self._least(weights, runs.points)[1][: len(weights.normals)]
        use = shares.sum(axis=1) + 1e-12
        misfits = shares @ (slope**2 / (curvature + 1e-9)) * (use > _IDLE)
        for idle in np.argsort(use)[:_SPLITS]:
            if use[idle] > _IDLE or not misfits.any():
                break
            busy = rng.choice(len(use), p=misfits / misfits.sum())
            turn = 0.1 * deviations * rng.standard_normal(len(deviations))
            pivot = turn @ (shares[busy] @ runs.points) / use[busy]
            pair, sides = [idle, busy], np.array([1, -1])
            weights.normals[pair] = weights.normals[busy] + sides[:, None] * turn
            weights.offsets[pair] = weights.offsets[busy] - sides * pivot + SOFTNESS * np.log(2)
        return flat

    def _restart(
        self, flat: Array, runs: TrainingSet, plain: Array, rng: np.random.Generator
    ) -> Array | None:
        """The idlest plane is laid through a failure that was missed, facing those like it."""
        predicted, flat = self._values(flat, runs, plain), flat.copy()
        missed = np.flatnonzero((runs.signs < 0) & (predicted > _MISSED))
        if not len(missed):
            return None
        weights, chosen = self._split(flat), rng.choice(missed)
        least, shares = self._least(weights, runs.points)
        use = shares[: len(weights.normals)].mean(axis=1)
        likeness = runs.points[missed] @ (runs.points[chosen] * self._relevance)
        alike = runs.points[missed[likeness >= np.quantile(likeness, 0.7)]]
        normal = -alike.mean(axis=0) * self._relevance
        slope = max(float(np.linalg.norm(weights.curves[0] + use @ weights.normals)), 0.5)
        normal = normal * slope / (np.linalg.norm(normal) + 1e-12) - 0.5 * weights.curves[0]
        idle = use.argmin()
        weights.normals[idle] = normal
        weights.offsets[idle] = least[chosen] - predicted[chosen] - normal @ runs.points[chosen]
        return flat
