"""A fresh Python that runs a model. Unlike `multiprocessing`, it never reruns the user's script."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.runner import Runner, await_interrupt

READY = "ready"
_CANCEL_SECONDS = 0.1
_SECONDS_TO_END = 2
# Compiled code that holds the interpreter's lock keeps a worker from noticing its parent's death.
_WATCHDOG = 'read line; sleep 1; kill -s KILL -- "-$0"'


def unpickled(pickled_runner: bytes) -> Runner:
    try:
        return pickle.loads(pickled_runner)
    except Exception as error:
        raise InputError(
            f"A worker cannot load the model ({type(error).__name__}: {error}). Install what it "
            "needs there, or run it on this machine with workers = 1."
        ) from error


def exit_with_children(code: int) -> NoReturn:
    """For a process that runs a model: end at once, with all that the model has started."""
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(code)


class Interpreter:
    """Runs `relframe.evaluation.worker`, out of reach of the terminal's Ctrl-C."""

    def __init__(self, search_path: Sequence[str], pickled_runner: bytes) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "relframe.evaluation.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._watchdog = None
        if sys.platform != "win32":
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, str(self._process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._unsent: list[Any] = [(list(search_path), pickled_runner)]
        self._is_ready = False
        self._exit_code: int | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, inputs: Mapping[str, Any], folder: Path, cancelled: threading.Event) -> Outcome:
        assert self._process.stdin
        with suppress(OSError):  # Its death shows in the answers.
            for message in (*self._unsent, (inputs, folder)):
                pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        self._unsent = []
        while not cancelled.is_set():
            try:
                answer = self._answers.get(timeout=_CANCEL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(answer, Outcome):
                return answer
            if isinstance(answer, Exception):
                raise answer
            if answer != READY:
                return self._death(cancelled)
            self._is_ready = True
        self.stop()
        return Outcome({}, crash="the run was interrupted")

    def _death(self, cancelled: threading.Event) -> Outcome:
        reason = f"the model's Python process ended with exit code {self.stop()}"
        await_interrupt(reason, cancelled)
        if not (self._is_ready or cancelled.is_set()):  # It never saw the inputs.
            raise RelframeError(f"A worker could not start: {reason}.")
        return Outcome({}, crash=reason)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout, suppress(Exception):
            while True:
                self._answers.put(pickle.load(self._process.stdout))
        self._answers.put(None)

    def ask_to_stop(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()  # The worker ends itself and its children at this.

    def stop(self) -> int:
        """End it and all that it started. Returns its exit code."""
        if self._exit_code is None:
            self.ask_to_stop()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_END)
            if sys.platform != "win32" and self._watchdog:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._watchdog.kill()
                self._watchdog.communicate()
            self._process.kill()
            self._exit_code = self._process.wait()
        return self._exit_code
