"""A solver process on Windows: a Job Object holds all that it starts, and a thread reads it."""

import ctypes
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

_CREATE_SUSPENDED, _CREATE_NEW_PROCESS_GROUP, _CREATE_NO_WINDOW = 0x4, 0x200, 0x08000000
_KILL_ON_JOB_CLOSE, _DIE_ON_UNHANDLED_EXCEPTION = 0x2000, 0x400
_EXTENDED_LIMIT_INFORMATION = 9
_PROCESS_SET_QUOTA_AND_TERMINATE = 0x101


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("active_processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("priority_and_scheduling", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _JobObject:
    """Windows ends its members when its handle closes, as it does when relframe is killed."""

    def __init__(self, pid: int) -> None:
        self._handle = None
        if sys.platform == "win32":
            self._kernel = kernel = ctypes.WinDLL("kernel32")
            kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
            job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
            process = ctypes.c_void_p(kernel.OpenProcess(_PROCESS_SET_QUOTA_AND_TERMINATE, 0, pid))
            limits = _Limits(flags=_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
            if kernel.SetInformationJobObject(
                job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            ) and kernel.AssignProcessToJobObject(job, process):
                self._handle = job
            else:
                kernel.CloseHandle(job)
            kernel.CloseHandle(process)

    def close(self) -> None:
        if sys.platform == "win32" and self._handle is not None:
            self._kernel.CloseHandle(self._handle)
            self._handle = None

    def __bool__(self) -> bool:
        return self._handle is not None


class Child:
    """A running solver whose output, with its errors, is read from one pipe."""

    def __init__(self, command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> None:
        # It starts suspended, so that it is in the job before it can start anything.
        flags = _CREATE_SUSPENDED | _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW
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
            self._job = _JobObject(self._popen.pid)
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
