"""Standard normal probabilities as logarithms, which neither underflow nor round to one."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from relframe.plugin import Array


def normal_of(log_below: Array, log_above: Array) -> Array:
    """The standard normal value with these tail probabilities, from the smaller of the two."""
    u = ndtri_exp(np.minimum(log_below, log_above))
    return np.where(log_below <= log_above, u, -u)


@np.errstate(divide="ignore", invalid="ignore")
def log_between(low: Array | float, high: Array | float) -> Array:
    """The log of the standard normal probability between two values."""
    mirrored = np.greater(low, np.negative(high))
    outer = log_ndtr(np.where(mirrored, np.negative(high), low))
    inner = log_ndtr(np.where(mirrored, np.negative(low), high))
    return np.where(outer < inner, inner + np.log(-np.expm1(outer - inner)), -np.inf)
