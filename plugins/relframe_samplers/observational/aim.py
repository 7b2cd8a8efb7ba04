"""What the surrogates would have the solver run: the posterior, or its failing part."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from relframe.plugin import Array
from relframe_samplers.guided.proposal import Boundary
from relframe_samplers.guided.surrogate import Surrogate
from relframe_samplers.observational.readings import Forecast

_MOST_DIRECTIONS = 30
_STEP = 0.05


@dataclass(frozen=True)
class Aim:
    """The forecast likelihood, times the root of the probability of being inside each boundary."""

    forecast: Forecast | None
    errors: Array
    """Of the forecasts, in units of the measurements' errors."""
    boundaries: tuple[Boundary, ...]

    def log_appeals(self, points: Array, *, blurred: bool = False) -> Array:
        """One row as it seems, and if asked for a second one with more doubt."""
        appeals = np.zeros((1 + blurred, len(points)))
        if self.forecast is not None:
            variances = np.array([1 + self.errors**2, 1.5 + (2.5 * self.errors) ** 2])
            appeals -= 0.5 / variances[: len(appeals)] @ self.forecast(points) ** 2
        for boundary in self.boundaries:
            blurs = np.array([boundary.blur, max(1.7 * boundary.blur, 0.25)])[: len(appeals)]
            inside = log_ndtr(-boundary.distances(points) / blurs[:, None, None])
            best = inside.max(axis=1)
            appeals += 0.5 * (best + np.log(np.exp(inside - best[:, None]).mean(axis=1)))
        return appeals

    def directions(self, points: Array) -> Array:
        """Orthonormal columns, in which the aim differs from the prior around these points."""
        dimension = points.shape[1]
        around = points[:: len(points) // 40 + 1, None] + _STEP * np.eye(dimension + 1, dimension)
        around = around.reshape(-1, dimension)
        terms = [np.zeros((1, len(around)))]
        terms += [2.5 * boundary.distances(around) for boundary in self.boundaries]
        if self.forecast is not None:
            terms.append(self.forecast(around) / np.hypot(1, self.errors)[:, None])
        values = np.vstack(terms).reshape(-1, dimension + 1)
        slopes = (values[:, :-1] - values[:, -1:]) / _STEP
        strengths, axes = np.linalg.eigh(slopes.T @ slopes * (dimension + 1) / len(around))
        return axes[:, -int(np.clip(np.sum(strengths > 0.04), 1, _MOST_DIRECTIONS)) :]


def boundary_of(surrogate: Surrogate) -> Boundary:
    committee, latest = surrogate.committee(), surrogate.points[-300:]
    near = latest[np.argsort(np.abs(committee(latest).mean(axis=0)))[:60]]
    lengths = np.linalg.norm(surrogate.slopes(near), axis=2)
    slopes = np.maximum(np.median(lengths, axis=1, keepdims=True), 1e-3)
    return Boundary(committee, 0.0, slopes, float(np.clip(surrogate.blur, 0.03, 0.3)))
