"""The error of an estimate that is a product of many factors, as that of Markov chains is."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from relframe.plugin import Array, Caveat, Estimate

FEW_FAILURES = 10
RAREST = 1e-30
"""No search for failure goes on below this probability."""


def jackknife(without_each: Array) -> Array:
    """The variance of an estimate, from its values with one group left out in each row."""
    return (len(without_each) - 1) * without_each.var(axis=0)


def log_offsets(variance: ArrayLike, freedom: ArrayLike) -> tuple[Array, Array]:
    """From the logarithm of an estimate, which has this variance, to the ends of its 95 % interval.

    An estimate that is right on average is too low more often than not, so the interval leans up.
    """
    spread = np.sqrt(variance)
    reach = stdtrit(freedom, 0.975) * spread
    lean = np.minimum(spread * spread / 2, reach / 2)
    return lean - reach, lean + reach


def log_interval(pf: ArrayLike, variance: ArrayLike, freedom: ArrayLike) -> tuple[Array, Array]:
    """`log_offsets` applied to a probability."""
    low, high = np.exp(np.minimum(log_offsets(variance, freedom), 700))
    return low * pf, np.minimum(high * pf, 1.0)


def too_wide(low: float, high: float) -> tuple[str, ...]:
    """The warning for an answer that is no more than an order of magnitude."""
    text = "The interval spans more than a factor of 20, so Pf is only rough. Raise the budget."
    return (Caveat("wide_interval", text),) if high > 20 * low else ()


def widened(answer: Estimate, value: float, *warnings: Caveat) -> Estimate:
    """With an interval that holds `value` too, and the reasons for that."""
    low, high = answer.interval
    interval = (min(low, value), min(max(high, value), 1.0))
    return replace(answer, interval=interval, warnings=(*answer.warnings, *warnings))
