"""Tells a solver that crashes at some inputs from one that is broken, as when its licence is lost.

A crash is held back from the method until a run that began after it has given an answer. If there
is no such run, a *control run* is made at ordinary inputs, and if that crashes too the study stops.
The crashes that were held back are then made again at the next start, and the method never saw
them. So the numbers are those of a study that was not interrupted.
"""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import CrashError, InputError
from relframe.evaluation.answers import answer_of, undefined
from relframe.evaluation.batches import row_of
from relframe.evaluation.crash_messages import broken_error
from relframe.evaluation.store import Store
from relframe.problem.problem import Problem

# The medians and two points near them, since a sound solver may crash at any one by chance.
_SPREADS = (0.0, 0.3, 0.3)


class _Held(NamedTuple):
    number: int
    key: bytes
    release: Callable[[], object]


class Control:
    """Threads may share it."""

    def __init__(self, problem: Problem, workers: int, store: Store | None) -> None:
        self._problem, self._store = problem, store
        self._most_held = 2 + workers // 3  # Reached in the first round of the workers.
        self.crashes = 0
        """So far. A run notes this number as it begins."""
        self._held: list[_Held] = []
        self._good: int | None = None
        """Which of the ordinary inputs ran well last. None before the first control run."""
        self._error: CrashError | None = None
        self._lock, self._running = threading.Lock(), threading.Lock()

    def is_settled(self, key: bytes) -> bool:
        """Whether a stored crash is known to be no breakdown of the solver."""
        assert self._store
        stored = self._store.get(key)
        is_told = stored is not None and stored.origin.kind == "manual"
        return is_told or bool(self._store.note(_note_of(key)))

    def fault_of(self, inputs: Mapping[str, Any], outcome: Outcome) -> str | None:
        """Why a run gave no answer. Its outputs may leave the failure condition undefined."""
        if outcome.crash is not None:
            return outcome.crash
        try:
            is_undefined = math.isnan(answer_of(self._problem, inputs, outcome))
        except InputError:  # It is raised again when the run's turn comes.
            return None
        return f"{undefined(self._problem)} is NaN" if is_undefined else None

    def crashed(self, key: bytes, release: Callable[[], object]) -> None:
        """`release` is called once the crash may go to the method."""
        with self._lock:
            self._held.append(_Held(self.crashes, key, release))
            self.crashes += 1

    def count(self, crashed: Iterable[bool]) -> None:
        """Runs that were made one after another."""
        for has_crashed in crashed:
            if has_crashed:
                self.crashed(b"", lambda: None)
            else:
                self.answered(self.crashes)

    def answered(self, crashes_before: int) -> None:
        with self._lock:
            while self._good is not None and self._held and self._held[0].number < crashes_before:
                _, key, release = self._held.pop(0)
                if self._store:
                    self._store.set_note(_note_of(key), True)
                release()

    def check(
        self, run: Callable[[Mapping[str, Any]], Outcome], is_last: Callable[[], bool] = bool
    ) -> None:
        """Make a control run if one is due, and raise if the solver is broken.

        `is_last` tells that a crash is waited for, and that no run will follow to vouch for it.
        """

        def is_due() -> bool:
            is_many = len(self._held) >= self._most_held
            return bool(self._held) and (is_many or self._good is None or is_last())

        if not is_due():
            return
        with self._running:  # The workers that crash meanwhile wait here, and take no more runs.
            if self._error is None and is_due():
                self._error = self._tried(run)
            if self._error is not None:
                raise self._error

    def _tried(self, run: Callable[[Mapping[str, Any]], Outcome]) -> CrashError | None:
        for turn in range(len(_SPREADS)):
            which, before = ((self._good or 0) + turn) % len(_SPREADS), self.crashes
            outcome = run(inputs := self._ordinary(which))
            if (fault := self.fault_of(inputs, outcome)) is None:
                self._good = which
                self.answered(before)
                return None
        return broken_error(replace(outcome, crash=fault), inputs)

    def _ordinary(self, which: int) -> Mapping[str, Any]:
        inputs = self._problem.inputs
        point = np.random.default_rng(which).standard_normal((1, inputs.dimension))
        return row_of(inputs.to_physical(_SPREADS[which] * point), inputs.random, 0)


def _note_of(key: bytes) -> str:
    return f"settled crash {key.hex()}"
