"""What the methods share in stating and aiming for a precision."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from relframe import InputError
from relframe.plugin import Array, Estimate

FEW_FAILURES = 10
RAREST = 1e-30
"""No search for failure goes on below this probability."""


def checked_target(target_cov: float | None) -> float | None:
    if target_cov is not None and not 0 < target_cov < 1:
        raise InputError(f"target_cov must lie between 0 and 1, such as 0.1, not {target_cov}.")
    return target_cov


def meets_target(answer: Estimate, target_cov: float | None, share: float = 1.0) -> bool:
    """Whether a run may stop: it has no warning, and its CoV is within `share` of the target."""
    if target_cov is None or answer.cov is None or answer.warnings:
        return False
    return answer.cov <= share * target_cov


def missed_target(target_cov: float | None, cov: float | None, calls: int) -> tuple[str, ...]:
    """The warning for a run that used up its budget first."""
    if target_cov is None or (cov is not None and cov <= target_cov):
        return ()
    missed = f"The budget ran out before target_cov = {target_cov:g} was met."
    if cov is None:
        return (f"{missed} Raise the budget.",)
    needed = float(f"{calls * (cov / target_cov) ** 2:.2g}")
    return (f"{missed} The CoV is {cov:.2g}; raise the budget to about {needed:,.0f}.",)


def counted(failures: int, draws: int) -> Estimate:
    """The share of independent draws that failed, with the Clopper-Pearson interval."""
    low = betaincinv(failures, draws - failures + 1, 0.025) if failures else 0.0
    high = betaincinv(failures + 1, draws - failures, 0.975) if failures < draws else 1.0
    interval = (float(low), float(high))
    if not failures:
        return Estimate(pf=0.0, interval=interval, warnings=(never_failed(high),))
    pf = failures / draws
    few = f"The estimate rests on only {failures} failed runs. Raise the budget."
    return Estimate(
        pf=pf,
        interval=interval,
        cov=math.sqrt((1 - pf) / failures),
        warnings=(few,) if failures < FEW_FAILURES else (),
    )


def never_failed(bound: float) -> str:
    return (
        f"Failure was never reached, so there is no estimate, only a bound: Pf is below "
        f"{bound:.2g}. Raise the budget, and check that the model can fail."
    )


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
