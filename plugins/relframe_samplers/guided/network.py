"""A small Bayesian neural network, fitted by damped Gauss-Newton steps.

It is a sum of curves, one for each input, plus one layer of smooth ramps. A ramp adds a plane to
the boundary, so a network can hold several mechanisms. Prior variances, how much each input
matters, and the noise follow the evidence (MacKay, Neural Computation 4, 1992).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.loss import Loss, TrainingSet
from relframe_samplers.guided.newton import System
from relframe_samplers.guided.terms import curve_terms, knees_for, ramp, stretches_of

_STEPS = 5  # Of one descent. The next batch's fit goes on from there.
_RAMP_WEIGHTS = 130  # In all. They set the cost of a fit.
# A second descent doubles the cost of a fit: it is certain up to so many runs, then a chance.
_ALWAYS_RESTART, _LEAST_RESTART = 200, 0.5
_CHANCE_TO_MEND_A_MISS = 0.6  # Otherwise a new ramp is tried as a crease.
_DOUBLE_PRECISION_UP_TO = 3e7  # Multiplications for a Gram matrix.
# For each kind of weight: the prior variance to start from, the least and the most.
_VARIANCES = {
    "linear": (1.0, 1e-3, 100.0),
    "square": (0.02, 1e-6, 30.0),
    "knee": (0.03, 1e-5, 30.0),
    "height": (0.15, 1e-4, 1.0),
}


class Weights(NamedTuple):
    """Views of a network's flat array of weights."""

    constant: Array
    guide: Array
    curves: Array
    """``(terms, dimension)``, as `curve_terms` orders them."""
    normals: Array
    offsets: Array
    heights: Array


class Network:
    def __init__(self, relevance: Array, evenness: float, rng: np.random.Generator) -> None:
        """`evenness` is the share of the inputs' prior `relevance` that no evidence removes."""
        self._ramps = int(np.clip(_RAMP_WEIGHTS // (len(relevance) + 2), 3, 10))
        self._terms = 2 + len(knees_for(len(relevance)))
        self._stretches = stretches = stretches_of(relevance)
        together = np.full(len(stretches), np.sum(relevance >= 1) / max(len(stretches), 1))
        self._relevance = np.append(relevance, together) / (relevance.sum() + together.sum())
        self._dimension = dimension = len(self._relevance)
        self._least_relevance = evenness * self._relevance
        self._variances = {name: limits[0] for name, limits in _VARIANCES.items()}
        self.loss = Loss()
        self._anchor = np.zeros(2 + 2 * self._ramps + dimension * (self._terms + self._ramps))
        # A prior centred on a draw makes the fit a rough posterior sample (Pearce et al., 2020).
        anchor = self._split(self._anchor)
        anchor.normals[:] = 0.3 * rng.standard_normal(anchor.normals.shape)
        anchor.offsets[:] = rng.normal(-0.5, 0.7, self._ramps)
        anchor.heights[:] = 0.5 * rng.standard_normal(self._ramps)
        self.weights = self._anchor * self._deviations()

    def by_input(self) -> Weights:
        """Its weights, with those of the stretches shared out among their inputs."""
        weights = self._split(self.weights)
        spread = np.vstack([np.eye(self._stretches.shape[1]), self._stretches])
        return weights._replace(curves=weights.curves @ spread, normals=weights.normals @ spread)

    def _split(self, flat: Array) -> Weights:
        dimension, ramps = self._dimension, self._ramps
        end = 2 + self._terms * dimension
        return Weights(
            flat[:1],
            flat[1:2],
            flat[2:end].reshape(-1, dimension),
            flat[end : -2 * ramps].reshape(ramps, dimension),
            flat[-2 * ramps : -ramps],
            flat[-ramps:],
        )

    def _deviations(self) -> Array:
        flat = np.empty_like(self._anchor)
        variances = self._split(flat)
        variances.constant[:], variances.guide[:], variances.offsets[:] = 100.0, 25.0, 16.0
        variances.curves[:] = self._variances["knee"] * self._relevance
        variances.curves[0] = self._variances["linear"] * self._relevance
        variances.curves[1] = self._variances["square"] * self._relevance
        variances.normals[:] = 2.0 * self._relevance
        variances.heights[:] = self._variances["height"]
        return np.sqrt(flat)

    def fit(self, runs: TrainingSet, rounds: int, rng: np.random.Generator) -> None:
        """Improve on the present weights, also from a start with one ramp placed anew."""
        terms = curve_terms(runs.points.T)[0]
        terms = np.hstack([terms, self._stretches @ terms])
        runs, terms = replace(runs, points=terms[0].T), terms.reshape(-1, len(runs.points))
        plain = np.vstack([np.ones(len(runs.points)), runs.guide, terms])
        for _ in range(rounds):
            best = self._descend(self.weights, runs, plain)
            if rng.random() < max(_ALWAYS_RESTART / len(runs.points), _LEAST_RESTART):
                start = self._with_new_ramp(best[1], runs, plain, rng)
                best = min(best, self._descend(start, runs, plain), key=lambda fit: fit[0])
            _, self.weights, system = best
            determined = system.determined()
            self.loss.update_noise(self._values(self.weights, runs, plain), runs, determined.sum())
            self._update_prior(determined, bool(np.isnan(runs.values).all()))

    def _values(self, flat: Array, runs: TrainingSet, plain: Array) -> Array:
        """`plain` holds the terms in which the network is linear, a row to a weight."""
        weights = self._split(flat)
        ramps = ramp(runs.points @ weights.normals.T + weights.offsets)
        return flat[: len(plain)] @ plain + ramps @ weights.heights

    def _jacobian(self, flat: Array, points: Array, plain: Array) -> Array:
        weights, size = self._split(flat), len(flat) * len(points)
        small = size * min(len(flat), len(points)) <= _DOUBLE_PRECISION_UP_TO
        kind = np.float64 if small else np.float32
        z = weights.normals @ points.T + weights.offsets[:, None]
        ramps = ramp(z)
        gains = (weights.heights[:, None] * ramps / np.sqrt(z * z + 1)).astype(kind)
        columns = np.ascontiguousarray(points.T, dtype=kind)
        by_normal = (gains[:, None] * columns).reshape(weights.normals.size, len(points))
        return np.concatenate([plain, by_normal, gains, ramps], dtype=kind)

    def _descend(self, flat: Array, runs: TrainingSet, plain: Array) -> tuple[float, Array, System]:
        """The cost, the weights, and the last step's equations in units of the prior."""
        deviations = self._deviations()

        def judged(whitened: Array) -> tuple[float, Array, Array]:
            predicted = self._values(whitened * deviations, runs, plain)
            loss, slope, curvature = self.loss(predicted, runs)
            offset = whitened - self._anchor
            return loss + 0.5 * float(offset @ offset), slope, curvature

        whitened, damping = flat / deviations, 0.5
        cost, slope, curvature = judged(whitened)
        for _ in range(_STEPS):
            rows = curvature >= min(1e-3, curvature.max())
            root = np.sqrt(curvature[rows] + 1e-30)
            jacobian = self._jacobian(whitened * deviations, runs.points[rows], plain[:, rows])
            jacobian *= root.astype(jacobian.dtype)
            jacobian *= deviations[:, None].astype(jacobian.dtype)
            system, before = System(jacobian), cost
            pulls, offset = slope[rows] / root, whitened - self._anchor
            for _ in range(6):
                trial = whitened - system.step(pulls, offset, 1 + damping)
                if (outcome := judged(trial))[0] < cost:
                    whitened, (cost, slope, curvature) = trial, outcome
                    damping /= 4
                    break
                damping = 10 * damping + 3
            if before - cost < 0.3:
                break
        return cost, whitened * deviations, system

    def _with_new_ramp(
        self, flat: Array, runs: TrainingSet, plain: Array, rng: np.random.Generator
    ) -> Array:
        """A start from which the descent may find a mechanism that no small step leads to."""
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
        sizes = self._split((self.weights / self._deviations() - self._anchor) ** 2)
        counts = self._split(determined)
        for name, size, count in (
            ("linear", sizes.curves[0], counts.curves[0]),
            ("square", sizes.curves[1], counts.curves[1]),
            ("knee", sizes.curves[2:], counts.curves[2:]),
            ("height", sizes.heights, counts.heights),
        ):
            changed = self._variances[name] * (size.sum() + 0.3) / (count.sum() + 0.3)
            first, least, most = _VARIANCES[name]
            # Verdicts that a network cannot explain yet would pass for noise, and end its learning.
            self._variances[name] = float(np.clip(changed, first if only_signs else least, most))
        # Ramps that stood in for the plane would have many more weights free to fit noise.
        self._variances["linear"] = max(self._variances["linear"], 2 * self._variances["height"])
        size = sizes.curves.sum(axis=0) + sizes.normals.sum(axis=0)
        count = counts.curves.sum(axis=0) + counts.normals.sum(axis=0)
        relevance = self._relevance * np.clip((size + 0.01) / (count + 0.01), 0.3, 3)
        relevance = np.maximum(relevance / relevance.sum(), self._least_relevance)
        self._relevance = relevance / relevance.sum()
