"""All that a sampler sees of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relframe.contracts.cheap import CheapModel
from relframe.contracts.period import Period
from relframe.contracts.probability import BoundFamily
from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import Array

Returns = Literal["margin", "failed", "log_likelihood"]


@dataclass(frozen=True)
class Observed:
    """Runs, and how well each agrees with the observations."""

    values: Array
    """As from `Task.evaluate`."""
    log_likelihoods: Array
    """Minus infinity for a run that the observations rule out."""
    residuals: Array
    """Predicted minus measured, over the error: ``(n, measurements)``. NaN if not given."""
    conditions: Array
    """``<= 0`` where all that is known to hold does, and every observed output was given."""


@dataclass(frozen=True)
class Part:
    """One side of the failure condition's outermost ``or``, to apply to forecasts."""

    outputs: tuple[str, ...]
    """The outputs that it uses, without ``failed``."""
    columns: NDArray[np.intp]
    """The coordinates of the random inputs that it names, and of all that they depend on."""
    gives_margin: bool
    """False if it only says yes or no, as -1 and +1."""
    margin: Callable[[Array, Mapping[str, Array]], Array]
    """From points and any outputs to ``(n,)``, at most 0 on failure. It costs no run.

    ``failed`` is taken as false, and coordinates that are not kept as zero.
    """


@dataclass(frozen=True)
class DiscreteColumn:
    """A coordinate that alone sets a discrete input, which has one of `k` values."""

    name: str
    column: int
    edges: Array
    """The ``k - 1`` rising coordinates at which the value changes."""
    coordinates: Array
    """The median of each value's interval."""
    log_masses: Array


@dataclass(frozen=True)
class Scalar:
    """An input, or a component of one, whose value rises with ``points @ direction`` alone."""

    name: str
    unit: str
    direction: Array
    """A unit vector, so that this score is standard normal."""
    value: Callable[[float], float]
    """At a score."""


class Task(ABC):
    """A model in standard normal space, with a budget.

    Points have shape ``(n, dimension)`` and values ``(n,)``. Failure is ``value <= 0``; a
    pass/fail model gives -1 or +1. Values may be infinite but are never NaN. What a sampler asks
    for must depend on `rng`, its options and earlier values alone, for resuming is replay.
    """

    dimension: int
    rng: np.random.Generator
    returns: Returns
    """``"margin"``, or ``"failed"`` if the values are only -1 and +1."""
    family: BoundFamily | None
    calls: int
    """Points submitted so far."""
    budget: int
    budget_given: bool = True
    """False if the user gave none, so that `budget` is the sampler's default."""
    gradient_calls: int
    """What `gradient` costs for each point: 1, or ``dimension + 1`` by finite differences."""
    has_observations: bool = False
    """Only ever true for a sampler that `takes_observations`."""
    modes: tuple[tuple[int, ...], ...] = ()
    """For each named failure mode, its columns of `WeightedRuns.modes`."""
    mode_targets: tuple[float | None, ...] = ()
    """For each of them, the largest acceptable Pf, if it has a target of its own."""
    workers: int = 1
    """Runs at a time. For advice alone: it must not change what is asked for."""
    by_hand: bool = False
    """True if someone carries each batch to the solver, so that few, large ones suit."""
    never_stops: bool = False
    """True if the user set ``on_crash="unknown"``, which only `recall` and `sample` can heed."""
    uncovered: float = 0.0
    """After `recall`: the probability of inputs that its batches could not have drawn."""
    quantiles: Mapping[str, tuple[float, ...]] = MappingProxyType({})
    """The probabilities that are asked of each output, if the sampler `takes_quantiles`."""
    has_failure: bool = True
    """False if only quantiles are asked. All values and modes are then +1."""
    target_pf: float | None = None
    """The largest acceptable Pf, if the problem gives one."""
    cheap: CheapModel | None = None
    """Only ever given to a sampler that `takes_cheap_model`."""
    _batches_drawn: int = 0
    _left: tuple[WeightedRuns, ...] = ()
    _columns: ArrayLike | None = None

    @property
    def relevance(self) -> Array:
        """For each coordinate, the share of its input's variance that it carries.

        It is 1 for a single number, and sums to 1 over a random field. If the sampler
        `uses_relevance`, a field's first coordinates are its largest Karhunen-Loève modes.
        """
        return np.ones(self.dimension)

    @property
    def parts(self) -> tuple[Part, ...]:
        """One for each column of `WeightedRuns.modes`; none if the model gives the answer.

        Like the next four, it is in the coordinates that `keep_coordinates` has kept.
        """
        return ()

    @property
    def read_columns(self) -> NDArray[np.intp]:
        """The coordinates on which the solver's outputs can depend."""
        return np.arange(self._width)

    @property
    def discrete(self) -> tuple[DiscreteColumn, ...]:
        """The discrete inputs that have neither random parents nor correlations."""
        return ()

    @property
    def groups(self) -> Mapping[str, NDArray[np.intp]]:
        """The coordinates of each independent input, or block of dependent ones, by name."""
        return {f"u[{column}]": np.array([column]) for column in range(self._width)}

    @property
    def scalars(self) -> tuple[Scalar, ...]:
        """Of the inputs that the solver reads. Fields and inputs with random parents have none."""
        return ()

    @property
    def watched(self) -> Mapping[str, Part]:
        """Conditions that are not failure, each under the key of its margins in the runs' outputs.

        A failed run that leaves one unknown has the margin minus infinity.
        """
        return {}

    @property
    def period(self) -> Period | None:
        """None if a run stands for all the time that Pf is asked for."""
        return None

    @property
    def _width(self) -> int:
        return self.dimension if self._columns is None else np.size(self._columns)

    @property
    def remaining(self) -> int:
        """Calls left. Asking for more is an error."""
        return self.budget - self.calls

    @abstractmethod
    def submit(self, points: Array) -> Callable[[], Array]:
        """Start on the points, and return a function that waits for their values."""

    def evaluate(self, points: Array) -> Array:
        """The values at the points, which run side by side on the workers."""
        return self.submit(points)()

    def observe(self, points: Array) -> Observed:
        """`evaluate`, with the likelihood of the observations from the same runs."""
        nothing = np.zeros(len(points))
        return Observed(self.evaluate(points), nothing, np.empty((len(points), 0)), nothing - 1)

    def keep_coordinates(self, columns: ArrayLike) -> None:
        """Work in these columns alone, which saves memory with large random fields.

        Call it before `recall`. The points of `sample`, of `WeightedRuns` and of the sampler's
        answer then hold only these, in this order. The others are drawn as standard normal.
        """
        self._columns = columns

    def recall(self) -> WeightedRuns:
        """The batches that earlier starts with this seed drew, and the runs made elsewhere.

        Call it once, before `sample`. The batches count as calls, as far as the budget goes, and
        their missing runs are made first. Runs from elsewhere are free, and come first.
        `rng` does not move, so give each batch a generator of its own, by its number.
        """
        return self.sample(np.empty((0, self._width)), np.empty(0))

    def sample(self, points: Array, log_weights: Array, leave: int = 0) -> WeightedRuns:
        """Record the points as the next batch, and run as many of them as the budget allows.

        Any first part of the samples must be a fair sample too: a larger budget runs the rest.
        `log_weights` are as in `WeightedRuns`. To keep the workers busy, `leave` so many of the
        last runs under way. They come first in the answer to the next call, which may be empty.
        """
        whole = points = points[: self.remaining]
        if self._columns is not None:
            whole = self.rng.standard_normal((len(points), self.dimension))
            whole[:, np.asarray(self._columns)] = points
        seen = self.observe(whole)
        self._batches_drawn += bool(len(points))
        runs = WeightedRuns(
            points=points,
            values=seen.values,
            log_weights=log_weights[: len(points)],
            batches=np.full(len(points), self._batches_drawn - 1),
            modes=seen.values[:, None],
            hints=np.empty((len(points), 0)),
            log_likelihoods=seen.log_likelihoods,
            residuals=seen.residuals,
            conditions=seen.conditions,
        )
        cut = max(len(runs) - leave, 0)
        earlier, self._left = self._left, (runs[cut:],)
        return WeightedRuns.joined([*earlier, runs[:cut]])

    @abstractmethod
    def gradient(self, points: Array) -> tuple[Array, Array]:
        """Values, and their gradients in standard normal space (zero where not finite)."""

    @abstractmethod
    def report(self, pf: float, interval: tuple[float, float] | None = None) -> None:
        """Tell the running estimate, for the progress bar and the result's trace."""

    def report_recalled(self, calls: int, pf: float, interval: tuple[float, float]) -> None:
        """Tell the estimate from the first so many `calls` of those that `recall` gave."""
        self.report(pf, interval)
