"""What the methods share in stating and aiming for a precision."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from relframe.plugin import Array

FEW_FAILURES = 10
RAREST = 1e-30
"""No search for failure goes on below this probability."""


def log_interval(pf: ArrayLike, variance: ArrayLike, freedom: float) -> tuple[Array, Array]:
    """The 95 % interval of an estimate, from the variance of its logarithm.

    One that is right on average is too low more often than not, so the interval leans up.
    """
    pf, spread = np.asarray(pf, dtype=float), np.sqrt(variance)
    reach = stdtrit(freedom, 0.975) * spread
    lean = np.minimum(spread * spread / 2, reach / 2)
    return pf * np.exp(lean - reach), np.minimum(pf * np.exp(np.minimum(lean + reach, 700)), 1.0)


def too_wide(low: float, high: float) -> tuple[str, ...]:
    """The warning for an answer that is no more than an order of magnitude."""
    if high <= 20 * low:
        return ()
    return ("The interval spans more than a factor of 20, so Pf is only rough. Raise the budget.",)
