"""The task that a sampler is given: points go in, answers come out in the order asked."""

import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relframe.contracts.adapter import Adapter, Outcome, disposable
from relframe.contracts.errors import CrashError, RelframeError
from relframe.contracts.period import Period
from relframe.contracts.probability import BoundFamily
from relframe.contracts.runner import Runner
from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import Array, Progress
from relframe.contracts.task import DiscreteColumn, Observed, Part, Scalar, Task
from relframe.evaluation.answers import (
    answers,
    answers_of_runs,
    named_inputs,
    needed_outputs,
    optional_outputs,
    overruled,
    parts,
    refuse_namesakes,
    stacked,
    undefined,
)
from relframe.evaluation.batches import row_of
from relframe.evaluation.control import Control
from relframe.evaluation.coordinates import Coordinates
from relframe.evaluation.crash_messages import crash_error
from relframe.evaluation.dispatch import Dispatcher, Run, Stored
from relframe.evaluation.pace import RunTimes
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.record import Record
from relframe.evaluation.sampling import Sampling
from relframe.evaluation.structure import (
    columns_of,
    discrete_columns,
    groups_of,
    parts_of,
    period_of,
    scalars_of,
    watched_of,
)
from relframe.evaluation.weighted import Evaluated, observed
from relframe.problem.function import GRADIENT_PREFIX, Function
from relframe.problem.problem import Problem

# In standard deviations. A solver that prints seven digits needs the longer step.
_DIFFERENCE_STEP = {"external": 1e-3, "python": 1e-6}
_NEVER = threading.Event()
_Calls = NDArray[np.intp]
RunAside = Callable[[Adapter, Sequence[Mapping[str, Any]]], list[Outcome]]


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
        run_aside: RunAside,
        control: Control | None = None,
        stored: Stored | None = None,
    ) -> None:
        """`stored` is for a task that shares another's dispatcher, and has batches of its own."""
        self.dimension = problem.inputs.dimension
        self.rng = np.random.default_rng(seed)
        self.returns = problem.returns
        self.family = family
        self.has_observations = bool(problem.observations)
        self.modes = problem.mode_columns
        self.mode_targets = tuple(map(problem.mode_targets.get, problem.modes))
        self.quantiles, self.has_failure = dict(problem.quantiles), problem.has_failure
        self.target_pf = problem.target_pf
        self.budget = budget
        self.calls = 0
        self._has_gradient = isinstance(model, Function) and model.gives_gradient
        self.gradient_calls = 1 if self._has_gradient else self.dimension + 1
        self.seed = seed
        self.workers = policy.workers
        self.never_stops = policy.on_crash == "unknown" and not policy.stops_if_broken
        self.by_hand = dispatcher is not None and dispatcher.hand_over is not None
        self.stored = stored or (dispatcher.stored if dispatcher else None)
        self.run_aside = run_aside
        """After the last call, runs another model on the workers and the store, uncounted."""
        self.coordinates = Coordinates(self.dimension, seed)
        self.record = Record(problem.inputs, self.coordinates, keeps_all=self.stored is not None)
        self.sampling = Sampling(
            problem, self.coordinates, self.record, self.stored, self.workers, self._begin
        )
        self.latest: tuple[float | None, tuple[float, float] | None] = (None, None)
        self._summary: str | None = None
        self._times = RunTimes(budget, policy.workers)
        self._problem = problem
        self._model = model
        self._policy, self._on_crash, self._control = policy, policy.on_crash, control
        self._dispatcher = dispatcher
        self._observers = observers
        self._runner = Runner(model, optional=optional_outputs(problem))
        self._needed = needed_outputs(problem)
        self._named_inputs = named_inputs(problem)
        self.answered = 0
        self._called_on_the_spot = 0
        self._may_warn_of_constants = model.external

    @property
    def relevance(self) -> Array:
        return self._problem.inputs.relevance

    @property
    def parts(self) -> tuple[Part, ...]:
        return parts_of(self._problem, self.coordinates, self.sampling.shapes)

    @property
    def watched(self) -> Mapping[str, Part]:
        return watched_of(self._problem, self.coordinates, self.sampling.shapes)

    @property
    def period(self) -> Period | None:
        return period_of(self._problem, self.coordinates)

    @property
    def read_columns(self) -> NDArray[np.intp]:
        inputs, read = self._problem.inputs, self._problem.inputs_read()
        return columns_of(inputs, inputs.random if read is None else read, self.coordinates)

    @property
    def discrete(self) -> tuple[DiscreteColumn, ...]:
        return discrete_columns(self._problem.inputs, self.coordinates)

    @property
    def groups(self) -> Mapping[str, NDArray[np.intp]]:
        return groups_of(self._problem.inputs, self.coordinates)

    @property
    def scalars(self) -> tuple[Scalar, ...]:
        return scalars_of(self._problem, self.coordinates)

    @property
    def solver_runs(self) -> int:
        return self._dispatcher.solver_runs if self._dispatcher else self._called_on_the_spot

    @property
    def cache_hits(self) -> int:
        return self.sampling.skipped + (self._dispatcher.cache_hits if self._dispatcher else 0)

    def finish(self) -> None:
        """Wait for the runs that the sampler asked for and did not wait for."""
        self.sampling.collected()
        if self._dispatcher:
            self._dispatcher.finish()

    def submit(self, points: Array) -> Callable[[], Array]:
        wait = self._start(points)
        done: list[Array] = []

        def values() -> Array:
            if not done:
                done.append(wait().answers)
            return done[0]

        return values

    def observe(self, points: Array) -> Observed:
        seen, unread = observed(self._problem, self._start(points)())
        self.record.unread_failures += unread
        return seen

    def keep_coordinates(self, columns: ArrayLike) -> None:
        if self.sampling.has_begun:
            raise RelframeError("A sampler must call keep_coordinates before recall and sample.")
        self.coordinates.keep(columns)

    def recall(self) -> WeightedRuns:
        runs = self.sampling.recall(self.calls, self.budget)
        self.calls += int(np.count_nonzero(runs.batches >= 0))
        self.uncovered = self.sampling.uncovered
        return runs

    def sample(self, points: Array, log_weights: Array, leave: int = 0) -> WeightedRuns:
        points = _finite(_checked(points, self.coordinates.width)).copy()
        log_weights = np.array(log_weights, dtype=float)
        if log_weights.shape != (len(points),):
            raise RelframeError(
                f"The sampler gave log weights of shape {log_weights.shape}, not ({len(points)},)."
            )
        runs = self.sampling.sample(points, log_weights, self.calls, self.budget, leave)
        self.calls += min(len(points), self.remaining)
        return runs

    def gradient(self, points: Array) -> tuple[Array, Array]:
        points = _checked(points, self.dimension)
        if self._has_gradient:
            evaluated = self._start(points)()
            values, outputs = evaluated.answers, evaluated.outputs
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
        self.report_recalled(self.answered, pf, interval)

    def report_recalled(self, calls: int, pf: float, interval: tuple[float, float] | None) -> None:
        if not self.has_failure:
            return
        self.latest = (pf, interval)
        if self.record.trace.wanted(1):
            self.record.trace.rows.append((calls, pf, *(interval or (np.nan, np.nan))))
        self._notify()

    def report_in_words(self, summary: str | None) -> None:
        self._summary = summary
        self._notify()

    def _notify(self) -> None:
        for observer in self._observers:
            runs, seconds = self.solver_runs, self._times.seconds_per_run(self.latest[0])
            calls = runs + self.cache_hits
            rest = *self.latest, seconds, self._summary, self.workers
            observer(Progress(calls, self.budget, runs, *rest))

    def _start(self, points: Array) -> Callable[[], Evaluated]:
        points = _checked(points, self.dimension)
        count = len(points)
        if count > self.remaining:
            raise RelframeError(
                f"The sampler asked for {count} calls with {self.remaining} left of the budget "
                f"of {self.budget}."
            )
        if count == 0:
            return lambda: Evaluated({}, {}, (), np.empty(0), np.empty(0, bool))
        values = self._problem.inputs.to_physical(_finite(points))
        self.coordinates.were_all_used = True
        if self._on_crash == "unknown":  # Only `recall` and `sample` can leave a value unknown.
            self._on_crash, self._control = "stop", None
            if self._dispatcher:
                self._dispatcher.stop_at_crashes()
        self.calls += count
        return self._begin(points, values, np.arange(self.calls - count, self.calls))

    def _begin(
        self, points: Array, values: Mapping[str, Any], calls: _Calls
    ) -> Callable[[], Evaluated]:
        model, dispatcher, random = self._model, self._dispatcher, self._problem.inputs.random
        if dispatcher is None and isinstance(model, Function) and model.vectorized:
            evaluated = self._call_vectorized(model, points, values, calls)
            return lambda: evaluated
        points = points.copy()  # The sampler may use its array again before it waits.
        if self.stored:
            self.stored.unused.expect(row_of(values, random, row) for row in range(len(points)))
        pending = []
        for row, call in enumerate(calls.tolist()):
            inputs = row_of(values, random, row)
            pending.append(
                dispatcher.submit(inputs, call) if dispatcher else self._call_one(inputs)
            )
            if pending[-1].outcome is not None:
                self._notify()
        return lambda: self._collect(points, values, calls, pending)

    def _call_vectorized(
        self, model: Function, points: Array, values: Mapping[str, Any], calls: _Calls
    ) -> Evaluated:
        try:
            outputs = model.named_outputs(disposable(values), (len(points),))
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
        self._control_on_the_spot(np.isnan(found))
        return self._finish(points, calls, Evaluated(values, outputs, (), found, np.isnan(found)))

    def _call_one(self, inputs: Mapping[str, Any]) -> Run:
        self._called_on_the_spot += 1
        for _ in range(self._policy.retries + 1):
            outcome = self._runner(inputs, Path(), _NEVER)
            if outcome.crash is None:
                break
        if outcome.crash is not None and self._on_crash == "stop":
            raise crash_error(outcome, inputs)
        if self._control:
            self._control_on_the_spot([self._control.fault_of(inputs, outcome) is not None])
        return Run(b"", outcome)

    def _control_on_the_spot(self, crashed: Iterable[bool]) -> None:
        """Nothing is stored, so no crash needs to be held back."""
        if self._control:
            self._control.count(crashed)
            self._control.check(lambda inputs: self._runner(inputs, Path(), _NEVER))

    def _collect(
        self, points: Array, values: Mapping[str, Any], calls: _Calls, pending: list[Run]
    ) -> Evaluated:
        outcomes = [run.outcome or self._awaited(run) for run in pending]
        for outcome in outcomes:
            refuse_namesakes(self._named_inputs, outcome.outputs)
        names = self._needed
        if self._has_gradient:
            names |= {n for o in outcomes for n in o.outputs if n.startswith(GRADIENT_PREFIX)}
        outputs = stacked(outcomes, names)
        found = answers_of_runs(self._problem, values, outputs, outcomes)
        evaluated = Evaluated(values, outputs, outcomes, found, np.isnan(found))
        self._finish(points, calls, evaluated, [run.key for run in pending if self.stored])
        for point, outcome, answer in zip(points, outcomes, found, strict=True):
            self.record.add_outcome(point, outcome, bool(answer <= 0), self._needed)
            self.record.caveats.update(self._problem.model.caveats_of(outcome.outputs))
            self._times.add(outcome.seconds, bool(answer <= 0))
        if self._may_warn_of_constants:
            self._warn_of_constant_outputs()
        return evaluated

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

    def _finish(
        self, points: Array, calls: _Calls, evaluated: Evaluated, keys: Sequence[bytes] = ()
    ) -> Evaluated:
        """Apply the crash policy to the answers, in place, and record the runs."""
        values, outputs, outcomes, found, crashed = evaluated
        self.record.overruled_failures += overruled(self._problem, outputs, found)
        if crashed.any():
            reason = f"{undefined(self._problem)} is NaN"
            if self._on_crash == "stop":
                inputs = row_of(values, self._problem.inputs.random, int(crashed.argmax()))
                raise crash_error(Outcome({}, crash=reason), inputs)
            rows = np.flatnonzero(crashed).tolist()
            self.record.add_crashes([(outcomes and outcomes[row].crash) or reason for row in rows])
            self.record.crashed_points.update(point.tobytes() for point in points[crashed])
            found[crashed] = self._value_of_a_crash()
        self.record.add_answers(points, found)
        if self.returns != "log_likelihood":
            self.record.log.add(points, calls, evaluated, keys)
        if self.modes:
            columns = parts(self._problem, values, outputs, len(points), outcomes)
            self.record.modes.add(points, found, columns, self.modes)
        self.answered += len(points)
        self._notify()
        return evaluated

    def _value_of_a_crash(self) -> float:
        if self._on_crash == "unknown":
            return np.nan
        if self.returns == "log_likelihood":
            return -np.inf  # Either way, a crashed run cannot explain the data.
        if not self.has_failure:
            return 1.0
        size = np.inf if self.returns == "margin" else 1.0
        return -size if self._on_crash == "fail" else size


def _checked(points: Array, width: int) -> Array:
    points = np.asarray(points, dtype=float)
    if points.ndim != 2 or points.shape[1] != width:
        raise RelframeError(
            f"The sampler asked for points of shape {points.shape}, not (n, {width})."
        )
    return points


def _finite(points: Array) -> Array:
    if not np.isfinite(points).all():
        raise RelframeError("The sampler asked for a point that is not finite.")
    return points
