"""How many samples a level gets, when the number of levels is not yet known."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from relframe_samplers.subset.descent import Descent

# Depths are minus the logarithm of a probability.
_USUAL_DEPTH = 14.0
_USUAL_DEPTH_LEFT = 4.0
_DEEPEST_FORECAST = 30.0
_FEWEST_SEEDS = 5


@dataclass(frozen=True)
class Sizing:
    """Shares what is left of a pass's samples equally between the levels that it expects."""

    samples: int
    """New samples for the whole pass. It takes more rather than stop short of failure."""
    share: float
    largest: int
    """Samples in a level."""
    fixed: bool
    """Whether every level has the largest size."""
    guide: Descent | None
    """An earlier pass that reached failure."""

    def new_samples(self, descent: Descent, spent: int) -> int:
        new = 1 - self.share if descent.levels else 1.0  # The rest are seeds.
        if self.fixed:
            return math.ceil(new * self.largest)
        levels = max(self._depth_left(descent) / -math.log(self.share) + 0.6, 1.0)
        size = max((self.samples - spent) / levels / new, _FEWEST_SEEDS / self.share)
        return math.ceil(new * min(size, self.largest))

    def _depth_left(self, descent: Descent) -> float:
        if self.guide is not None:
            here = self.guide.distribution(np.array([descent.threshold]))[0]
            return math.log(here / self.guide.pf)
        usual = max(_USUAL_DEPTH + math.log(descent.probability), _USUAL_DEPTH_LEFT)
        if not descent.levels:
            return usual
        # A curved margin misleads the extrapolation, and running out is the worse mistake.
        ahead = _extrapolated(descent)
        return min(max(1.1 * ahead, (ahead + min(usual, 3 * ahead)) / 2), _DEEPEST_FORECAST)


def _extrapolated(descent: Descent) -> float:
    """The depth to go if the margin is linear in the reliability index, as over two levels."""
    level = descent.levels[max(len(descent.levels) - 2, 0)]
    earlier = float(level.margins[len(level.margins) * 4 // 5])
    if not descent.threshold < earlier < math.inf or descent.probability >= 0.8 * level.probability:
        return _USUAL_DEPTH
    index, index_before = ndtri(descent.probability), ndtri(0.8 * level.probability)
    at_failure = index + (index - index_before) * descent.threshold / (earlier - descent.threshold)
    return float(math.log(descent.probability) - log_ndtr(at_failure))
