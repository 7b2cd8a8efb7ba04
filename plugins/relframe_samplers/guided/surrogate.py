"""A committee of networks that says how likely a point is to fail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from relframe.plugin import Array
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.network import Lessons, Network
from relframe_samplers.guided.scaling import Scaling, informative, simplest_scaling

_EVENNESS = (0.02, 0.5, 0.02, 0.15)  # One network to each: from sparse to nearly isotropic.
_MOST_LESSONS = 1000
_BLURS = np.geomspace(0.02, 1.0, 25)


@dataclass(frozen=True)
class Committee:
    """The networks' weights at one moment, laid out to be evaluated together."""

    constant: NDArray[np.float32]
    linear: NDArray[np.float32]
    square: NDArray[np.float32]
    normals: NDArray[np.float32]
    offsets: NDArray[np.float32]
    heights: NDArray[np.float32]

    def __call__(self, points: Array) -> Array:
        """Each network's margin, ``(networks, n)``."""
        columns = points.T.astype(np.float32)
        z = self.normals @ columns
        z += self.offsets
        root = z * z
        root += 1
        z += np.sqrt(root, out=root)
        plain = self.constant + self.linear @ columns + self.square @ (columns * columns)
        return (plain + self.heights @ z).astype(float)


def committee_of(networks: list[Network]) -> Committee:
    constant, linear, square, normals, offsets, heights = (
        np.array(part, dtype=np.float32)
        for part in zip(*(net.parts(net.weights) for net in networks), strict=True)
    )
    blocks = np.eye(len(heights), dtype=np.float32)[:, :, None] * heights / 2
    return Committee(
        constant,
        linear,
        square,
        normals.reshape(-1, normals.shape[-1]),
        offsets.reshape(-1, 1),
        blocks.reshape(len(heights), -1),
    )


class Surrogate:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._rng = rng
        ramps = int(np.clip(110 // (dimension + 2), 3 if dimension <= 120 else 2, 12))
        self._networks = [Network(dimension, ramps, evenness, rng) for evenness in _EVENNESS]
        self._steps = 6 if dimension <= 40 else 4
        self.points = np.empty((0, dimension))
        self.margins = np.empty(0)
        self._weights = np.empty((0, len(self._networks)))
        self._scaling: Scaling | None = None
        self._scaled_at = 0
        self._fits = 0
        self._forecasts = np.empty(0)
        self.blur = 0.3
        """How far, in standard deviations, verdicts stray across the forecast boundary."""

    @property
    def knows_margins(self) -> bool:
        return self._scaling is not None

    def add(self, points: Array, margins: Array) -> None:
        self.points = np.vstack([self.points, points])
        self.margins = np.append(self.margins, margins)
        # Each network weighs the runs differently (a Bayesian bootstrap), so that they disagree
        # where runs are few.
        weights = self._rng.gamma(2.0, 0.5, (len(points), len(self._networks)))
        self._weights = np.vstack([self._weights, weights])

    def score(self, forecasts: Array, margins: Array) -> None:
        """Learn the boundary's blur from forecasts, in distances, made before the runs."""
        self._forecasts = np.append(self._forecasts, np.where(margins <= 0, -forecasts, forecasts))
        recent = self._forecasts[-np.clip(len(self._forecasts) // 3, 100, 2000) :]
        # The floor keeps one run in an unknown mechanism from blurring the known ones.
        fits = np.logaddexp(log_ndtr(recent / _BLURS[:, None]), np.log(1e-3)).sum(axis=1)
        belief = np.exp(fits - fits.max())
        self.blur = float(belief @ _BLURS / belief.sum())

    def fit(self) -> None:
        signs = np.where(self.margins <= 0, -1.0, 1.0)
        values = self._values()
        rows = self._instructive(signs)
        for index, network in enumerate(self._networks):
            lessons = Lessons(
                self.points[rows], signs[rows], values[rows], self._weights[rows, index]
            )
            for _ in range(1 if self._fits else 3):
                network.fit(lessons, self._steps, self._rng)
        self._fits += 1

    def _values(self) -> Array:
        known = informative(self.margins)
        if not known.any():
            return np.full(len(known), np.nan)
        dimension = self.points.shape[1]
        if self._scaling is None or self._scaled_at < max(60, 3 * dimension):
            self._scaling = simplest_scaling(self.points[known], self.margins[known])
            self._scaled_at = known.sum()
        return np.where(known, self._scaling(self.margins), np.nan)

    def _instructive(self, signs: Array) -> Indices:
        """All runs while they are few; then the first, the worst met, and a random rest."""
        if len(signs) <= _MOST_LESSONS:
            return np.arange(len(signs))
        priority = self._rng.random(len(signs))
        priority[: _MOST_LESSONS // 5] += 1
        wrongness = -signs * self.committee()(self.points).mean(axis=0)
        priority[np.argsort(wrongness)[-_MOST_LESSONS // 20 :]] += 1
        radii = np.einsum("ij,ij->i", self.points, self.points)
        priority[np.argsort(radii)[-_MOST_LESSONS // 10 :]] += 1
        return np.argsort(priority)[-_MOST_LESSONS:]

    def committee(self) -> Committee:
        return committee_of(self._networks)

    def slopes(self, points: Array) -> Array:
        """Each network's gradients, ``(networks, n, dimension)``."""
        return np.array([network.slopes(points) for network in self._networks])
