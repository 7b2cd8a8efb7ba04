"""What a sampler is told of a constant that is swept."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from relframe.contracts.sampler import Array, Estimate


@dataclass(frozen=True, kw_only=True)
class SweptConstant:
    """One coordinate of the task stands for the constant, which has one of a few values.

    Pf is asked for given each value. The weights of samples treat the constant as a discrete
    input, so a weight given the value is the sample's weight over the value's mass.
    """

    column: int
    coordinates: Array
    """Where each value lies in that column, in rising order. They are spaced as the values are."""
    log_masses: Array
    asked: tuple[int, ...]
    """The values that need an estimate. The others lie between them, to refine the curve."""
    is_range: bool
    """False for alternatives, between which nothing is interpolated."""
    target_pf: float | None
    """If given, the runs should go to the values whose Pf is near it."""
    report: Callable[[Mapping[int, Estimate]], None]
    """Tell the running estimates, in place of `Task.report`."""
