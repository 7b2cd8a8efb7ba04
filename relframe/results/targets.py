"""The verdict of an interval on a target."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Mapping

    from pandas import DataFrame

MET, NOT_MET, TOO_CLOSE = "met", "not met", "too close to tell"


def judged(low: float, high: float, target: float) -> str:
    return MET if high <= target else NOT_MET if low > target else TOO_CLOSE


def with_verdicts(modes: "DataFrame", targets: "Mapping[str, float]") -> "DataFrame":
    """With the columns ``target_pf`` and ``verdict``, if any mode has a target of its own."""
    if not targets:
        return modes
    verdicts = [
        judged(low, high, targets[name]) if name in targets else ""
        for name, low, high in modes[["low", "high"]].itertuples()
    ]
    return modes.assign(target_pf=[targets.get(n, np.nan) for n in modes.index], verdict=verdicts)
