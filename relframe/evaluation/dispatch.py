"""One solver run's way: the store first, then a worker, with retries."""

import hashlib
import itertools
import queue
import secrets
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Adapter, Outcome
from relframe.contracts.executor import Executor, Runner
from relframe.errors import CrashError
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.store import Store, key_of

JOBS_FOLDER = "jobs"
_Request = tuple[bytes, Mapping[str, Any], "Future[Outcome]"]


def crash_error(outcome: Outcome, inputs: Mapping[str, Any]) -> CrashError:
    shown = [f"{name} = {value:.6g}" for name, value in inputs.items() if isinstance(value, float)]
    lines = [f"The solver crashed: {outcome.crash}"]
    if shown:
        lines.append(f"Inputs: {', '.join(shown[:20])}")
    if outcome.folder:
        lines.append(f"Its job folder is kept: {outcome.folder}")
    if outcome.log.strip():
        lines.append("The end of its log:")
        lines += [f"    {line[-200:]}" for line in outcome.log.strip().splitlines()[-15:]]
    lines.append(
        "Mend the cause and run the same command again: stored runs are not repeated. Or set "
        'on_crash = "fail" to count crashes as failures (or "safe", as stable).'
    )
    return CrashError("\n".join(lines))


class Dispatcher:
    """Hands runs to `policy.workers` threads in the order asked, and stores each as it ends."""

    def __init__(
        self,
        adapter: Adapter,
        used_inputs: frozenset[str] | None,
        executor: Executor,
        policy: RunPolicy,
        store: Store | None,
        folder: Path,
        observe: Callable[[Mapping[str, Any], Outcome], object],
    ) -> None:
        self.solver_runs = 0
        self.cache_hits = 0
        self._adapter = adapter
        self._used_inputs = used_inputs
        self._executor = executor
        self._policy = policy
        self._store = store
        self._observe = observe
        self._model = (
            hashlib.sha256(adapter.fingerprint().encode()).hexdigest()[:32] if store else ""
        )
        self._jobs = folder / JOBS_FOLDER
        # Names that no earlier start has used, so a kept folder is never written over.
        self._job_names = map(f"{secrets.token_hex(3)}-{{}}".format, itertools.count(1))
        self._queue: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._in_flight: dict[bytes, Future[Outcome]] = {}
        self._lock = threading.Lock()
        self._error: BaseException | None = None
        self._interrupted = False

    def submit(self, inputs: Mapping[str, Any]) -> "Outcome | Future[Outcome]":
        used = self._used_inputs
        key = key_of(self._model, {n: v for n, v in inputs.items() if used is None or n in used})
        # In this order: a run leaves `_in_flight` only after it has entered the store.
        known = self._in_flight.get(key) or self._stored(key)
        if known is not None:
            self.cache_hits += 1
            return known
        if not self._threads:
            self._executor.start(Runner(self._adapter, self._policy.keep), self._policy.workers)
        future: Future[Outcome] = Future()
        self._in_flight[key] = future
        if (
            len(self._threads) < min(self._policy.workers, len(self._in_flight))
            or not self._threads
        ):
            self._threads.append(threading.Thread(target=self._work, daemon=True))
            self._threads[-1].start()
        self._queue.put((key, inputs, future))
        return future

    def _stored(self, key: bytes) -> Outcome | None:
        outcome = self._store.get(key) if self._store else None
        if outcome is None or outcome.crash is None:
            return outcome
        # Under "stop", running again is how the user says that the cause is mended.
        return None if self._policy.retry_crashed or self._policy.on_crash == "stop" else outcome

    def _work(self) -> None:
        while (request := self._queue.get()) is not None:
            key, inputs, future = request
            try:
                if self._error is not None:
                    raise self._error
                outcome = self._solve(key, inputs)
            except BaseException as error:
                self._error = self._error or error
                future.set_exception(self._error)
            else:
                future.set_result(outcome)
            del self._in_flight[key]

    def _solve(self, key: bytes, inputs: Mapping[str, Any]) -> Outcome:
        for _ in range(self._policy.retries + 1):
            outcome = self._executor.run(inputs, self._jobs / next(self._job_names))
            if outcome.crash is None:
                break
            if self._interrupted:  # We stopped it, so it says nothing about the model.
                raise KeyboardInterrupt
        if self._store:
            self._store.put(key, self._model, self._adapter.solver, inputs, outcome)
        with self._lock:
            self.solver_runs += 1
            self._observe(inputs, outcome)
        if outcome.crash is not None and self._policy.on_crash == "stop":
            raise crash_error(outcome, inputs)
        return outcome

    def close(self, error: BaseException | None) -> None:
        """Finish all runs; after an error only those begun; after an interrupt none."""
        if not self._threads or self._interrupted:
            return
        self._error = self._error or error
        for _ in self._threads:
            self._queue.put(None)
        try:
            if error is None or isinstance(error, Exception):
                for thread in self._threads:
                    while thread.is_alive():
                        thread.join(0.2)  # Windows delivers Ctrl-C only between waits.
        finally:
            self._interrupted = True
            self._error = self._error or KeyboardInterrupt()
            self._executor.close()
            if self._adapter.external:  # A Python model in a thread cannot be stopped.
                for thread in self._threads:
                    thread.join(10)
