"""The task that a sampler is given: points go in, answers come out in the order asked."""

import threading
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relframe.contracts.adapter import Adapter, Outcome, disposable
from relframe.contracts.errors import CrashError, RelframeError
from relframe.contracts.probability import BoundFamily
from relframe.contracts.runner import Runner
from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import Array, Progress
from relframe.contracts.task import Observed, Task
from relframe.evaluation.answers import (
    answers,
    answers_of_runs,
    compared,
    hint_count,
    hints,
    named_inputs,
    needed_outputs,
    overruled,
    part_count,
    parts,
    refuse_namesakes,
    stacked,
    undefined,
)
from relframe.evaluation.dispatch import Dispatcher, Run, crash_error
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.record import Record
from relframe.problem.function import GRADIENT_PREFIX, Function
from relframe.problem.problem import Problem

# In standard deviations. A solver that prints seven digits needs the longer step.
_DIFFERENCE_STEP = {"external": 1e-3, "python": 1e-6}
_NEVER = threading.Event()
_Evaluated = tuple[Array, Mapping[str, Any], Sequence[Outcome]]


class ModelTask(Task):
    """Without a dispatcher, the model is a Python function that is called on the spot."""

    def __init__(
        self,
        problem: Problem,
        model: Adapter,
        *,
        family: BoundFamily | None,
        budget: int,
        seed: int,
        policy: RunPolicy,
        dispatcher: Dispatcher | None,
        observers: list[Callable[[Progress], object]],
    ) -> None:
        self.dimension = problem.inputs.dimension
        self.rng = np.random.default_rng(seed)
        self.returns = problem.returns
        self.family = family
        self.has_observations = bool(problem.observations)
        self.modes = problem.mode_columns
        self.budget = budget
        self.calls = 0
        self._has_gradient = isinstance(model, Function) and model._gives_gradient
        self.gradient_calls = 1 if self._has_gradient else self.dimension + 1
        self.seed = seed
        self.record = Record(self.dimension)
        self.latest: tuple[float | None, tuple[float, float] | None] = (None, None)
        self._problem = problem
        self._model = model
        self._policy = policy
        self._dispatcher = dispatcher
        self._observers = observers
        self._needed = needed_outputs(problem)
        self._named_inputs = named_inputs(problem)
        self._answered = 0
        self._called_on_the_spot = 0
        self._may_warn_of_constants = model.external

    @property
    def relevance(self) -> Array:
        return self._problem.inputs.relevance

    @property
    def solver_runs(self) -> int:
        return self._dispatcher.solver_runs if self._dispatcher else self._called_on_the_spot

    @property
    def cache_hits(self) -> int:
        return self._dispatcher.cache_hits if self._dispatcher else 0

    def finish(self) -> None:
        """Wait for the runs that the sampler asked for and did not wait for."""
        if self._dispatcher:
            self._dispatcher.finish()

    def submit(self, points: Array) -> Callable[[], Array]:
        wait = self._start(points)
        done: list[Array] = []

        def values() -> Array:
            if not done:
                done.append(wait()[0])
            return done[0]

        return values

    def observe(self, points: Array) -> Observed:
        points = self._checked(points)
        return self._observed(points, self._start(points)())

    def sample(self, points: Array, log_weights: Array) -> WeightedRuns:
        problem, points = self._problem, self._checked(points)[: self.remaining]
        count = len(points)
        _, outputs, outcomes = evaluated = self._start(points)()
        seen = self._observed(points, evaluated)
        modes, hinted = np.empty((0, part_count(problem))), np.empty((0, hint_count(problem)))
        if count:
            values = problem.inputs.to_physical(points)
            modes = parts(problem, values, outputs, count, outcomes)
            hinted = hints(problem, values, outputs, count, outcomes)
            self.record.hinted = self.record.hinted or not np.isnan(hinted).all()
            self._batches_drawn += 1
        return WeightedRuns(
            points=points,
            log_weights=log_weights[:count],
            batches=np.full(count, self._batches_drawn - 1),
            modes=modes,
            hints=hinted,
            **vars(seen),
        )

    def _observed(self, points: Array, evaluated: _Evaluated) -> Observed:
        if not len(points):
            columns = len(self._problem.observations.measurements)
            return Observed(np.empty(0), np.empty(0), np.empty((0, columns)), np.empty(0))
        found, outputs, _ = evaluated
        values = self._problem.inputs.to_physical(points)
        residuals, conditions = compared(self._problem, values, outputs, len(points))
        crashed = np.zeros(len(points), dtype=bool)
        if self.record.crashes:
            crashed[:] = [point.tobytes() in self.record.crashed_points for point in points]
        self.record.unread_failures += int(np.sum(np.isnan(conditions) & ~crashed))
        conditions[np.isnan(conditions) | crashed] = np.inf
        with np.errstate(over="ignore"):
            fits = self._problem.observations.log_peak - 0.5 * np.sum(residuals**2, axis=1)
        return Observed(found, np.where(conditions <= 0, fits, -np.inf), residuals, conditions)

    def gradient(self, points: Array) -> tuple[Array, Array]:
        points = self._checked(points)
        if self._has_gradient:
            values, outputs, _ = self._start(points)()
            slopes = {
                name.removeprefix(GRADIENT_PREFIX): np.asarray(slope, dtype=float)
                for name, slope in outputs.items()
                if name.startswith(GRADIENT_PREFIX)
            }
            gradients = self._problem.inputs.pull_back(points, slopes)
        else:
            step = _DIFFERENCE_STEP["external" if self._model.external else "python"]
            offsets = step * np.eye(self.dimension + 1, self.dimension, k=-1)
            stencil = (points[:, None] + offsets).reshape(-1, self.dimension)
            around = self.evaluate(stencil).reshape(len(points), self.dimension + 1)
            values = around[:, 0]
            with np.errstate(invalid="ignore"):
                gradients = (around[:, 1:] - values[:, None]) / step
        return values, np.where(np.isfinite(gradients) & np.isfinite(values)[:, None], gradients, 0)

    def report(self, pf: float, interval: tuple[float, float] | None = None) -> None:
        self.latest = (pf, interval)
        if self.record.trace.wanted(1):
            self.record.trace.rows.append((self._answered, pf, *(interval or (np.nan, np.nan))))
        self._notify()

    def _notify(self) -> None:
        for observer in self._observers:
            runs = self.solver_runs
            observer(Progress(runs + self.cache_hits, self.budget, runs, *self.latest))

    def _checked(self, points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise RelframeError(
                f"The sampler asked for points of shape {points.shape}, not (n, {self.dimension})."
            )
        return points

    def _start(self, points: Array) -> Callable[[], _Evaluated]:
        points = self._checked(points)
        count = len(points)
        if count > self.remaining:
            raise RelframeError(
                f"The sampler asked for {count} calls with {self.remaining} left of the budget "
                f"of {self.budget}."
            )
        if count == 0:
            return lambda: (np.empty(0), {}, ())
        if not np.isfinite(points).all():
            raise RelframeError("The sampler asked for a point that is not finite.")
        self.calls += count
        values = self._problem.inputs.to_physical(points)
        model, dispatcher = self._model, self._dispatcher
        if dispatcher is None and isinstance(model, Function) and model.vectorized:
            evaluated = self._call_vectorized(model, points, values)
            return lambda: evaluated
        points = points.copy()  # The sampler may use its array again before it waits.
        submit = dispatcher.submit if dispatcher else self._call_one
        pending: list[Outcome | Run] = []
        for index in range(count):
            pending.append(submit(self._row(values, index)))
            if isinstance(pending[-1], Outcome):
                self._notify()
        return lambda: self._collect(points, values, pending)

    def _row(self, values: Mapping[str, Any], index: int) -> dict[str, Any]:
        row = dict(values)
        for name in self._problem.inputs.random:
            value = values[name][index]
            row[name] = value.copy() if value.ndim else float(value)
        return row

    def _call_vectorized(
        self, model: Function, points: Array, values: Mapping[str, Any]
    ) -> _Evaluated:
        read_again = {name: values[name] for name in self._named_inputs}
        try:
            outputs = model._outputs({**values, **disposable(read_again)}, (len(points),))
        except RelframeError:
            raise
        except (Exception, SystemExit) as error:
            where = "".join(traceback.format_tb(error.__traceback__)[-1:])
            raise CrashError(
                f"{model.solver} raised {type(error).__name__}: {error}\n{where}"
                "A vectorised model marks a single crashed sample by NaN."
            ) from error
        self._called_on_the_spot += len(points)
        refuse_namesakes(self._named_inputs, outputs)
        found = answers(self._problem, values, outputs, len(points))
        self.record.overruled_failures += overruled(self._problem, outputs, found)
        return self._finish(points, values, (found, outputs, ())), outputs, ()

    def _call_one(self, inputs: Mapping[str, Any]) -> Outcome:
        self._called_on_the_spot += 1
        for _ in range(self._policy.retries + 1):
            outcome = Runner(self._model)(inputs, Path(), _NEVER)
            if outcome.crash is None:
                return outcome
        if self._policy.on_crash == "stop":
            raise crash_error(outcome, inputs)
        return outcome

    def _collect(
        self, points: Array, values: Mapping[str, Any], pending: list[Outcome | Run]
    ) -> _Evaluated:
        outcomes = [run if isinstance(run, Outcome) else self._awaited(run) for run in pending]
        for outcome in outcomes:
            refuse_namesakes(self._named_inputs, outcome.outputs)
        names = self._needed
        if self._has_gradient:
            names |= {n for o in outcomes for n in o.outputs if n.startswith(GRADIENT_PREFIX)}
        outputs = stacked(outcomes, names)
        found = answers_of_runs(self._problem, values, outputs, outcomes)
        self.record.overruled_failures += overruled(self._problem, outputs, found)
        found = self._finish(points, values, (found, outputs, outcomes))
        for point, outcome, answer in zip(points, outcomes, found, strict=True):
            self.record.add_outcome(point, outcome, bool(answer <= 0), self._needed)
        if self._may_warn_of_constants:
            self._warn_of_constant_outputs()
        return found, outputs, outcomes

    def _warn_of_constant_outputs(self) -> None:
        """The result says it too, but that may be a week away."""
        for name in self.record.constant_outputs():
            self._may_warn_of_constants = False
            warnings.warn(
                f"The output '{name}' has been the same in every run so far. Check that the "
                "inputs reach the solver and that the right value is read.",
                stacklevel=1,
            )

    def _awaited(self, run: Run) -> Outcome:
        assert self._dispatcher
        return self._dispatcher.wait(run, self._notify)

    def _finish(self, points: Array, values: Mapping[str, Any], evaluated: _Evaluated) -> Array:
        found, outputs, outcomes = evaluated
        crashed = np.isnan(found)
        if crashed.any():
            if self._policy.on_crash == "stop":
                reason = f"{undefined(self._problem)} is NaN"
                raise crash_error(
                    Outcome({}, crash=reason), self._row(values, int(crashed.argmax()))
                )
            self.record.crashes += int(crashed.sum())
            self.record.crashed_points.update(point.tobytes() for point in points[crashed])
            found[crashed] = self._value_of_a_crash()
        self.record.add_answers(points, found)
        if self.modes:
            columns = parts(self._problem, values, outputs, len(points), outcomes)
            self.record.modes.add(points, found, columns, self.modes)
        self._answered += len(points)
        self._notify()
        return found

    def _value_of_a_crash(self) -> float:
        if self.returns == "log_likelihood":
            return -np.inf  # Either way, a crashed run cannot explain the data.
        size = np.inf if self.returns == "margin" else 1.0
        return -size if self._policy.on_crash == "fail" else size
