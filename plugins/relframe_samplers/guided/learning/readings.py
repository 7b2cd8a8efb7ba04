"""Forecasts of the measurements' residuals, and so of the likelihood of the observations."""

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.guided.learning.outputs import Outputs, is_learnable

_LARGEST = 1e6  # A cap on residuals, so that their squares stay finite.


class Readings:
    def __init__(self, outputs: Outputs) -> None:
        self._outputs, self.is_fitted = outputs, False
        self.log_peak = 0.0
        """The log-likelihood where all residuals are 0."""

    def learn(self, runs: WeightedRuns, rng: np.random.Generator) -> None:
        residuals = runs.residuals.clip(-_LARGEST, _LARGEST)
        if np.isfinite(runs.log_likelihoods).any():
            best = runs.log_likelihoods.argmax()
            self.log_peak = runs.log_likelihoods[best] + 0.5 * residuals[best] @ residuals[best]
        self.is_fitted = is_learnable(residuals)
        if self.is_fitted:
            self._outputs.fit(runs, residuals, rng)

    def residuals(self, points: Array, member: int) -> Array:
        """``(n, readings)``, in units of each measurement's error."""
        return self._outputs.mean(points, member).clip(-_LARGEST, _LARGEST)

    def errors(self, points: Array, member: int) -> Array:
        return self._outputs.forecast(points, member)[1].clip(max=_LARGEST)

    def log_likelihoods(self, points: Array, member: int) -> Array:
        """``(3, n)``: the logs of the likelihood's mean, root mean square, and widened mean."""
        if not self.is_fitted:
            return np.full((3, len(points)), self.log_peak)
        residuals, errors = np.clip(self._outputs.forecast(points, member), -_LARGEST, _LARGEST)
        variances = np.array([1 + errors**2, 1 + 2 * errors**2, 1.5 + 6 * errors**2])
        widening = np.log(variances).sum(axis=2) * [[0.5], [0.25], [0.5]]
        return self.log_peak - widening - 0.5 * np.sum(residuals**2 / variances, axis=2)
