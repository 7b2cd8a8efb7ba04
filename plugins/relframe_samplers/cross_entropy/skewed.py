"""Independent two-piece normals, for failure that needs many inputs each to pass a limit.

Such a marginal has a mode, and a spread to either side. It is fitted to a histogram, so shrinking
it toward another distribution is just mixing two histograms.
"""

import math
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Indices, squared_radii
from relframe_samplers.proposals import Blend, Proposal

_STEP = 0.125
_GRID = _STEP * np.arange(-72, 73)
_NORMAL = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_MODES = _GRID[24:-24]
_BELOW = np.minimum(_GRID[:, None] - _MODES, 0).astype(np.float32) ** 2
_ABOVE = np.maximum(_GRID[:, None] - _MODES, 0).astype(np.float32) ** 2
_PARAMETERS = 3
_NARROWEST = 0.1


@dataclass(frozen=True)
class TwoPiece:
    inputs: Indices
    """All others stay standard normal."""
    modes: Array
    left: Array
    right: Array
    dimension: int

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        points = rng.standard_normal((count, self.dimension))
        below = rng.random((count, len(self.inputs))) * (self.left + self.right) < self.left
        spread = np.where(below, -self.left, self.right)
        points[:, self.inputs] = self.modes + spread * np.abs(points[:, self.inputs])
        return points

    def log_ratio(self, points: Array) -> Array:
        own = points.take(self.inputs, axis=1)
        offsets = own - self.modes
        scaled = np.maximum(offsets / self.right, offsets / -self.left)
        constant = np.log((self.left + self.right) / 2).sum()
        return (squared_radii(own) - squared_radii(scaled)) / 2 - constant


class Marginals:
    """The histogram of each input. The weights sum to the effective number of points."""

    def __init__(self, points: Array, weights: Array) -> None:
        self._count, dimension = weights.sum(), points.shape[1]
        bins = ((points - _GRID[0]) / _STEP + 0.5).clip(0, len(_GRID) - 1).astype(np.intp)
        bins += len(_GRID) * np.arange(dimension)
        sums = np.bincount(bins.ravel(), np.repeat(weights, dimension), dimension * len(_GRID))
        self._histograms = sums.reshape(dimension, -1) / self._count
        self._likelihoods = _fit(self._histograms)[3]
        self.evidence = self._evidence_against(_NORMAL[None])
        """Twice the log-likelihood ratio to the standard normal; about 3 for an idle input."""
        self.convincing = 2 * _PARAMETERS + 3 * math.log(dimension)
        """Evidence that chance seldom gives to any input."""

    def _evidence_against(self, histograms: Array) -> Array:
        modes, left, right, _ = (column[:, None] for column in _fit(histograms))
        scaled = np.maximum((_GRID - modes) / right, (modes - _GRID) / left)
        logs = -(scaled**2) / 2 - np.log(left + right)
        return 2 * self._count * (self._likelihoods - (self._histograms * logs).sum(axis=1))

    def separate(self, doubt: float) -> Proposal:
        """Each input by itself, and standard normal unless its evidence exceeds `doubt`."""
        inputs = np.flatnonzero(self.evidence > doubt)
        trust = 1 - (doubt / self.evidence[inputs, None]) ** 2
        return self._proposal(inputs, trust * self._histograms[inputs] + (1 - trust) * _NORMAL)

    def alike(self) -> Proposal:
        """All inputs share a marginal, as parts of one kind do, unless the evidence is against."""
        common = self._histograms.mean(axis=0)
        evidence = np.maximum(self._evidence_against(common[None]), self.convincing)
        trust = 1 - (self.convincing / evidence[:, None]) ** 2
        inputs = np.arange(len(trust))
        return self._proposal(inputs, trust * self._histograms + (1 - trust) * common)

    def _proposal(self, inputs: Indices, histograms: Array) -> Proposal:
        modes, left, right, _ = _fit(histograms)
        dimension = len(self._histograms)
        # The copy is as much wider as so many inputs allow before it misses the original.
        growth = 1 + 1 / math.sqrt(len(inputs) + 1)
        return Blend(
            (0.85, TwoPiece(inputs, modes, left, right, dimension)),
            (0.15, TwoPiece(inputs, modes, left * growth, right * growth, dimension)),
        )


def _fit(histograms: Array) -> tuple[Array, Array, Array, Array]:
    """Mode, spreads and mean log-likelihood. Given the mode, the spreads have a closed form."""
    single = histograms.astype(np.float32)  # Several times faster, and ample for a fit.
    below, above = (np.exp(np.log(single @ side + 1e-4) / 3) for side in (_BELOW, _ABOVE))
    rows, best = np.arange(len(histograms)), np.argmin(below + above, axis=1)
    below, above = below[rows, best].astype(float), above[rows, best].astype(float)
    root = np.sqrt(below + above)
    left, right = np.maximum(below * root, _NARROWEST), np.maximum(above * root, _NARROWEST)
    likelihoods = -(below**3 / left**2 + above**3 / right**2) / 2 - np.log(left + right)
    return _MODES[best], left, right, likelihoods
