"""The cheap model's runs: two more tasks, on the main model's store and in turns with it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relframe.contracts.adapter import Adapter
from relframe.contracts.cheap import CheapModel
from relframe.contracts.persistent import PersistentAdapter
from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import Array, Progress
from relframe.evaluation.batches import Series, row_of, slices
from relframe.evaluation.dispatch import Dispatcher, Stored
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.store import Origin, key_of
from relframe.evaluation.task import ModelTask
from relframe.evaluation.unused import UnusedRuns
from relframe.evaluation.versions import Versions, read_by_solver
from relframe.problem.function import Function
from relframe.problem.problem import Problem

AS_CHEAP = "cheap model"
"""In the store, the method of the runs that it makes, and of the batches of `beside`."""
_OF_A_TWIN = "cheap model alone"


class CheapRuns(CheapModel):
    alone: ModelTask
    beside: ModelTask

    def __init__(
        self,
        main: ModelTask,
        problem: Problem,
        new_task: Callable[..., ModelTask],
        stored: Stored | None,
    ) -> None:
        """`problem` is the main one. `stored` is the store as `alone` sees it."""
        assert problem.cheap
        self._main, self._problem = main, problem.cheap
        self.alone = new_task(stored=stored, observers=[self._report])
        self.beside = new_task(
            stored=stored and _asked_by(stored, AS_CHEAP), observers=[self._report]
        )
        main.coordinates.follow_points = self.beside.coordinates.follow_points = True
        main.sampling.on_start = self._keep
        self._values: dict[bytes, Mapping[str, Any]] = {}
        self._repeats = 0
        self.stored_calls = _stored_calls(stored, self._problem) if stored else 0
        model = self._problem.model
        self.is_instant = isinstance(model, Function) and model.vectorized and not model.cache
        self.shares_parts = self._problem.failure == problem.failure

    @property
    def calls(self) -> int:
        return self.alone.calls + self.beside.calls + self._repeats

    def repeat(self, points: Array) -> WeightedRuns:
        inputs = self._problem.inputs
        rows = [self._values.get(point.tobytes()) for point in points]
        unused = inputs.typical() if None in rows else {}
        values = inputs.constants | {
            name: np.array([(row or unused)[name] for row in rows]) for name in inputs.random
        }
        are_known = np.array([row is not None for row in rows], dtype=bool)
        first, self._repeats = self.calls, self._repeats + int(are_known.sum())
        known = np.where(are_known[:, None], points, np.nan)
        runs = self.beside.sampling.unrecorded(known, values, first)
        self._main.report_in_words(None)
        return runs

    def _keep(self, points: Array, values: Mapping[str, Any]) -> None:
        """The very values, since computed anew they could differ in their last digits."""
        for row, point in enumerate(points):
            self._values[point.tobytes()] = row_of(values, self._problem.inputs.random, row)
        self._main.report_in_words(None)

    def _report(self, _: Progress) -> None:
        count = max(self.alone.answered + self.beside.answered, 1)
        self._main.report_in_words(f"{count:,} calls of the cheap model")


def cheap_policy(policy: RunPolicy) -> RunPolicy:
    """Its crashes never stop the study, and it is never run by hand."""
    on_crash = policy.on_crash if policy.on_crash in ("fail", "safe") else "unknown"
    executor = "local" if policy.executor == "manual" else policy.executor
    return replace(policy, on_crash=on_crash, stops_if_broken=False, executor=executor)


def shared_store(
    versions: Versions, problem: Problem, main: Stored | None, asker: Origin
) -> Stored:
    """The store as the cheap model sees it. Neither model then speaks of the other's runs."""
    assert problem.cheap
    own, other = (_fixed(versions, each) for each in (problem.cheap, problem))
    is_related = main is not None and versions.model in main.versions.family
    unused = UnusedRuns(versions, asker, "The cheap model: ")
    for key, model, method in versions.store.execute("SELECT key, model, method FROM runs"):
        is_of_the_family = model in versions.family
        is_cheap = method == AS_CHEAP or (is_of_the_family and not is_related)
        if is_of_the_family and not is_cheap and own != other:  # Only the constants can tell.
            is_cheap = own == _fixed_in(key, versions, problem)
        if is_cheap and main:
            main.unused.use([key])
        if not is_cheap or (method == AS_CHEAP and is_of_the_family):
            unused.use([key])
    # The same computation, perhaps under a looser rule, would take up the main model's batches.
    stored = Stored(versions, unused, asker)
    return _asked_by(stored, _OF_A_TWIN) if is_related and own == other else stored


def take_turns(first: Dispatcher, second: Dispatcher) -> None:
    """So that no more than `workers` runs go on at a time, and no slot is held twice."""

    def yielding(own: Dispatcher, other: Adapter) -> Callable[[], None]:
        is_a_solver = other.external or _stays_open(other)
        return own.rest if _stays_open(own.adapter) and is_a_solver else own.finish

    first.before_a_run = yielding(second, first.adapter)
    second.before_a_run = yielding(first, second.adapter)


def _stays_open(model: Adapter) -> bool:
    return isinstance(model, PersistentAdapter) and not isinstance(model, Function)


def _asked_by(stored: Stored, method: str) -> Stored:
    return stored._replace(asker=stored.asker._replace(method=method))


def _fixed(versions: Versions, problem: Problem) -> bytes:
    """A digest of the constants that the solver reads."""
    return key_of("", read_by_solver(problem.inputs.constants, versions.reads))


def _fixed_in(key: bytes, versions: Versions, problem: Problem) -> bytes:
    """As `_fixed`, of a stored run."""
    inputs = read_by_solver(versions.store.inputs_of(key), versions.reads)
    return key_of("", {name: inputs[name] for name in inputs.keys() & problem.inputs.constants})


def _stored_calls(stored: Stored, problem: Problem) -> int:
    """A budget may have cut the last batch short, and is then known only from its runs."""
    versions, inputs = stored.versions, problem.inputs
    if not (batches := Series(versions, stored.asker, inputs).batches()):
        return 0
    last, made = batches[-1], 0
    for rows in slices(last.size, inputs.dimension):
        values = last.values(rows)
        for row in range(rows.stop - rows.start):
            run = inputs.constants | row_of(values, values, row)
            if any(versions.store.get(key) for key in versions.keys(run)):
                made = rows.start + row + 1
    return sum(batch.size for batch in batches[:-1]) + made
