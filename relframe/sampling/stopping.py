"""The option ``target_cov``: checking it, stopping at it, and saying that it was missed."""

from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import InputError
from relframe.contracts.sampler import Estimate


def checked_target(target_cov: float | None) -> float | None:
    """The option as it was given, or an `InputError`."""
    if target_cov is not None and not 0 < target_cov < 1:
        raise InputError(f"target_cov must lie between 0 and 1, such as 0.1, not {target_cov}.")
    return target_cov


def meets_target(answer: Estimate, target_cov: float | None, share: float = 1.0) -> bool:
    """Whether a run may stop: it has no warning, and its CoV is within `share` of the target."""
    if target_cov is None or answer.cov is None or answer.warnings:
        return False
    return answer.cov <= share * target_cov


def missed_target(target_cov: float | None, cov: float | None, calls: int) -> tuple[Caveat, ...]:
    """The warning for a run that used up its budget first, if it did."""
    if target_cov is None or (cov is not None and cov <= target_cov):
        return ()
    advice = "Raise the budget."
    if cov is not None:
        needed = float(f"{calls * (cov / target_cov) ** 2:.2g}")
        advice = f"The CoV is {cov:.2g}; raise the budget to about {needed:,.0f}."
    text = f"The budget ran out before target_cov = {target_cov:g} was met. {advice}"
    return (Caveat("missed_target", text),)
