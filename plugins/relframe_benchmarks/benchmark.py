"""What a reference problem consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

import relframe as rf
from relframe.plugin import Array


@dataclass(frozen=True)
class Benchmark:
    name: str
    problem: Callable[[], rf.Problem]
    """Makes the problem."""
    reference: float
    source: str
    """How the reference was found."""
    budget: int
    """The number of calls at which methods are usually compared on it."""


def on_normals(
    dimension: int,
    model: Callable[[Array], ArrayLike],
    returns: Literal["margin", "failed"] = "margin",
) -> rf.Problem:
    """A problem whose model takes standard normal points, one to a row."""
    return rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=dimension)},
        rf.Function(lambda x: model(x["u"]), returns=returns, vectorized=True),
    )
