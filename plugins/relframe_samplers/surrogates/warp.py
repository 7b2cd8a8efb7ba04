"""Put an output of any unit and skew on the scale on which a surrogate fits it best.

The scale is Johnson's S_U map, which has the identity and both logarithms as limits. It is chosen
by maximum likelihood, as Box and Cox (JRSS B 26, 1964) choose a power.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from relframe.plugin import Array
from relframe_samplers.surrogates import tuning

# The distances tried from the extreme value to a logarithm's pole, in median absolute values.
_GAPS = np.array([1e-6, 1e-4, 0.003, 0.03, 0.1, 0.3, 1, 3, 10, 100])
_NUDGES = np.array([0.6, 0.85, 0.96, 1.04, 1.18, 1.7])


@dataclass(frozen=True)
class Warp:
    """A rising map of the output. It maps 0 to 0, so each verdict stays the same."""

    centre: float = 0.0
    width: float = 1.0
    gain: float = 1.0

    @classmethod
    def first(cls, values: Array, spread: float) -> "Warp":
        """A first warp, which compresses the extreme values and gives them all this spread."""
        size = np.median(np.abs(values)) or np.abs(values).max() or 1.0
        warp = cls(0.0, size * (3 if tuning.WARP else 1e6))
        return replace(warp, gain=spread / (warp(values).std() or 1.0))

    def __call__(self, values: Array) -> Array:
        return self.gain * _bent(values, self.centre, self.width)

    def log_slope(self, values: Array) -> Array:
        return np.log(self.gain / np.hypot(self.width, values - self.centre))

    def undone(self, scaled: Array) -> Array:
        bent = scaled / self.gain - np.arcsinh(self.centre / self.width)
        return self.centre + self.width * np.sinh(bent.clip(-100, 100))

    def improved(self, values: Array, misfit: Callable[[Array], Array], highest: float) -> "Warp":
        """The likeliest of this warp and some others.

        `misfit` gives the surrogate's sum of squares for each column of scaled `values`. The output
        is known to reach `highest`, so no pole is put below that.
        """
        if not tuning.WARP or len(values) < 5 or not np.ptp(values):
            return self
        centres, widths = self._rivals(values, max(highest, 0))
        scaled = _bent(values[:, None], centres, widths)
        gains = self(values).std() / (scaled.std(axis=0) + 1e-300)
        slopes = np.sort(np.log(gains / np.hypot(widths, values[:, None] - centres)), axis=0)
        # The steepest place is left out, since a pole on a run would make the likelihood infinite.
        squares = np.maximum(misfit(scaled * gains), 1e-300)
        fits = slopes[:-1].mean(axis=0) - 0.5 * np.log(squares)
        best = np.nanargmax(fits)
        return Warp(float(centres[best]), float(widths[best]), float(gains[best]))

    def _rivals(self, values: Array, most: float) -> tuple[Array, Array]:
        """The centres and widths of this warp, of its neighbours, and of a coarse grid."""
        least = min(values.min(), 0)
        gaps = _GAPS * (np.median(np.abs(values)) or most - least)
        end = least if self.centre < 0 else most
        rivals = [
            ([self.centre], self.width),
            (end + (self.centre - end) * _NUDGES, self.width),
            (self.centre, self.width * _NUDGES),
            (least - gaps, gaps / 10),
            (most + gaps, gaps / 10),
            (0.0, gaps[len(gaps) // 2 :]),
        ]
        centres, widths = np.hstack([np.broadcast_arrays(*rival) for rival in rivals])
        # Tied values draw the pole toward them, and the width would shrink without end.
        return centres, np.maximum(widths, gaps[0] / 1000)


def _bent(values: Array, centre: Array | float, width: Array | float) -> Array:
    with np.errstate(over="ignore"):
        return np.arcsinh((values - centre) / width) + np.arcsinh(centre / width)
