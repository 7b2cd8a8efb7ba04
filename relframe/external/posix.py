"""A solver process on Linux and macOS: its own session, no thread, and a guard."""

import atexit
import errno
import itertools
import os
import select
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from relframe.contracts import descendants

_CHUNK = 1 << 16
_YOUNG_SECONDS = 10


class _Guard:
    """A small process that ends the solvers when this one dies, even by SIGKILL.

    It reads a pipe that only this process writes to, and acts when the pipe closes.
    """

    def __init__(self) -> None:
        self.variable = f"RELFRAME_RUN_{os.urandom(8).hex()}".encode()
        self.numbers = itertools.count()
        self._lock = threading.Lock()
        self._running: dict[int, bytes] = {}
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe = -1

    def ensure_running(self) -> None:
        with self._lock:
            if self._process is None:
                self._start()

    def tell(self, pid: int, pipe: int | None) -> None:
        """Report a solver that has started and the inode of its pipe, or one that is gone."""
        with self._lock:
            if pipe is None:
                news = b"%d\n" % pid
                self._running.pop(pid, None)
            else:
                news = self._running[pid] = b"%d %d\n" % (pid, pipe)
            if self._process is None:
                return
            try:
                os.write(self._pipe, news)
            except BrokenPipeError:  # Somebody killed the guard.
                os.close(self._pipe)
                self._process.wait()
                self._start()

    def release(self) -> subprocess.Popen[bytes] | None:
        process, self._process = self._process, None
        if process is not None:
            os.close(self._pipe)
        return process

    def close(self) -> None:
        with self._lock:
            if process := self.release():
                process.wait()

    def _start(self) -> None:
        reader, self._pipe = os.pipe()
        try:
            self._process = subprocess.Popen(
                descendants.guard_command(self.variable + b"="),
                stdin=reader,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
        finally:
            os.close(reader)
        os.write(self._pipe, b"".join(self._running.values()))


def _after_fork() -> None:
    # A forked copy that held the pipe open would keep the guard from acting.
    global _guard
    if inherited := _guard.release():
        inherited.returncode = 0  # Not this process's child to wait for.
    _guard = _Guard()


_guard = _Guard()
os.register_at_fork(after_in_child=_after_fork)
atexit.register(lambda: _guard.close())


class Child:
    """A running solver whose output, with its errors, is read from one pipe."""

    def __init__(self, command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> None:
        _guard.ensure_running()
        number = b"%d" % next(_guard.numbers)
        self._mark = b"%s=%s\0" % (_guard.variable, number)
        # The dictionary behind os.environ copies far faster, which trivial solvers notice.
        environment = dict(getattr(os.environb, "_data", os.environb))
        environment.update({os.fsencode(k): os.fsencode(v) for k, v in variables.items()})
        environment[_guard.variable] = number
        environment[b"PWD"] = os.fsencode(folder.absolute())
        self._started = time.monotonic()
        self._pipe, writer = os.pipe()
        try:
            self._popen = _spawn(command, folder, environment, writer)
        except BaseException:
            os.close(self._pipe)
            raise
        finally:
            os.close(writer)
        self._inode = os.fstat(self._pipe).st_ino
        _guard.tell(self._popen.pid, self._inode)
        self._exit_code: int | None = None
        self._pipe_open = True
        self._events = select.poll()
        self._events.register(self._pipe, select.POLLIN)
        self._exit_signal: int | None = None
        with suppress(AttributeError, OSError):  # Linux has had these since 5.3.
            self._exit_signal = os.pidfd_open(self._popen.pid)
            self._events.register(self._exit_signal, select.POLLIN)

    def read(self, seconds: float) -> bytes | None:
        """The next output; empty if none came in time; None once all of it has been read."""
        if self._exit_code is None and self._has_ended(seconds):
            self.stop()  # A grandchild may hold the pipe, so its end proves nothing.
        if self._pipe_open and any(ready == self._pipe for ready, _ in self._events.poll(0)):
            if chunk := os.read(self._pipe, _CHUNK):
                return chunk
            self._events.unregister(self._pipe)
            self._pipe_open = False
        return b"" if self._exit_code is None else None

    def _has_ended(self, seconds: float) -> bool:
        """Waits for output or for the solver's end."""
        if self._exit_signal is not None:
            return any(ready == self._exit_signal for ready, _ in self._events.poll(seconds * 1e3))
        if self._pipe_open:
            self._events.poll(seconds * 1e3)
        else:
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(seconds)
        return self._popen.poll() is not None

    def stop(self) -> int:
        """End the solver and all that it started. Returns its exit code."""
        if self._exit_code is None:
            young = time.monotonic() - self._started < _YOUNG_SECONDS
            descendants.end_all({self._popen.pid: self._inode}, self._mark, young)
            # Until it is waited for, no other process can be given its number.
            _guard.tell(self._popen.pid, None)
            self._exit_code = self._popen.wait()
        return self._exit_code

    def close(self) -> None:
        try:
            self.stop()
        finally:
            os.close(self._pipe)
            if self._exit_signal is not None:
                os.close(self._exit_signal)


def _spawn(
    command: Sequence[str], folder: Path, environment: Mapping[bytes, bytes], output: int
) -> subprocess.Popen[bytes]:
    deadline = time.monotonic() + 5
    while True:
        try:
            return subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            # Another thread's child can hold a program that was just written, until its exec.
            if error.errno != errno.ETXTBSY or time.monotonic() > deadline:
                raise
            time.sleep(0.002)
