"""What each run says of several functions, of which the output is the least.

This is the local step of expectation propagation (Minka, UAI 2001). A *site* is the Gaussian
pseudo-observation that stands for a run in one function's fit. The *cavity* is that function's
forecast of the run from all other runs. A stable verdict says that every function is above 0, a
failure that one is not, and a value that one function meets it and the others lie above.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from relframe.plugin import Array
from relframe.sampling import log_sum
from relframe_samplers.arrays import Flags
from relframe_samplers.surrogates import tuning

_LOG_ROOT_OF_2_PI = 0.5 * np.log(2 * np.pi)


class Evidence(NamedTuple):
    """The runs' likelihoods, with ``(functions, runs)`` derivatives in each cavity's mean."""

    log_likelihoods: Array
    """The log-likelihood of each run, given all other runs."""
    slopes: Array
    squared_slopes: Array
    curvatures: Array
    responsibilities: Array
    """The chance that this function gave the run's value, or its failure."""


def cavity(means: Array, variances: Array, precisions: Array, pulls: Array) -> tuple[Array, Array]:
    """The forecasts at the runs, each without its own site. A pull is precision times mean."""
    without = variances / np.maximum(1 - precisions * variances, 1e-9)
    return means + without * (precisions * means - pulls), without


def sites(means: Array, variances: Array, slopes: Array, curvatures: Array) -> tuple[Array, Array]:
    """The sites that change each cavity's mean and variance as the run's likelihood does."""
    rest = np.maximum(1 - variances * curvatures, 1e-9)
    return curvatures / rest, (curvatures * means + slopes) / rest


def evidence(values: Array, means: Array, variances: Array, log_slopes: Array) -> Evidence:
    """Compare the runs with the cavities, whose `variances` include the noise.

    Each function has the `values` on its own warped scale, and `log_slopes` are the warps' log
    derivatives. An infinite value means that only the verdict is known.
    """
    found = _of_signs(values[0] <= 0, means, variances)
    known = np.isfinite(values[0])
    if known.any():
        exact = _of_values(*(part[:, known] for part in (values, means, variances, log_slopes)))
        outlying = found.log_likelihoods[known] + np.log(tuning.OUTLIER_DENSITY)
        found.log_likelihoods[known] = total = np.logaddexp(exact.log_likelihoods, outlying)
        share = np.exp(exact.log_likelihoods - total)
        for whole, part in zip(found[1:], exact[1:], strict=True):
            whole[:, known] += share * (part - whole[:, known])
    return found


def _of_signs(failed: Flags, means: Array, variances: Array) -> Evidence:
    deviations = np.sqrt(variances)
    z = (means / deviations).clip(-30, 30)
    above = log_ndtr(z)
    logs, shares, sides = above.sum(axis=0), np.ones(z.shape), np.where(failed, -1.0, 1.0)
    others, own = logs[failed] - above[:, failed], above.copy()
    logs[failed] = np.log(-np.expm1(logs[failed]) + 1e-300)
    own[:, failed] = log_ndtr(-z[:, failed])
    # A failure teaches a function only as far as no other explains it.
    shares[:, failed] = np.exp(own[:, failed] + others - logs[failed])
    slopes, curvatures = _truncated(sides * z, own, deviations)
    return Evidence(
        logs, shares * sides * slopes, shares * slopes**2, shares * curvatures, shares * failed
    )


def _of_values(values: Array, means: Array, variances: Array, log_slopes: Array) -> Evidence:
    deviations = np.sqrt(variances)
    z = ((means - values) / deviations).clip(-30, 30)
    above = log_ndtr(z)
    hazards = log_slopes - 0.5 * z * z - _LOG_ROOT_OF_2_PI - np.log(deviations) - above
    total = log_sum(hazards)
    shares = np.exp(hazards - total)
    slopes, curvatures = _truncated(z, above, deviations)
    return Evidence(
        above.sum(axis=0) + total,
        slopes - shares * (z / deviations + slopes),
        slopes**2 + shares * (z * z / variances - slopes**2),
        curvatures + shares * (1 / variances - curvatures),
        shares,
    )


def _truncated(z: Array, log_chances: Array, deviations: Array) -> tuple[Array, Array]:
    """The slope and minus the curvature of ``log Phi(z)``."""
    mills = np.exp(-0.5 * z * z - _LOG_ROOT_OF_2_PI - log_chances)
    return mills / deviations, mills * (mills + z) / deviations**2
