"""The coordinates in which the method works, and the strata that discrete inputs make of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from relframe.plugin import Array, DiscreteColumn, Task, WeightedRuns
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided import tuning
from relframe_samplers.guided.drawn import Drawn

SAFETY_FACTOR = "safety_factor"
"""The label of a family that divides strengths."""


def leading_columns(task: Task) -> Indices:
    """The columns of all plain inputs, and of as many of the fields' largest patterns as matter."""
    relevance = task.relevance
    scales = np.flatnonzero(relevance < 1)
    scales = scales[np.argsort(-relevance[scales], kind="stable")]
    shares = np.cumsum(relevance[scales])
    enough = np.searchsorted(shares, tuning.KEPT_VARIANCE * relevance[scales].sum())
    kept = scales[: np.clip(enough + 1, *tuning.FIELD_SCALES)]
    return np.sort(np.append(np.flatnonzero(relevance >= 1), kept))


def _by_value(task: Task, inputs: int) -> list[DiscreteColumn]:
    """The discrete inputs that are taken value by value. Others are coordinates like any other."""
    found = [own for own in task.discrete if len(own.coordinates) <= tuning.MOST_STRATA]
    if len(found) == inputs and _combinations(found) > tuning.MOST_STRATA:
        # Too many points to run them all, and the search needs a coordinate to move along.
        found.remove(max(found, key=lambda own: len(own.coordinates)))
    return found


def _combinations(columns: Sequence[DiscreteColumn]) -> int:
    return math.prod(len(own.coordinates) for own in columns)


@dataclass(frozen=True)
class Value:
    """One value of a discrete input or a swept constant: an interval of its coordinate."""

    column: int
    number: int
    coordinate: float
    low: float
    high: float
    log_mass: float


@dataclass(frozen=True)
class Stratum:
    """The part of the inputs' space in which some inputs have given values."""

    values: tuple[Value, ...] = ()
    swept: Value | None = None

    @property
    def _all(self) -> tuple[Value, ...]:
        return (*self.values, self.swept) if self.swept else self.values

    @property
    def log_mass(self) -> float:
        return sum(value.log_mass for value in self._all)

    def stable_runs(self, runs: WeightedRuns, *others: Array) -> Array:
        """The stable points in this stratum, at any swept value. They rule out mechanisms."""
        points = np.vstack([runs.points[runs.values > 0], *others])
        return points[Stratum(self.values).holds(points)]

    def pinned(self, points: Array) -> Array:
        points = points.copy()
        for value in self._all:
            points[:, value.column] = value.coordinate
        return points

    def holds(self, points: Array) -> Flags:
        inside = np.ones(len(points), dtype=bool)
        for value in self._all:
            inside &= (value.low < points[:, value.column]) & (
                points[:, value.column] <= value.high
            )
        return inside


def masses_of(strata: Sequence[Stratum]) -> Array:
    return np.exp([stratum.log_mass for stratum in strata])


def lie_in(strata: Sequence[Stratum], points: Array) -> Flags:
    return np.any([stratum.holds(points) for stratum in strata], axis=0)


class Space:
    """The columns that the method steers. A field's finer patterns only act as scatter."""

    def __init__(self, task: Task, swept: int | None = None) -> None:
        self._task, self._columns = task, leading_columns(task)
        self.relevance, self.width = task.relevance[self._columns], len(self._columns)
        self.is_whole = self.width == task.dimension
        if not self.is_whole:
            task.keep_coordinates(self._columns)
        self.swept: list[int] = np.flatnonzero(self._columns == swept).tolist()
        self._year = task.period.year if task.period else None
        held = [*self.swept, *([self._year.column] if self._year else [])]
        by_value = _by_value(task, self.width - len(held))
        self.discrete = {
            found.column: [
                Value(found.column, number, *map(float, row))
                for number, row in enumerate(
                    zip(
                        found.coordinates,
                        [-np.inf, *found.edges],
                        [*found.edges, np.inf],
                        found.log_masses,
                        strict=True,
                    )
                )
            ]
            for found in by_value
        }
        # Strata for a few components of a long vector would cost much, and spare no draws.
        is_all, split = _combinations(by_value) <= tuning.MOST_STRATA, list[DiscreteColumn]()
        for own in by_value:
            fits = _combinations([*split, own]) <= tuning.MOST_STRATA
            split += [own] * (is_all or (fits and not own.name.endswith("]")))
        columns = [own.column for own in split]
        self.strata = [Stratum(v) for v in product(*(self.discrete[c] for c in columns))]
        self.drawn = Drawn([own for own in by_value if own.column not in columns])
        self.free = np.setdiff1d(np.arange(self.width), [*self.discrete, *held])
        """The columns in which a point can move."""
        self.is_finite = not len(self.free)
        """True if all inputs are discrete. One run then settles each stratum."""
        self.to_level = None if task.family is None else self._to_level
        self.reduces_strengths = task.family is not None and task.family.label == SAFETY_FACTOR
        self.stronger = np.zeros(self.width)
        """For the columns of the declared strengths, the sign that makes them higher."""
        if self.reduces_strengths:
            drift = self._to_level(np.zeros((1, self.width)), 0.1)[0, self.free]
            is_clear = np.abs(drift) > 0.1 * np.abs(drift).max(initial=0)
            self.stronger[self.free] = -np.sign(drift) * is_clear

    def placed(
        self, points: Array, stratum: Stratum, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Move points into a stratum. Returns them with the log-weights that this adds."""
        points = stratum.pinned(points)
        if year := self._year:
            points[:, year.column] = year.coordinates[
                year.edges.searchsorted(points[:, year.column])
            ]
        return points, stratum.log_mass + self.drawn.fill(points, rng)

    def _to_level(self, points: Array, level: float | Array) -> Array:
        assert self._task.family
        whole = np.zeros((len(points), self._task.dimension))
        whole[:, self._columns] = points
        return self._task.family.to_level(whole, level)[:, self._columns]


class Features:
    """Some columns as a surrogate sees them: a discrete input has an indicator for each value."""

    def __init__(self, space: Space, columns: Indices) -> None:
        self._plain = np.setdiff1d(columns, list(space.discrete))
        self._is_all = len(self._plain) == space.width
        self._values = [
            Stratum((value,))
            for column in np.intersect1d(columns, list(space.discrete))
            # The likeliest value is the one from which the others differ.
            for value in sorted(space.discrete[column], key=lambda value: value.log_mass)[:-1]
        ]
        self.relevance = np.append(space.relevance[self._plain], np.ones(len(self._values)))
        self.indicators = np.arange(len(self.relevance)) >= len(self._plain)

    def __call__(self, points: Array) -> Array:
        if self._is_all:
            return points
        return np.column_stack([points[:, self._plain], *(v.holds(points) for v in self._values)])
