"""Files: their names and places, writing one whole, and reading the end of a long one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

RESULT_FILE = "result.json"
RUNS_FILE = "result-runs.npy"
SAMPLES_FILE = "posterior-samples.npy"
pickling_whole = ContextVar("pickling_whole", default=False)
"""While it is true, a model that is pickled takes even its large files along."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write to. A reader, or a kill, finds the old file or the new one whole."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def short_name(path: Path, folder: Path) -> str:
    """For a reader elsewhere: from the folder, or else the file's own name."""
    path, folder = (Path(os.path.normpath(one.absolute())) for one in (path, folder))
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def cache_folder(name: str) -> Path | None:
    """For what may be lost without harm. It may not exist yet."""
    with suppress(RuntimeError):  # An account with no home.
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        return Path(base or Path.home() / ".cache", "relframe", name)
    return None


def end_of(log: Path) -> str:
    """Its last few lines; nothing if it cannot be read."""
    if log.is_file():
        with suppress(OSError), log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 4096))
            return file.read().decode(errors="replace")
    return ""
