"""A network whose layer is a sum of smooth ramps. Each bends the boundary, in either sense."""

from typing import ClassVar

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.loss import TrainingSet
from relframe_samplers.guided.network import Network, Variance, Weights
from relframe_samplers.guided.snapshot import Snapshot
from relframe_samplers.guided.terms import ramp

_RAMP_WEIGHTS = 130  # In all. They set the cost of a fit.
_CHANCE_TO_MEND_A_MISS = 0.6  # Otherwise a new ramp is tried as a crease.


class Ramps(Network):
    _PRIORS: ClassVar = {
        "linear": Variance(1.0, 1e-3, 100.0),
        "square": Variance(0.02, 1e-6, 30.0),
        "knee": Variance(0.03, 1e-5, 30.0),
        "normal": Variance(2.0, 2.0, 2.0),
        "offset": Variance(16.0, 16.0, 16.0),
        "height": Variance(0.15, 1e-4, 1.0),
    }

    def _layer_size(self, relevance: Array) -> tuple[int, int, int]:
        ramps = int(np.clip(_RAMP_WEIGHTS // (len(relevance) + 2), 3, 10))
        return ramps, ramps, ramps

    def _start(self, rng: np.random.Generator) -> Array:
        # A prior centred on a draw makes the fit a rough posterior sample (Pearce et al., 2020).
        anchor = self._split(self._anchor)
        anchor.normals[:] = 0.3 * rng.standard_normal(anchor.normals.shape)
        anchor.offsets[:] = rng.normal(-0.5, 0.7, len(anchor.offsets))
        anchor.heights[:] = 0.5 * rng.standard_normal(len(anchor.heights))
        return self._anchor * self._deviations()

    def snapshot(self) -> Snapshot:
        constant, _, curves, normals, offsets, heights = self._by_input()
        return Snapshot.of(constant, curves, normals, offsets, heights, normals[:0], offsets[:0])

    def _layer(self, weights: Weights, points: Array) -> Array:
        return ramp(points @ weights.normals.T + weights.offsets) @ weights.heights

    def _layer_slopes(self, weights: Weights, points: Array) -> tuple[Array, Array]:
        z = weights.normals @ points.T + weights.offsets[:, None]
        ramps = ramp(z)
        return weights.heights[:, None] * ramps / np.sqrt(z * z + 1), ramps

    def _restart(
        self, flat: Array, runs: TrainingSet, plain: Array, rng: np.random.Generator
    ) -> Array:
        predicted, flat = self._values(flat, runs, plain), flat.copy()
        _, slope, curvature = self.loss(predicted, runs)
        weights, near = self._split(flat), curvature / (1 + runs.remoteness**2) + 1e-12
        near /= near.sum()
        # The ramp that is most nearly a plane over the runs gives way, and the plane takes over.
        z = runs.points @ weights.normals.T + weights.offsets
        parts, centred = ramp(z) * weights.heights, z - near @ z
        gains = near @ (parts * centred) / (near @ centred**2 + 1e-12)
        idle = np.argmin(near @ (parts - near @ parts - gains * centred) ** 2)
        weights.curves[0] += gains[idle] * weights.normals[idle]
        weights.heights[idle] = 0
        weights.constant[:] += near @ (predicted - self._values(flat, runs, plain))

        missed = np.flatnonzero((runs.signs < 0) & (predicted > 0.5))
        if len(missed) and rng.random() < _CHANCE_TO_MEND_A_MISS:
            # A ramp that rises toward the failure, from two thirds of the way.
            chosen = rng.choice(missed, p=predicted[missed] / predicted[missed].sum())
            radius = np.linalg.norm(runs.points[chosen]) + 1e-9
            normal, offset = 2 * runs.points[chosen] / radius, -1.3 * radius
            height = -(predicted[chosen] + 0.5) / ramp(0.7 * radius)
        else:
            normal, offset, height = self._crease(runs, slope, near)
            weights.curves[0] -= 0.5 * height * normal
            weights.constant[:] -= height * (0.5 * offset + 0.8)
        weights.normals[idle], weights.offsets[idle], weights.heights[idle] = normal, offset, height
        return flat

    def _crease(self, runs: TrainingSet, slope: Array, near: Array) -> tuple[Array, float, float]:
        """A ramp across the direction in which the misfit is most curved.

        One plane that averages two mechanisms is a saddle of the cost, which Gauss-Newton steps
        never leave. The way out is that of Wu, Wang and Liu (NeurIPS 2019).
        """
        centre, scales = near @ runs.points, np.sqrt(self._relevance)
        spread = (runs.points - centre) * scales
        squares = np.sum(spread**2, axis=1) + 1e-12
        pulls = slope / (1 + runs.remoteness**2) / (1 + squares / np.median(squares))
        bends, axes = np.linalg.eigh(spread.T * (pulls - pulls.sum() * near) @ spread)
        best = -1 if bends[-1] > -0.5 * bends[0] else 0  # Mechanisms in series are the commoner.
        normal = axes[:, best] * scales
        normal *= 1.5 / np.sqrt(near @ ((runs.points - centre) @ normal) ** 2 + 1e-12)
        return normal, float(-normal @ centre), float(-0.3 * np.sign(bends[best]))

    def _update_prior(self, determined: Array, only_signs: bool) -> None:
        super()._update_prior(determined, only_signs)
        # Ramps that stood in for the plane would have many more weights free to fit noise.
        self._variances["linear"] = max(self._variances["linear"], 2 * self._variances["height"])
