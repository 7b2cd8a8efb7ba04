"""Put a margin of any unit and skew on a scale near that of standard normal space."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Flags


@dataclass(frozen=True)
class Scaling:
    """Johnson's S_U map, which has the identity and both logarithms as limits. It keeps zero."""

    centre: float = 0.0
    width: float = 1.0
    gain: float = 1.0

    def __call__(self, margins: Array) -> Array:
        with np.errstate(over="ignore"):
            bent = np.arcsinh((margins - self.centre) / self.width)
        return self.gain * (bent + np.arcsinh(self.centre / self.width))

    def undone(self, values: Array) -> Array:
        bent = values / self.gain - np.arcsinh(self.centre / self.width)
        return self.centre + self.width * np.sinh(bent.clip(-100, 100))


def informative(margins: Array) -> Flags:
    """Whether each margin says more than its sign: it is finite, and not on a plateau."""
    values, which, counts = np.unique(margins, return_inverse=True, return_counts=True)
    telling = np.isfinite(values) & (counts < max(3, 0.05 * len(margins)))
    return telling[which] & (telling.sum() >= 10)


def simplest_scaling(points: Array, margins: Array) -> Scaling:
    """The scaling under which the margins are nearest to a sum of parabolas in the inputs."""
    size = np.median(np.abs(margins)) or np.abs(margins).max()
    low, high = margins.min(), margins.max()
    straight = Scaling(0, 1e3 * np.abs(margins).max())
    candidates = [straight] + [
        Scaling(centre, size * width)
        for centre in (0.0, low, high)
        for width in (1e-6, 1e-3, 0.03, 0.3, 1, 3)
    ]
    scaled = np.column_stack([candidate(margins) for candidate in candidates])
    spreads = scaled.std(axis=0)
    scaled = (scaled - scaled.mean(axis=0)) / spreads
    terms = [points, points**2] if len(points) > 4 * points.shape[1] else [points]
    features = np.column_stack([np.ones(len(points)), *terms])
    misfits = np.abs(scaled**3).mean(axis=0)  # With too few runs to fit, avoid heavy tails.
    if len(points) > 1.5 * features.shape[1]:
        misfits = (scaled - features @ np.linalg.lstsq(features, scaled)[0]).std(axis=0)
    misfits[0] *= 0.85  # Bend only for a clear gain.
    best = int(misfits.argmin())
    gain = np.sqrt(np.mean(points**2)) / spreads[best]
    return Scaling(candidates[best].centre, candidates[best].width, gain)
