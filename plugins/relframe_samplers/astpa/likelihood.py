"""The smooth stand-ins for "has failed" that weight the inputs' density (eqs. 6 and 7)."""

from typing import Protocol

import numpy as np
from scipy.special import expit

from relframe.plugin import Array

# Beyond this many scales a point has no weight worth telling from zero, and squares stay finite.
_FARTHEST = 1e6


class Likelihood(Protocol):
    """A function of the margin, divided by its scale (the paper's ``g / (g_c sigma)``)."""

    failed_share: float
    """The share of failed states at which the annealing stops."""

    def log(self, scaled: Array) -> Array: ...

    def log_slope(self, scaled: Array) -> Array: ...


class Gaussian:
    """The paper's. Its inverse, the weight of a state, is unbounded deep in the failure region."""

    failed_share = 0.1  # A narrower one leaves too much of Pf to states that are never seen.

    def log(self, scaled: Array) -> Array:
        return -0.5 * scaled**2

    def log_slope(self, scaled: Array) -> Array:
        return -scaled


class Logistic:
    """The weight of a failed state lies between 1 and 2."""

    failed_share = 0.3

    def log(self, scaled: Array) -> Array:
        return -np.logaddexp(0, scaled)

    def log_slope(self, scaled: Array) -> Array:
        return -expit(scaled)


LIKELIHOODS: dict[str, Likelihood] = {"gaussian": Gaussian(), "logistic": Logistic()}


def in_scales(margins: Array, scale: float) -> Array:
    with np.errstate(over="ignore"):
        return np.clip(margins / scale, -_FARTHEST, _FARTHEST)
