"""Pf at the family's levels, from the failures of the same study."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from relframe.plugin import BoundFamily, Estimate
from relframe_samplers.guided import tuning

_LEVELS = np.linspace(0, 1.2, 61)
_MOST_FAILURES = 5000


def curve_of(answer: Estimate, family: BoundFamily) -> dict[str, ArrayLike] | None:
    """Reweight the failures to each level. The curve ends where the weights get too uneven."""
    assert answer.failure_points is not None and answer.failure_weights is not None
    rows = slice(None, None, len(answer.failure_points) // _MOST_FAILURES + 1)
    base = answer.failure_weights[rows] / answer.failure_weights[rows].sum()
    ratios = np.exp(family.log_ratio(answer.failure_points[rows], _LEVELS).clip(-300, 300))
    gains = base @ ratios
    shares = base[:, None] * ratios / gains
    squares = np.sum(shares**2, axis=0)
    even = 1 / squares >= max(tuning.FAILURES_OF_A_LEVEL, 0.3 / squares[0])
    # Past half the way to the boundary the weights' variance is infinite, however even they look.
    near = answer.pf * gains <= ndtr(ndtri(answer.pf) / 2)
    rising = np.diff(gains, prepend=0) > 0
    sound = np.cumprod(even & near & rising).astype(bool)
    if sound.sum() < 2:
        return None
    pf = np.minimum(answer.pf * gains, 1)
    errors = 2.5 * np.linalg.norm(shares - base[:, None], axis=0)
    below, above = (abs(math.log(end / answer.pf)) for end in answer.interval)
    columns = {
        family.label: np.exp(_LEVELS),
        "pf": pf,
        "low": pf / np.exp(np.hypot(below, errors)),
        "high": np.minimum(pf * np.exp(np.hypot(above, errors)), 1),
    }
    return {name: column[sound] for name, column in columns.items()}
