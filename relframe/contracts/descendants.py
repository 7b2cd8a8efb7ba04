"""Find and end all that a solver started, on POSIX. Run as a script, this is the guard.

A process belongs to a run if it is in the run's session, carries the run's mark in its
environment, writes to the run's pipe, or is the child of one that does. The guard starts in a
few milliseconds because this file imports nothing of relframe.
"""

import os
import signal
import sys
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

_KERNEL_THREAD = 0x00200000
_FEW = 256


def end_all(leaders: Mapping[int, int], mark: bytes, young: bool = False) -> None:
    """Kill the sessions of `leaders` and whatever left them, and wait until they are dead.

    `leaders` gives the inode of each one's output pipe.

    A `young` run cannot have seen process numbers come full circle, so only the numbers handed
    out since its start are looked at. Usually there are none.
    """
    deadline = time.monotonic() + 10
    groups = [-leader for leader in leaders]
    # Halt, look, then kill: the trail from parent to child is lost once the parent is dead.
    _signal(groups, signal.SIGSTOP)
    while True:
        found = _members(leaders, mark, young)
        _signal([*groups, *found], signal.SIGKILL)
        if not found or time.monotonic() > deadline:
            return
        time.sleep(0.001)


def _signal(targets: Iterable[int], number: int) -> None:
    for target in targets:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(target, number)


def _members(leaders: Mapping[int, int], mark: bytes, young: bool) -> set[int]:
    if sys.platform == "linux":
        table = list(_from_proc(_candidates(leaders, young), leaders, mark))
    else:
        table = list(_from_psutil(leaders, mark))
    found = {pid for pid, _, belongs in table if belongs}
    while (
        children := {pid for pid, parent, _ in table if (parent in found or parent in leaders)}
        - found
    ):
        found |= children
    return found


def _candidates(leaders: Collection[int], young: bool) -> Iterable[int]:
    if young:
        with suppress(OSError, ValueError, IndexError):
            first, newest = min(leaders), int(_read("/proc/loadavg").split()[4])
            if 0 <= newest - first < _FEW:
                return range(first + 1, newest + 1)
    return [int(name) for name in os.listdir("/proc") if name.isdigit()]  # noqa: PTH208


def _from_proc(
    pids: Iterable[int], leaders: Mapping[int, int], mark: bytes
) -> Iterator[tuple[int, int, bool]]:
    """For each living process: its number, its parent's, and whether it is the run's."""
    pipes = {f"pipe:[{inode}]" for inode in leaders.values()}
    me = os.getpid()
    # As process 1 of a container, this one adopts orphans. Else its children are other runs.
    other_runs_parent = me if me != 1 else -1
    for pid in pids:
        try:
            # For an instant during exec, a process shows no environment.
            for _ in range(50):
                state, parent, _, session, _, _, flags = (
                    _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()[:7]
                )
                if state in b"ZX" or int(flags) & _KERNEL_THREAD:
                    break
                if pid == me or int(parent) == other_runs_parent:
                    break
                if int(session) in leaders:
                    yield pid, int(parent), True
                    break
                environment = _read(f"/proc/{pid}/environ")
                if environment or not _is_starting(pid):
                    yield pid, int(parent), mark in environment or _writes_to(pid, pipes)
                    break
                time.sleep(0.001)
        except (OSError, ValueError):  # It has ended, or is another user's.
            continue


def _is_starting(pid: int) -> bool:
    """Whether an environment that was read as empty may yet appear."""
    return not _read(f"/proc/{pid}/cmdline") or bool(_read(f"/proc/{pid}/environ"))


def _writes_to(pid: int, pipes: Collection[str]) -> bool:
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.readlink(f"/proc/{pid}/fd/{descriptor}") in pipes:  # noqa: PTH115
                return True
    return False


def _from_psutil(leaders: Collection[int], mark: bytes) -> Iterator[tuple[int, int, bool]]:
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.status() != psutil.STATUS_ZOMBIE:
                belongs = os.getsid(process.pid) in leaders or any(
                    mark in os.fsencode(f"{name}={value}\0")
                    for name, value in process.environ().items()
                )
                yield process.pid, process.ppid(), belongs


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123
        return file.read()


def guard_command(mark: bytes) -> list[str]:
    flags = "-IS" if sys.platform == "linux" else "-I"  # Elsewhere it needs psutil.
    return [sys.executable, flags, __file__, os.fsdecode(mark)]


def _guard(mark: bytes) -> None:
    """Follow the runs that start ("pid pipe") and end ("pid"). When relframe is gone, end all."""
    leaders: dict[int, int] = {}
    unfinished = b""
    while news := os.read(0, 1 << 16):
        *lines, unfinished = (unfinished + news).split(b"\n")
        for line in lines:
            pid, _, pipe = line.partition(b" ")
            if pipe:
                leaders[int(pid)] = int(pipe)
            else:
                leaders.pop(int(pid), None)
        time.sleep(0.02)  # Lets news gather, so that short runs do not each wake this process.
    end_all(leaders, mark)
    time.sleep(0.02)  # A solver that was being started shows its mark only after exec.
    end_all({}, mark)


if __name__ == "__main__":
    _guard(os.fsencode(sys.argv[1]))
