"""The estimate from unweighted draws, and the bound when none of them fails."""

import math

from relframe.contracts.caveat import Caveat
from relframe.contracts.sampler import Estimate

_FEW_FAILURES = 10  # With fewer, the interval spans more than a factor of 4.


def counted(failures: int, draws: int) -> Estimate:
    """The share of independent draws that failed, with the Clopper-Pearson interval."""
    from scipy.special import betaincinv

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
        warnings=(Caveat("few_failures", few),) if failures < _FEW_FAILURES else (),
    )


def never_failed(bound: float) -> Caveat:
    """The warning that goes with ``pf=0`` and the interval ``(0, bound)``."""
    return Caveat(
        "never_failed",
        f"Failure was never reached, so there is no estimate, only a bound: Pf is below "
        f"{bound:.2g}. Raise the budget, and check that the model can fail.",
    )
