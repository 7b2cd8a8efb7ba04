"""The output folder: its lock, its job folders, and the result of an earlier run."""

import itertools
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.files import RESULT_FILE, RUNS_FILE, SAMPLES_FILE
from relframe.evaluation.store import Store

JOBS_FOLDER = "jobs"
PREVIOUS_FOLDER = "previous"
REPORT_FILE = "report.html"
_RESULT_FILES = (RESULT_FILE, RUNS_FILE, SAMPLES_FILE, REPORT_FILE)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its holder dies, so it is never stale."""
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / "lock")
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise RelframeError(
            f"Another run is using the output folder {folder}. Wait for it, or choose another."
        ) from None
    except OSError as error:
        raise InputError(f"The output folder {folder} cannot be used: {error}") from error
    try:
        yield
    except OSError as error:
        raise RelframeError(
            f"The run had to stop: {error}. If the disk is full, make room and run the same "
            "command again; the runs stored so far are kept."
        ) from error
    finally:
        lock.release()


@contextmanager
def old_result_set_aside(folder: Path) -> Iterator[None]:
    """It may answer another question, so it must not pass for the answer of an unfinished run."""
    previous = folder / PREVIOUS_FOLDER
    for name in _RESULT_FILES:
        if (folder / name).is_file():
            previous.mkdir(exist_ok=True)
            (folder / name).replace(previous / name)
    yield
    if (folder / RESULT_FILE).exists():
        with suppress(OSError):
            for name in _RESULT_FILES:
                (previous / name).unlink(missing_ok=True)
            previous.rmdir()


def folder_of_study(study: Path) -> Path:
    """A study file's default output folder."""
    return study.with_name(f"{study.stem}-results")


def job_folder(folder: Path, stored: str) -> Path:
    """Where a kept job folder is now: the output folder may have moved, even to another system."""
    return folder / JOBS_FOLDER / PureWindowsPath(stored).name


class JobFolders:
    """Names that no earlier start has used, so a kept folder is never written over."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._jobs = folder / JOBS_FOLDER
        self._prefix = secrets.token_hex(4)
        self._numbers = itertools.count(1)

    def fresh(self) -> Path:
        return self._jobs / f"{self._prefix}-{next(self._numbers)}"

    @contextmanager
    def tidied(self, store: Store) -> Iterator[None]:
        """Remove the folders of the runs that were in flight when the last start was killed."""
        last_prefix = store.note("job_prefix")
        left = [path for path in self._jobs.glob("*") if path.name.startswith(f"{last_prefix}-")]
        if left:
            kept = {job_folder(self._folder, stored) for stored in store.kept_folders()}
            for path in set(left) - kept:
                shutil.rmtree(path, ignore_errors=True)
        store.set_note("job_prefix", self._prefix)
        try:
            yield
        finally:
            with suppress(OSError):
                self._jobs.rmdir()
