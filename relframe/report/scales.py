"""The axis that suits an input's values among the runs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relframe.contracts.sampler import Array

_DECADE = 10.0  # Over a smaller ratio, a linear axis hides nothing and is easier to read.
_BULK = (0.1, 0.9)  # The runs between these quantiles are always in view.
_ROOM = 0.5  # On each side of what must be in view, as a share of its span.


class Scale(NamedTuple):
    is_log: bool
    low: float = -math.inf
    high: float = math.inf
    """Runs beyond these would squeeze the others into a line."""


def scale_for(values: Array, marks: Sequence[float], stated: Array | None) -> Scale:
    """`stated` has the input's own low, median and high value, if they are known."""
    kept = np.array([*np.quantile(values, _BULK, method="nearest"), *marks])
    kept = kept[np.isfinite(kept)]
    positive = values[(values > 0) & np.isfinite(values)]
    is_log = False
    # A long tail can underflow to 0, which must not cost the other runs their axis.
    if len(positive) and values.min() >= 0 and (kept > 0).all():
        found = np.quantile(positive, [0, 0.5, 1])
        is_skewed = _is_skewed(*found) or (stated is not None and _is_skewed(*stated))
        is_log = bool(found[2] > _DECADE * found[0] and is_skewed)
    if stated is None:
        return Scale(is_log, positive.min()) if is_log else Scale(is_log)
    kept = np.append(kept, stated)
    if is_log:
        kept = np.log(kept[kept > 0])
    ends = np.array([kept.min(), kept.max()]) + np.array([-_ROOM, _ROOM]) * np.ptp(kept)
    return Scale(is_log, *(np.exp(ends.clip(-700, 700)) if is_log else ends))


def _is_skewed(low: float, median: float, high: float) -> bool:
    """Whether the median lies nearer the middle of a logarithmic axis than of a linear one."""
    if not 0 < low <= median <= high or low == high:
        return False
    logarithmic = (math.log(median) - math.log(low)) / (math.log(high) - math.log(low))
    return abs(logarithmic - 0.5) < abs((median - low) / (high - low) - 0.5)
