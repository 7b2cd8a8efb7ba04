"""A solver process on Windows: a Job Object holds all that it starts, and a thread reads it."""

import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from relframe.contracts.job_object import CREATE_SUSPENDED, JobObject

_CREATE_NEW_PROCESS_GROUP, _CREATE_NO_WINDOW = 0x200, 0x08000000


class Child:
    """A running solver whose output, with its errors, is read from one pipe."""

    def __init__(self, command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> None:
        # It starts suspended, so that it is in the job before it can start anything.
        flags = CREATE_SUSPENDED | _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW
        self._popen = subprocess.Popen(
            command,
            bufsize=0,
            cwd=folder,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=flags if sys.platform == "win32" else 0,
        )
        try:
            self._job = JobObject(self._popen.pid)
            self._leader = psutil.Process(self._popen.pid)
            self._leader.resume()
        except BaseException:
            self._popen.kill()
            raise
        self._family = {self._leader}
        self._next_census = 0.0
        self._exit_code: int | None = None
        self._pipe_open = True
        self._closed = False
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=16)
        threading.Thread(target=self._pump, name="relframe-console", daemon=True).start()

    def _pump(self) -> None:
        assert self._popen.stdout is not None
        with self._popen.stdout as pipe, suppress(OSError):
            while not self._closed and (chunk := pipe.read(1 << 16)):
                self._chunks.put(chunk)
        self._chunks.put(b"")

    def read(self, seconds: float) -> bytes | None:
        """The next output; empty if none came in time; None once all of it has been read."""
        if not self._job and time.monotonic() > self._next_census:
            self._census()
        if self._popen.poll() is not None:
            self.stop()
        running = self._exit_code is None
        if self._pipe_open:
            with suppress(queue.Empty):
                chunk = self._chunks.get(timeout=seconds if running else 2)
                self._pipe_open = bool(chunk)
                return chunk
        elif running:
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(seconds)
        return b"" if running else None

    def _census(self) -> None:
        """Note the descendants while their parents live: without a job, nothing else finds them."""
        self._next_census = time.monotonic() + 0.5
        with suppress(psutil.Error):
            self._family.update(self._leader.children(recursive=True))

    def stop(self) -> int:
        """End the solver and all that it started. Returns its exit code."""
        if self._exit_code is None:
            if self._popen.poll() is None:
                self._census()
            self._job.close()
            for process in self._family:
                with suppress(psutil.Error):
                    process.kill()
            self._exit_code = self._popen.wait()
            # Their open files would keep the job folder from being removed.
            psutil.wait_procs(self._family - {self._leader}, timeout=2)
        return self._exit_code

    def close(self) -> None:
        self._closed = True
        self.stop()
        while not self._chunks.empty():  # Frees the reader if it waits for room.
            self._chunks.get()
