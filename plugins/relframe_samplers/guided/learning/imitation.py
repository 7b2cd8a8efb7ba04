"""The imitation of the solver: forecasts of all that a run says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from relframe.plugin import Array, Part, Task, WeightedRuns
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.committee import Committee, NewSurrogate, as_taught
from relframe_samplers.guided.learning.limit_state import LimitState
from relframe_samplers.guided.learning.outputs import Outputs
from relframe_samplers.guided.learning.readings import Readings
from relframe_samplers.guided.learning.routes import ByHint, ByMargin, ByOutputs, Route
from relframe_samplers.guided.runs import are_collapses
from relframe_samplers.guided.space import Features, Space
from relframe_samplers.surrogates.kriging import Kriging
from relframe_samplers.surrogates.network import Network

_OF_THE_HINT = " of the hint"
Routes = dict[str, Callable[[], Route]]


@dataclass(frozen=True)
class Forecast:
    """The forecasts at some points. The first three fields are ``(limit states, members, n)``."""

    distances: Array
    errors: Array
    chances: Array
    log_likelihoods: Array
    """``(3, members, n)``, as from `Readings`."""
    columns: Array
    """``(width, n)``: the points."""

    def __getitem__(self, rows: Flags | Indices) -> "Forecast":
        return Forecast(*(part[..., rows] for part in vars(self).values()))


class Imitation:
    """The committees for all limit states and readings.

    Limit state ``2 k`` is part k of the failure condition. ``2 k + 1`` has the failures that it
    does not explain, such as a collapse without outputs. The watched conditions follow in such
    pairs. The last limit state is that of the observed conditions (``holds``).
    """

    def __init__(
        self, task: Task, space: Space, parts: int, surrogate: Mapping[str, NewSurrogate]
    ) -> None:
        """`surrogate` has the one that the user named, if any."""
        self._space, self._read, self._watched = space, task.read_columns, task.watched
        self._parts = [*(task.parts or [None] * parts), *self._watched.values()]
        self._of_failure = 2 * parts
        is_small = len(self._read) <= tuning.MOST_INPUTS_FOR_KRIGING
        self._built_in: dict[str, NewSurrogate] = {"network": Network}
        if is_small:
            self._built_in["kriging"] = Kriging
        self.surrogates = dict(surrogate) or self._built_in
        self.features, self._everything = Features(space, self._read), np.arange(space.width)
        self.all_features = Features(space, self._everything)
        self.limit_states = [LimitState(space) for _ in range(2 * len(self._parts) + 1)]
        first = next(iter(self.surrogates.values()))
        self.readings = Readings(Outputs(first, self.all_features))
        self.unexplained = 0
        """The number of failed runs that are forecast far on the stable side after the fit."""
        self.offer: Callable[[int, Routes, Array, Indices], Routes] | None = None
        """A hook by which a cheap model changes a part's routes, given its values and columns."""

    def __call__(self, points: Array) -> Forecast:
        members = range(tuning.MEMBERS)
        found = np.array([[own.forecast(points, m) for m in members] for own in self.limit_states])
        likelihoods = np.stack([self.readings.log_likelihoods(points, m) for m in members], axis=1)
        return Forecast(found[:, :, 0], found[:, :, 1], found[:, :, 2], likelihoods, points.T)

    def distances(self, points: Array) -> Array:
        """``(members, n)``: the distance to failure of any kind, ignoring observations."""
        return np.min(
            [_distances(own, points) for own in self.limit_states[: self._of_failure]], axis=0
        )

    def learn(self, runs: WeightedRuns, rng: np.random.Generator) -> None:
        self.unexplained = 0
        # A collapse, or a crash that counts as one, is a failure of each part that it left out.
        collapsed = are_collapses(runs)
        every = [*runs.modes.T, *(runs.outputs[key] for key in self._watched)]
        for index, (part, margins) in enumerate(zip(self._parts, every, strict=True)):
            columns = self._read if part is None else np.union1d(self._read, part.columns)
            first, second = self.limit_states[2 * index : 2 * index + 2]
            margins = np.where(collapsed & np.isnan(margins), -np.inf, margins)
            values = as_taught(margins)
            has_margins = np.isfinite(values).any()
            bare = (values == -np.inf) & has_margins
            routes = self._by_margin(self.surrogates, columns, ByHint.suits(runs, values))
            if part is not None and has_margins and ByOutputs.suits(part, runs):
                routes = self._by_outputs(part) | routes
            if self.offer:
                routes = self.offer(index, routes, values, columns)
            first.learn(runs, np.where(bare, np.nan, values), routes, rng)

            failed = np.flatnonzero(values <= 0)
            beyond = [first.forecast(runs.points[failed], m)[0] for m in range(tuning.MEMBERS)]
            missed = np.array(beyond) > tuning.UNEXPLAINED * ~bare[failed]
            missed &= missed.mean(axis=0) > 0.5  # So that one member's slip starts no new fit.
            if 2 * index < self._of_failure and not first.name.endswith(_OF_THE_HINT):
                self.unexplained += int(np.sum(missed.any(axis=0) & ~bare[failed]))
            rest = np.tile(np.where(values > 0, np.inf, np.nan), (tuning.MEMBERS, 1))
            rest[:, failed] = np.where(missed, -np.inf, np.nan)
            routes = self._by_margin(self._built_in, columns, ByHint.suits(runs, rest[0]))
            second.learn(runs, rest, routes, rng)
        routes = self._by_margin(self.surrogates, self._everything)
        self.limit_states[-1].learn(runs, as_taught(runs.conditions), routes, rng)
        self.readings.learn(runs, rng)

    def _by_margin(
        self, surrogates: Mapping[str, NewSurrogate], columns: Indices, by_hint: bool = False
    ) -> Routes:
        def route(kind: type[ByMargin], new: NewSurrogate) -> Route:
            return kind(Committee(new, Features(self._space, columns), is_margin=True))

        hinted = {n + _OF_THE_HINT: partial(route, ByHint, s) for n, s in surrogates.items()}
        plain = {name: partial(route, ByMargin, new) for name, new in surrogates.items()}
        return {**(hinted if by_hint else {}), **plain}

    def _by_outputs(self, part: Part) -> Routes:
        def route(new: NewSurrogate) -> Route:
            return ByOutputs(Outputs(new, self.features), part)

        return {f"{name} of the outputs": partial(route, s) for name, s in self.surrogates.items()}


def _distances(state: LimitState, points: Array) -> Array:
    return np.array([state.distance(points, member) for member in range(tuning.MEMBERS)])
