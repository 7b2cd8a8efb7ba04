"""Large files reach a job folder as links to a working copy, never to the user's own file.

A solver may write over any file in its folder. So each run in progress has a set of copies to
itself, which the next run takes over unless the solver has changed them.
"""

import atexit
import functools
import hashlib
import itertools
import os
import shutil
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from relframe.external.large_files import LargeFile, MissingFile

if TYPE_CHECKING:
    from filelock import BaseFileLock

_FOLDER = "working-copies"
_UNTOUCHED = 1_000_000_000  # The time of a copy that nothing has written to.
_copying = threading.Lock()  # One at a time, so that the first run need not wait for all.


class WorkingCopies:
    """One set of copies, held from `link` until `release`."""

    def __init__(self, job_folder: Path) -> None:
        self._job_folder = job_folder
        # Hard links stay within one disk. In a study, `check` and `run` share the output folder's.
        home = job_folder.absolute().parent
        self._folder = (home.parent if home.name == "jobs" else home) / _FOLDER
        self._lock: BaseFileLock | None = None

    def link(self, files: Mapping[str, LargeFile]) -> None:
        try:
            copies = self._take_a_set()
        except (OSError, NotImplementedError):  # The disk has no locks, or is not ours to write on.
            for name, file in files.items():
                self._copy(file, self._job_folder / name)
            return
        wanted = {name: copies / _hashed(name, file.version) for name, file in files.items()}
        for outdated in set(copies.iterdir()) - set(wanted.values()):
            outdated.unlink()
        for name, file in files.items():
            copy, link = wanted[name], self._job_folder / name
            if not is_untouched(copy, file):
                with _copying:
                    self._copy(file, copy)
            link.parent.mkdir(parents=True, exist_ok=True)
            try:
                link.hardlink_to(copy)
            except OSError:  # The disk has no links.
                shutil.move(copy, link)

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def _take_a_set(self) -> Path:
        self._folder.mkdir(exist_ok=True)
        _tidy_at_exit(self._folder)
        for number in itertools.count(1):
            with suppress(TimeoutError):
                self._lock = _locked(self._folder / str(number))
                break
        (self._folder / str(number)).mkdir(exist_ok=True)
        return self._folder / str(number)

    def _copy(self, file: LargeFile, copy: Path) -> None:
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.unlink(missing_ok=True)  # A kept job folder may still link to it.
        received = self._folder / "received" / _hashed(file.origin) / file.version
        if received.exists():
            shutil.copyfile(received, copy)
        else:
            try:
                file.check_unchanged()
                shutil.copyfile(file.origin, copy)
                file.check_unchanged()
            except MissingFile:
                raise MissingFile(file, str(received)) from None
        if file.executable:
            copy.chmod(0o755)
        os.utime(copy, (_UNTOUCHED, _UNTOUCHED))


def is_untouched(copy: Path, file: LargeFile) -> bool:
    try:
        status = copy.stat()
    except OSError:
        return False
    return (status.st_size, status.st_mtime) == (file.size, _UNTOUCHED)


def _hashed(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _locked(copies: Path) -> "BaseFileLock":
    from filelock import FileLock

    lock = FileLock(copies.with_suffix(".lock"), thread_local=False)
    lock.acquire(blocking=False)
    return lock


@functools.cache
def _tidy_at_exit(folder: Path) -> None:
    atexit.register(tidy, folder)


def tidy(folder: Path) -> None:
    """Remove the sets that are not in use, but for the first, with which the next start begins."""
    for copies in folder.glob("[0-9]*"):
        if copies.is_dir() and copies.name != "1":
            with suppress(OSError, NotImplementedError):
                lock = _locked(copies)
                shutil.rmtree(copies, ignore_errors=True)
                lock.release()
