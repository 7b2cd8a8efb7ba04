"""The executor that runs jobs on this machine."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Outcome
from relframe.contracts.executor import Executor, Runner
from relframe.errors import InputError
from relframe.hookspecs import Register, hookimpl


@hookimpl
def relframe_register_executors(register: Register) -> None:
    register("local", LocalExecutor)


class LocalExecutor(Executor):
    """External solvers are awaited by threads; Python models get an interpreter to a worker."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()
        self._pickled_runner: bytes | None = None
        self._interpreters: dict[int, _Interpreter] = {}

    def start(self, runner: Runner, workers: int) -> None:
        self._runner = runner
        if workers > 1 and not runner.adapter.external:
            import cloudpickle

            try:
                self._pickled_runner = cloudpickle.dumps(runner)
            except Exception as error:
                raise InputError(
                    f"The model cannot be sent to worker processes ({error}). Use workers = 1."
                ) from error

    def run(self, inputs: Mapping[str, Any], folder: Path) -> Outcome:
        if self._pickled_runner is None:
            return self._runner(inputs, folder, self._cancelled)
        thread = threading.get_ident()
        if thread not in self._interpreters:
            self._interpreters[thread] = _Interpreter(self._pickled_runner)
        try:
            return self._interpreters[thread].run(inputs, folder)
        except (EOFError, BrokenPipeError):
            code = self._interpreters.pop(thread).stop()
            return Outcome({}, crash=f"the model's Python process ended with exit code {code}")

    def close(self) -> None:
        self._cancelled.set()
        for interpreter in list(self._interpreters.values()):
            interpreter.stop()


class _Interpreter:
    """A fresh Python. Unlike `multiprocessing`, it never reruns the user's script."""

    def __init__(self, pickled_runner: bytes) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "relframe.evaluation.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._unsent: list[Any] = [(sys.path, pickled_runner)]

    def run(self, inputs: Mapping[str, Any], folder: Path) -> Outcome:
        assert self._process.stdin and self._process.stdout
        for message in (*self._unsent, (inputs, folder)):
            pickle.dump(message, self._process.stdin)
        self._unsent = []
        self._process.stdin.flush()
        answer = pickle.load(self._process.stdout)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> int:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            self._process.stdin.close()  # The worker ends itself and its children at this.
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            code = self._process.wait()
        self._process.stdout.close()
        return code
