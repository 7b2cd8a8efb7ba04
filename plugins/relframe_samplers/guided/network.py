"""A small neural network for the margin, fitted by damped Gauss-Newton steps.

It is a linear and a diagonal quadratic part plus one layer of smooth ramps. A ramp adds a plane
to the boundary, so a network can hold several mechanisms. Prior variances, and how much each
input matters, follow the evidence (MacKay, 1992, "A practical Bayesian framework for
backpropagation networks").
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.special import expit

from relframe.plugin import Array

SHARPNESS = 4.0
"""Logits for each unit of the network's value."""
_SIGN_COST = 15.0  # For each unit by which a margin's forecast is on the wrong side of zero.
_OUTLIER = 4.0  # Student's degrees of freedom for a margin's residuals.


@dataclass(frozen=True)
class Lessons:
    """What a network is fitted to."""

    points: Array
    signs: Array
    """-1 where the run failed, +1 where it was stable."""
    values: Array
    """Scaled margins; NaN where only the sign is known."""
    weights: Array


def ramp(z: Array) -> Array:
    return 0.5 * (z + np.sqrt(z * z + 1))


class Network:
    def __init__(self, dimension: int, ramps: int, evenness: float, rng: np.random.Generator):
        """`evenness` is the share of the prior that stays spread over all inputs."""
        self._dimension, self._ramps, self._evenness = dimension, ramps, evenness
        self._relevance = np.full(dimension, 1 / dimension)
        self._variances = {"linear": 1.0, "square": 0.01, "height": 0.25}
        self._noise = 0.8
        self._anchor = np.zeros(1 + ramps * 2 + dimension * (2 + ramps))
        _, _, _, normals, offsets, heights = self.parts(self._anchor)
        # A prior centred on a draw makes the fit a rough posterior sample (Pearce et al., 2020).
        normals[:] = 0.7 * rng.standard_normal(normals.shape)
        offsets[:] = rng.normal(-0.5, 0.7, ramps)
        heights[:] = 0.5 * rng.standard_normal(ramps)
        self.weights = self._anchor * self._deviations()

    def parts(self, flat: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
        """Views of the constant, linear and square terms, and ramps' normals, offsets, heights."""
        d, h = self._dimension, self._ramps
        normals = flat[1 + 2 * d : -2 * h].reshape(h, d)
        return (
            flat[:1],
            flat[1 : 1 + d],
            flat[1 + d : 1 + 2 * d],
            normals,
            flat[-2 * h : -h],
            flat[-h:],
        )

    def _deviations(self) -> Array:
        variances = np.empty_like(self._anchor)
        constant, linear, square, normals, offsets, heights = self.parts(variances)
        constant[:] = 100.0
        linear[:] = self._variances["linear"] * self._relevance
        square[:] = self._variances["square"] * self._relevance
        normals[:] = 2.0 * self._relevance
        offsets[:] = 16.0
        heights[:] = self._variances["height"]
        return np.sqrt(variances)

    def values(self, points: Array, flat: Array | None = None) -> Array:
        constant, linear, square, normals, offsets, heights = self.parts(
            self.weights if flat is None else flat
        )
        plain = constant + points @ linear + (points * points) @ square
        return plain + ramp(points @ normals.T + offsets) @ heights

    def slopes(self, points: Array) -> Array:
        _, linear, square, normals, offsets, heights = self.parts(self.weights)
        z = points @ normals.T + offsets
        return linear + 2 * points * square + (heights * ramp(z) / np.sqrt(z * z + 1)) @ normals

    def _jacobian(self, points: Array, flat: Array, scales: Array) -> NDArray[np.float32]:
        """The value's derivatives, a weight to a row, with each point's column times its scale."""
        _, _, _, normals, offsets, heights = self.parts(flat)
        z = normals @ points.T + offsets[:, None]
        ramps = ramp(z) * scales
        gains = (heights[:, None] * ramps / np.sqrt(z * z + 1)).astype(np.float32)
        columns = np.ascontiguousarray(points.T, dtype=np.float32)
        linear = columns * scales.astype(np.float32)
        by_normal = (gains[:, None] * columns).reshape(normals.size, len(points))
        return np.concatenate(
            [scales[None], linear, linear * columns, by_normal, gains, ramps], dtype=np.float32
        )

    def _misfit(self, predicted: Array, lessons: Lessons) -> tuple[Array, Array, Array]:
        """Each lesson's loss, with its slope and a positive curvature in the predicted value."""
        logits = SHARPNESS * lessons.signs * predicted
        wrong = expit(-logits)
        loss = np.logaddexp(0, -logits)
        slope = -SHARPNESS * lessons.signs * wrong
        # A lesson that is far on the wrong side needs curvature too, or the step overshoots.
        curvature = (
            SHARPNESS**2
            * wrong
            * np.maximum(1 - wrong, 0.5 / np.maximum(-logits, 1) * (logits < 0))
        )
        if (known := ~np.isnan(lessons.values)).any():
            variance = (self._noise * _looseness(lessons.values)) ** 2
            residual = predicted - lessons.values
            spread = residual**2 / variance / _OUTLIER
            firmness = (_OUTLIER + 1) / _OUTLIER / variance / (1 + spread)
            # An outlier may be given up on for its size, but never for its sign.
            astray = np.maximum(-lessons.signs * predicted, 0)
            root = np.sqrt(astray**2 + 0.1**2)
            pull = _SIGN_COST / root * (astray > 0)
            sign_loss = _SIGN_COST * (root - 0.1)
            loss = np.where(known, (_OUTLIER + 1) / 2 * np.log1p(spread) + sign_loss, loss)
            slope = np.where(known, firmness * residual + pull * predicted, slope)
            curvature = np.where(known, firmness + pull, curvature)
        return loss * lessons.weights, slope * lessons.weights, curvature * lessons.weights

    def fit(self, lessons: Lessons, steps: int, rng: np.random.Generator) -> None:
        """Improve on the present weights, also by giving a ramp to a failure left unexplained."""
        best = self._descend(self.weights, lessons, steps)
        start = self._with_new_ramp(best[1], lessons, rng)
        if start is not None:
            best = min(best, self._descend(start, lessons, steps), key=lambda fit: fit[0])
        _, self.weights, hessian = best
        self._follow_evidence(hessian, lessons)

    def _descend(self, flat: Array, lessons: Lessons, steps: int) -> tuple[float, Array, Array]:
        """The cost, the weights and their Hessian, in units of the prior's deviations."""
        deviations = self._deviations()
        products = np.outer(deviations, deviations)

        def judged(whitened: Array) -> tuple[float, Array, Array]:
            predicted = self.values(lessons.points, whitened * deviations)
            loss, slope, curvature = self._misfit(predicted, lessons)
            return loss.sum() + 0.5 * np.sum((whitened - self._anchor) ** 2), slope, curvature

        whitened, damping = flat / deviations, 1.0
        cost, slope, curvature = judged(whitened)
        for _ in range(steps):
            rows = curvature > 1e-3
            root = np.sqrt(curvature[rows])
            jacobian = self._jacobian(lessons.points[rows], whitened * deviations, root)
            hessian = (jacobian @ jacobian.T) * products
            pulls = (slope[rows] / root).astype(np.float32)
            gradient = jacobian @ pulls * deviations + whitened - self._anchor
            before = cost
            for _ in range(8):
                step, _ = dpotrs(_cholesky(hessian, 1 + damping), gradient)
                verdict = judged(whitened - step)
                if verdict[0] < cost:
                    whitened, (cost, slope, curvature) = whitened - step, verdict
                    damping /= 4
                    break
                damping = 6 * damping + 1
            if before - cost < 0.1:
                break
        return cost, whitened * deviations, hessian

    def _with_new_ramp(
        self, flat: Array, lessons: Lessons, rng: np.random.Generator
    ) -> Array | None:
        predicted = self.values(lessons.points, flat)
        missed = np.flatnonzero((lessons.signs < 0) & (predicted > 0.5))
        if not len(missed):
            return None
        chosen = rng.choice(missed, p=predicted[missed] / predicted[missed].sum())
        point = lessons.points[chosen]
        flat = flat.copy()
        constant, _, _, normals, offsets, heights = self.parts(flat)
        parts = ramp(lessons.points @ normals.T + offsets) * heights
        idle = parts.std(axis=0).argmin()
        constant += parts[:, idle].mean()
        radius = np.linalg.norm(point) + 1e-9
        normals[idle], offsets[idle] = 2 * point / radius, -1.3 * radius
        heights[idle] = -(predicted[chosen] + 0.5) / ramp(0.7 * radius)
        return flat

    def _follow_evidence(self, hessian: Array, lessons: Lessons) -> None:
        inverse, _ = dpotri(_cholesky(hessian, 1))
        determined = np.clip(1 - np.diag(inverse), 0, 1)  # gamma: how far the data set each weight
        whitened = self.weights / self._deviations()
        _, *sizes = self.parts((whitened - self._anchor) ** 2)
        _, *counts = self.parts(determined)
        limits = {"linear": (0, 0.05, 50), "square": (1, 1e-5, 0.2), "height": (4, 0.02, 4)}
        for name, (part, least, most) in limits.items():
            change = (sizes[part].sum() + 0.3) / (counts[part].sum() + 0.3)
            self._variances[name] = np.clip(self._variances[name] * change, least, most)
        size = sizes[0] + sizes[1] + sizes[2].sum(axis=0)
        count = counts[0] + counts[1] + counts[2].sum(axis=0)
        relevance = self._relevance * np.clip((size + 0.01) / (count + 0.01), 0.3, 3)
        even = self._evenness / self._dimension
        relevance = np.maximum(relevance / relevance.sum(), even)
        self._relevance = relevance / relevance.sum()
        if (known := ~np.isnan(lessons.values)).any():
            residuals = (self.values(lessons.points) - lessons.values) / _looseness(lessons.values)
            freedom = max(1 - determined.sum() / known.sum(), 0.1)
            typical = np.quantile(np.abs(residuals[known]), 0.8) / np.sqrt(freedom)
            self._noise = float(np.clip(typical, max(self._noise / 2, 0.01), 1))


def _looseness(values: Array) -> Array:
    """A margin far from zero need not be met closely."""
    return 1 + np.abs(values)


def _cholesky(hessian: Array, ridge: float) -> Array:
    """Of the Hessian plus a ridge, raised as far as its single-precision rounding demands."""
    for rounding in (1e-6, 1e-5, 1e-4, 1e-3, 1.0):
        raised = hessian.copy()
        raised.flat[:: len(raised) + 1] += ridge + rounding * hessian.diagonal()
        factor, failure = dpotrf(raised.T, overwrite_a=True, clean=False)
        if not failure:
            break
    return factor
