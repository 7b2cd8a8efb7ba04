"""A quicker model of the same failure, as a sampler sees it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import Array

if TYPE_CHECKING:
    from relframe.contracts.task import Task


class CheapModel(ABC):
    """Two more tasks on the same inputs. Set the `budget` of each before its first call."""

    alone: "Task"
    """Its own study, which takes up the batches of one in which it was the main model."""
    beside: "Task"
    """For the main model's sake. Here and in the main task, equal points are equal also in the
    coordinates that are not kept."""
    stored_calls: int
    """Those of `alone` that earlier starts have made."""
    is_instant: bool
    """True for a vectorised function whose runs are not even stored."""
    shares_parts: bool
    """Whether its columns of `WeightedRuns.modes` are those of the main model."""

    @abstractmethod
    def repeat(self, points: Array) -> WeightedRuns:
        """Make runs of the main task with the cheap model. No budget counts them.

        Any other point gets NaN.
        """


@dataclass(frozen=True, kw_only=True)
class CheapFindings:
    """What a sampler says of the cheap model, beside its answer."""

    pf: float
    interval: tuple[float, float]
    """Of the cheap model's own `pf`."""
    has_steered: bool
    """False if it foretold the main model too poorly to be used."""
    calls_without: int | None
    """About how many main runs the same precision would have taken without it, if known."""
    pairs: Array
    """``(n, 2)``: the cheap and the main model's values at the same inputs."""
