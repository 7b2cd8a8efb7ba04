"""Put a margin of any unit and skew on a scale near that of standard normal space."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Flags

_FEWEST_VALUES = 6  # Fewer different ones may be a solver's codes, not a margin.
_FEWEST_ON_A_PLATEAU = 3  # A symmetric model gives ties in pairs.
_STANDS_OUT = 5
_CLEAR_GAIN = 0.85  # A scale is bent, or changed, only if that lowers the misfit this far.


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

    def slope(self, margins: Array) -> Array:
        return self.gain / np.hypot(self.width, margins - self.centre)

    def is_overrun(self, margins: Array) -> bool:
        """Whether it was centred on the end of the margins' range, and some now lie beyond."""
        return bool((np.sign(self.centre) * (margins - self.centre) > self.width).any())

    def undone(self, values: Array) -> Array:
        bent = values / self.gain - np.arcsinh(self.centre / self.width)
        return self.centre + self.width * np.sinh(bent.clip(-100, 100))


def informative(margins: Array) -> Flags:
    """Whether each margin says more than its sign: it is finite, and not on a plateau."""
    values, which, counts = np.unique(margins, return_inverse=True, return_counts=True)
    finite = np.isfinite(values)
    telling = finite & (counts < _FEWEST_ON_A_PLATEAU)
    gaps = np.diff(values[finite])
    on_a_grid = len(gaps) and np.sum(gaps < 1.000001 * gaps.min()) > 2
    if on_a_grid or np.sum(counts > 2) > 2:
        # The solver rounds, so ties are everywhere. A plateau stands out from the values beside it.
        beside = np.pad(counts * finite, 1)
        beside = np.maximum(beside[:-2], beside[2:])
        telling |= finite & (counts < np.maximum(0.05 * len(margins), _STANDS_OUT * beside))
    return telling[which] & (telling.sum() >= _FEWEST_VALUES)


def simplest_scaling(points: Array, margins: Array, present: Scaling | None) -> Scaling:
    """The scaling under which the margins are nearest to a sum of parabolas in the inputs."""
    size = np.median(np.abs(margins)) or np.abs(margins).max()
    straight = Scaling(0, 1e3 * np.abs(margins).max())
    candidates = [present or straight, straight] + [
        Scaling(centre, size * width)
        for centre in (0.0, margins.min(), margins.max())
        for width in (1e-6, 1e-3, 0.03, 0.1, 0.3, 1, 3)
    ]
    scaled = np.column_stack([candidate(margins) for candidate in candidates])
    spreads = scaled.std(axis=0) + 1e-300
    scaled = (scaled - scaled.mean(axis=0)) / spreads
    terms = [points, points**2] if len(points) > 4 * points.shape[1] else [points]
    features = np.column_stack([np.ones(len(points)), *terms])
    misfits = np.abs(scaled**3).mean(axis=0)  # With too few runs to fit, avoid heavy tails.
    unexplained = np.ones(len(candidates))
    if len(points) > 1.5 * features.shape[1]:
        unexplained = (scaled - features @ np.linalg.lstsq(features, scaled)[0]).std(axis=0)
        misfits = unexplained.copy()
    # A scale can seem to fit by keeping little but the sign. In the margin's own unit it then fits
    # worse than none (Box and Cox, 1964).
    # The steepest place is left out, since a logarithm that is centred on a run is singular there.
    logs = np.sort(np.log([candidate.slope(margins) for candidate in candidates]))
    in_own_unit = unexplained * spreads / np.exp(logs[:, :-1].mean(axis=1))
    misfits[in_own_unit > in_own_unit[1]] = np.inf
    misfits[:2] *= _CLEAR_GAIN
    best = int(misfits.argmin())
    if best == 0 and present is not None:
        return present
    gain = np.sqrt(np.mean(points**2)) / spreads[best]
    return Scaling(candidates[best].centre, candidates[best].width, gain)
