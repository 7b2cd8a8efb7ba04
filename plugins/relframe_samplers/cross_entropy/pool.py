"""The runs of all stages as one weighted sample, and how near to failure it lets us aim."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from relframe.plugin import Array
from relframe.sampling import effective_count, log_sum
from relframe_samplers.proposals import Proposal

_NUMBERS_KEPT = 20_000_000
_CLIPPED = 4  # So many of the heaviest weights are cut down for a fit.


def effective(log_weights: Array) -> float:
    """Kish's effective number of points."""
    top = log_weights.max()
    return effective_count(np.exp(log_weights - top)) if np.isfinite(top) else 0.0


def clipped(log_weights: Array) -> Array:
    finite = log_weights[np.isfinite(log_weights)]
    if len(finite) <= 2 * _CLIPPED:
        return log_weights
    return np.minimum(log_weights, np.partition(finite, -_CLIPPED)[-_CLIPPED])


@dataclass(frozen=True)
class _Stage:
    proposal: Proposal
    size: int


class Pool:
    def __init__(self, dimension: int) -> None:
        self.points = np.empty((0, dimension))
        self.margins = np.empty(0)
        self.log_weights = np.empty(0)
        """By the balance heuristic (Veach and Guibas, 1995); they add up to probabilities."""
        self._stages: list[_Stage] = []
        self._ratios = np.empty((0, 0))
        """Of each point (a column) under each stage's proposal (a row)."""
        self._finite = np.empty(0)

    def add(self, proposal: Proposal, points: Array, margins: Array) -> None:
        while len(self._stages) > 2 and self.points.size + points.size > _NUMBERS_KEPT:
            kept = slice(self._stages.pop(0).size, None)
            self.points, self.margins = self.points[kept], self.margins[kept]
            self._ratios = self._ratios[1:, kept]
        earlier = [stage.proposal.log_ratio(points) for stage in self._stages]
        widened = np.hstack([self._ratios, np.reshape(earlier, (len(earlier), len(points)))])
        self.points = np.vstack([self.points, points])
        self.margins = np.concatenate([self.margins, margins])
        self._ratios = np.vstack([widened, proposal.log_ratio(self.points)])
        self._stages.append(_Stage(proposal, len(points)))
        sizes = np.log([stage.size for stage in self._stages])
        self.log_weights = -log_sum(self._ratios + sizes[:, None])
        # Solvers say "far from failure" with infinity, or with some huge number.
        lengths = np.abs(self.margins[np.isfinite(self.margins) & (self.margins != 0)])
        far = 2 * min(lengths.max(), 1e300) if len(lengths) else 1.0
        self._finite = self.margins.clip(-far, far)

    def log_indicator(self, width: float) -> Array:
        """Of failure, smoothed over `width` (the paper's sigma); 0 makes it sharp."""
        if width == 0:
            return np.where(self.margins <= 0, 0.0, -np.inf)
        with np.errstate(over="ignore"):
            return log_ndtr((-self._finite / width).clip(-1e6, 1e6))

    def log_target(self, width: float) -> Array:
        """Log-weights that make the pool a sample of the smoothed failure region."""
        return self.log_weights + self.log_indicator(width)

    def log_probability(self, width: float) -> float:
        """Of a sharp region that is as far, in relative entropy, from the inputs' distribution."""
        indicator = self.log_indicator(width)
        inside = np.isfinite(indicator)
        indicator = indicator[inside] - indicator.max()
        target = self.log_weights[inside] + indicator
        total = log_sum(target)
        return float(total - np.exp(target - total) @ indicator)

    def latest_fit(self, width: float) -> float:
        """The effective share of the last stage alone: 1 if its proposal was perfect."""
        size = self._stages[-1].size
        return effective((self.log_indicator(width) - self._ratios[-1])[-size:]) / size

    def narrowest(self, width: float, needed: float) -> float:
        """The least width, up to the present one, that leaves `needed` effective points."""

        def suffices(trial: float) -> bool:
            return effective(clipped(self.log_target(trial))) >= needed

        if width == 0 or suffices(0):
            return 0.0
        safe = self._finite[self._finite > 0]
        if not len(safe):
            return 0.0
        if np.ptp(self._finite) == 0:  # A plateau points nowhere.
            return width
        high = min(width, 10 * safe.max())
        low = min(max(safe.min() / 30, 1e-300), high)
        trials = np.geomspace(low, high, 24)
        first = next((k for k, trial in enumerate(trials) if suffices(trial)), None)
        if first is None:
            return float(high)
        low, high = trials[max(first - 1, 0)], trials[first]
        for _ in range(6):
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if suffices(middle) else (middle, high)
        return float(high)

    def depths(self) -> Array:
        """Each margin as a reliability index: linear in the inputs if the level sets are flat."""
        _, level = np.unique(self.margins, return_inverse=True)
        masses = np.bincount(level, np.exp(self.log_weights - self.log_weights.max()))
        below = (np.cumsum(masses) - masses / 2) / masses.sum()
        return -ndtri(below.clip(1e-40, 1 - 1e-4))[level]

    def loads(self) -> Array:
        """The margins, turned over and scaled to the spread of the earliest stage."""
        low, middle, high = np.quantile(self._finite[: self._stages[0].size], [0.16, 0.5, 0.84])
        if high == low:
            return self.depths()
        reach = 10 * (high - low)
        return 2 * (middle - self._finite).clip(-reach, reach) / (high - low)
