"""How badly a network's values fit the runs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from relframe.plugin import Array

_SHARPNESS = 4.0  # Logits for each unit of the network's value.
_SIGN_COST = 15.0  # For each unit by which a margin's forecast is on the wrong side of zero.
_OUTLIER = 4.0  # Student's degrees of freedom for a margin's residuals.
_LEAST_NOISE = 0.004  # In standard deviations. It moves Pf by about 2 %, which sampling corrects.


@dataclass(frozen=True)
class TrainingSet:
    points: Array
    signs: Array
    """-1 where the run failed, +1 where it was stable; 0 for an output that decides nothing."""
    values: Array
    """Scaled margins; NaN where only the sign is known."""
    remoteness: Array
    """How far each run is from where the probability lies. A remote one need not be met closely."""
    guide: Array
    """A forecast from elsewhere, of which the network takes as much as helps."""


class Loss:
    """Logistic for a run that gives only its sign, and Student's for one that gives a value."""

    def __init__(self) -> None:
        self._noise = np.array([0.3, 0.15]) ** 2
        """Variances: of every value, and for each squared unit of remoteness."""
        self.least_noise = 0.0
        """The standard deviation below which the noise is not taken to be."""

    def __call__(self, predicted: Array, runs: TrainingSet) -> tuple[float, Array, Array]:
        """The loss, with its slope and a positive curvature in each predicted value."""
        loss, slope, curvature = np.zeros((3, len(predicted)))
        known = ~np.isnan(runs.values)
        if not known.all():
            logits = _SHARPNESS * runs.signs * predicted
            wrong = expit(-logits)
            loss = np.logaddexp(0, -logits)
            slope = -_SHARPNESS * runs.signs * wrong
            # A run that is far on the wrong side needs curvature too, or the step overshoots.
            floor = 0.5 / np.maximum(-logits, 1) * (logits < 0)
            curvature = _SHARPNESS**2 * wrong * np.maximum(1 - wrong, floor)
        if known.any():
            variance = self._noise[0] + self._noise[1] * runs.remoteness**2
            residual = predicted - runs.values
            spread = residual**2 / variance / _OUTLIER
            firmness = (_OUTLIER + 1) / _OUTLIER / variance / (1 + spread)
            # An outlier may be given up on for its size, but never for its sign.
            astray = np.maximum(-runs.signs * predicted, 0)
            root = np.sqrt(astray**2 + 0.1**2)
            pull = _SIGN_COST / root * (astray > 0)
            value_loss = (_OUTLIER + 1) / 2 * np.log1p(spread) + _SIGN_COST * (root - 0.1)
            loss = np.where(known, value_loss, loss)
            slope = np.where(known, firmness * residual + pull * predicted, slope)
            curvature = np.where(known, firmness + pull, curvature)
        return float(loss.sum()), slope, curvature

    def update_noise(self, predicted: Array, runs: TrainingSet, determined: float) -> None:
        """`determined` is the number of weights that the runs have set."""
        if not (known := ~np.isnan(runs.values)).any():
            return
        freedom = max(1 - determined / known.sum(), 0.1)
        squares = (predicted - runs.values)[known] ** 2 / freedom
        parts = np.array([np.ones(known.sum()), runs.remoteness[known] ** 2 + 1e-12])
        variance = self._noise @ parts
        surprise = squares / variance * (_OUTLIER + 1) / (_OUTLIER + squares / variance)
        change = parts @ (surprise / variance) / (parts @ (1 / variance))
        self._noise = np.clip(self._noise * change.clip(0.1, 10), _LEAST_NOISE**2, 1)
        self._noise[0] = max(self._noise[0], self.least_noise**2)
