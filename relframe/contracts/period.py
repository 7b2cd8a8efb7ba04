"""What a sampler is told of a reference period, and what it tells of the single years."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.sampler import Columns, FailureTerms

if TYPE_CHECKING:
    from relframe.contracts.task import DiscreteColumn

YEAR = "year"
"""The name under which a model, a condition or a parameter reads the year's number."""


@dataclass(frozen=True, kw_only=True)
class Period:
    """A run is one year of a life, in which some coordinates are drawn anew each year.

    Pf is that of a failure within `years`, given that there was none in the `survived` ones before.
    """

    years: int
    survived: int
    columns: NDArray[np.intp]
    """The coordinates of the yearly inputs. The others stay the same for a whole life."""
    year: "DiscreteColumn | None"
    """The coordinate of the year's number, if anything reads it. It has a value for each year.

    The weights of samples treat the year as a discrete input, as they do a swept constant.
    """

    @property
    def last(self) -> int:
        return self.survived + self.years


@dataclass(frozen=True, kw_only=True)
class Yearly:
    """What a sampler adds to its estimate for a period. Its failures are each life's worst year."""

    table: Columns
    """``year``, ``pf`` (given no failure before), ``low``, ``high`` and ``cumulative``."""
    slopes: tuple[FailureTerms, FailureTerms] | None = None
    """For the permanent and the yearly inputs: ``d ln Pf = sum(weights * d ln density)``."""
