"""One solver run's way: the store first, then a worker, with retries."""

import queue
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

from relframe.contracts.adapter import Adapter, Outcome
from relframe.contracts.errors import RelframeError, RunsPending
from relframe.contracts.executor import Executor
from relframe.contracts.redaction import redacted
from relframe.contracts.runner import Runner
from relframe.evaluation.control import Control
from relframe.evaluation.crash_messages import crash_error
from relframe.evaluation.folder import JobFolders
from relframe.evaluation.manual import HandOver, ManualExecutor
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.portable import PortableRunner, runner_for
from relframe.evaluation.store import Origin, key_of
from relframe.evaluation.unused import UnusedRuns
from relframe.evaluation.versions import Versions, read_by_solver
from relframe.problem.function import Function

_POLL_SECONDS = 0.2  # Windows delivers Ctrl-C only between waits.
_SECONDS_BEFORE_EXPLAINING = 3.0
_SECONDS_TO_STOP = 10.0


@dataclass(slots=True, eq=False)
class Run:
    """A solver run that has been asked for."""

    key: bytes
    outcome: Outcome | None = None


class Stored(NamedTuple):
    """The store, as one start of one method sees it."""

    versions: Versions
    unused: UnusedRuns
    asker: Origin


class _Order(NamedTuple):
    run: Run
    inputs: Mapping[str, Any]
    call: int


class Dispatcher:
    """Hands runs to `policy.workers` threads in the order asked, and stores each as it ends.

    Ctrl-C can strike the sampler's thread between any two instructions, and would leave a
    `Future`, `Condition` or `Thread.join` in disorder. So that thread only uses `SimpleQueue`.
    """

    def __init__(
        self,
        adapter: Adapter,
        used_inputs: frozenset[str] | None,
        new_executor: Callable[[], Executor],
        policy: RunPolicy,
        stored: Stored | None,
        jobs: JobFolders,
        observe: Callable[[Mapping[str, Any], Outcome], object],
        optional: frozenset[str] = frozenset(),
        control: Control | None = None,
    ) -> None:
        self.solver_runs = 0
        self.cache_hits = 0
        self.stored = stored
        self._new_executor, self._executor = new_executor, new_executor()
        self.hand_over = None
        if stored and isinstance(self._executor, ManualExecutor):
            self.hand_over = HandOver(stored.versions, adapter)
        self._model = stored.versions.model if stored else ""
        self.adapter = adapter
        self.before_a_run: Callable[[], None] = lambda: None
        self._used_inputs = used_inputs
        self._policy = policy
        self._store = stored and stored.versions.store
        self._jobs = jobs
        self._observe = observe
        self._optional = optional
        self._control = control
        self._runner: Runner | None = None
        self._runs_in_this_process = False
        self._queue: queue.SimpleQueue[_Order | None] = queue.SimpleQueue()
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._threads = 0
        self._in_flight: dict[bytes, Run] = {}
        self._held: dict[bytes, Run] = {}
        """Crashes that the control has not yet let through."""
        self._solving: set[Run] = set()
        self._crashed_now: set[bytes] = set()
        self._lock = threading.Lock()
        self._error: BaseException | None = None
        self._closed = False

    def submit(self, inputs: Mapping[str, Any], call: int) -> Run:
        """`call` counts the method's calls from 0."""
        if self._error is not None:
            raise self._error
        key = key_of(self._model, read_by_solver(inputs, self._used_inputs))
        # In this order: a run leaves `_in_flight` only after it has entered the store.
        under_way = self._in_flight.get(key) or self._held.get(key)
        run = under_way or Run(key, self._answer(key, inputs))
        if under_way or run.outcome is not None:
            self.cache_hits += 1
            return run
        if self.stored:
            self.stored.unused.before_a_run(call)
            if self.hand_over:
                self.hand_over.request(key, inputs, self.stored.asker._replace(call=call))
                return run
        self.before_a_run()
        if self._runner is None:
            self._start()
        if self._runs_in_this_process:  # Only in this thread can Ctrl-C stop it.
            self._make(_Order(run, inputs, call))
            return run
        self._in_flight[key] = run
        if self._threads < min(self._policy.workers, len(self._in_flight)):
            self._threads += 1
            threading.Thread(target=self._work, daemon=True).start()
        self._queue.put(_Order(run, inputs, call))
        return run

    def wait(self, run: Run, on_news: Callable[[], object]) -> Outcome:
        """Raises as soon as any run stops the study. `on_news` is called as others end."""
        while run.outcome is None:
            if self.hand_over:
                raise RunsPending("Runs are to be made by hand.")
            if self._error is not None:
                raise self._error
            if self._control and self._runs_in_this_process:
                self._control.check(self._control_run, lambda: True)
            elif self._await_news():
                on_news()
        return run.outcome

    def stop_at_crashes(self) -> None:
        """From now on. Call it while no run is under way."""
        self._policy, self._control = replace(self._policy, on_crash="stop"), None

    def _await_news(self) -> bool:
        try:
            self._news.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return False
        while not self._news.empty():
            self._news.get()
        return True

    def _start(self) -> None:
        sends = getattr(self._executor, "sends_large_files", False)
        self._runner = runner_for(
            self.adapter,
            self._policy,
            sends_large_files=sends,
            optional=self._optional,
            keeps_logs=self._store is not None,
        )
        self._runs_in_this_process = not (
            self.adapter.external or isinstance(self._runner, PortableRunner)
        )
        self._executor.start(self._runner, self._policy.workers)

    def _answer(self, key: bytes, inputs: Mapping[str, Any]) -> Outcome | None:
        outcome = self.stored.versions.find(key, inputs) if self.stored else None
        if outcome is None:
            return None
        if outcome.crash is None:
            model = self.adapter
            is_whole = not isinstance(model, Function) or model.can_reuse(outcome)
            return outcome if is_whole else None
        if self._policy.on_crash == "stop":  # Running again says that the cause is mended.
            return None
        if self._control and not self._control.is_settled(key):
            return None
        return None if self._policy.retry_crashed and key not in self._crashed_now else outcome

    def _work(self) -> None:
        while (order := self._queue.get()) is not None:
            run = order.run
            self._solving.add(run)
            try:
                if self._error is None:
                    self._make(order)
            except BaseException as error:
                self._error = self._error or error
            del self._in_flight[run.key]
            self._solving.remove(run)
            self._news.put(None)

    def _make(self, order: _Order) -> None:
        (run, inputs, call), control = order, self._control
        if control is None:
            run.outcome = self._solve(run.key, inputs, call)
            return
        crashes_before = control.crashes
        outcome = self._solve(run.key, inputs, call)
        if control.fault_of(inputs, outcome) is None:
            run.outcome = outcome
            control.answered(crashes_before)
            return
        self._held[run.key] = run
        control.crashed(run.key, partial(self._release, run, outcome))

        def is_last() -> bool:
            return run.outcome is None and not self._runs_in_this_process and self._queue.empty()

        control.check(self._control_run, is_last)

    def _release(self, run: Run, outcome: Outcome) -> None:
        run.outcome = outcome
        del self._held[run.key]

    def _control_run(self, inputs: Mapping[str, Any]) -> Outcome:
        if self._error is not None:
            raise self._error
        outcome = self._attempt(inputs)
        if outcome.crash is not None and self._store:
            self._store.put_retried(self._model, outcome)
        return outcome

    def _attempt(self, inputs: Mapping[str, Any]) -> Outcome:
        outcome = self._executor.run(inputs, self._jobs.fresh())
        if outcome.crash is not None and self._closed:  # We stopped it, so it says nothing.
            raise KeyboardInterrupt
        # The reason quotes the solver, and goes by way of the store into the report.
        return replace(outcome, crash=redacted(outcome.crash)) if outcome.crash else outcome

    def _solve(self, key: bytes, inputs: Mapping[str, Any], call: int) -> Outcome:
        for retries_left in range(self._policy.retries, -1, -1):
            outcome = self._attempt(inputs)
            if outcome.crash is None:
                break
            if not retries_left:
                self._crashed_now.add(key)
            elif self._store:
                self._store.put_retried(self._model, outcome)
        if self._store and self.stored:
            origin = self.stored.asker._replace(call=call)
            self._store.put(key, self._model, self.adapter.solver, inputs, outcome, origin)
        with self._lock:
            self.solver_runs += 1
            self._observe(inputs, outcome)
        if outcome.crash is not None and self._policy.on_crash == "stop":
            raise crash_error(outcome, inputs)
        return outcome

    def finish(self) -> None:
        """Complete all runs, also those that nobody waits for."""
        while self._in_flight and self._error is None:
            self._await_news()
        if self._error is not None:
            raise self._error

    def rest(self) -> None:
        """Also close the solvers that stay open. The next run starts them again."""
        self.finish()
        if self._runner is not None:
            runner, self._runner = self._runner, None
            self._stop(runner)
            self._executor = self._new_executor()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """After an error, the runs that have begun are completed; after an interrupt, stopped."""
        try:
            self._error = self._error or error or RelframeError("The run is over.")
            if isinstance(error, Exception):
                self._complete_begun_runs(error)
        finally:
            self._closed = True
            for _ in range(self._threads):
                self._queue.put(None)
            if self._runner is not None:
                self._stop(self._runner)

    def _complete_begun_runs(self, error: Exception) -> None:
        self._await_idle(_SECONDS_BEFORE_EXPLAINING)
        if count := len(self._solving):
            first_line = str(error).partition("\n")[0]
            with suppress(Warning):
                warnings.warn(
                    f"{first_line}\nThe study stops when the {count} run(s) under way are stored. "
                    "Ctrl-C gives them up.",
                    stacklevel=1,
                )
        self._await_idle(float("inf"))

    def _stop(self, runner: Runner) -> None:
        try:
            self._executor.close()
            self._await_idle(_SECONDS_TO_STOP)
        finally:
            runner.close()

    def _await_idle(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._solving and time.monotonic() < deadline:
            self._await_news()
