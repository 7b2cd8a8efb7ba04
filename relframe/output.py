"""The files of a finished run in its output folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from relframe.posterior import SAMPLES_FILE, Posterior, has_samples_file
from relframe.result import RESULT_FILE, Result


def write_output(result: Result | Posterior, folder: Path) -> None:
    if isinstance(result, Posterior) and has_samples_file(result):
        with _replacing(folder / SAMPLES_FILE) as partial, partial.open("wb") as file:
            np.save(file, result.samples.to_numpy())
    write_whole(folder / RESULT_FILE, result.to_json())


def write_whole(path: Path, text: str) -> None:
    with _replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A reader, or a kill, finds the old file or the new one and never half of it."""
    partial = path.with_name(path.name + ".partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
