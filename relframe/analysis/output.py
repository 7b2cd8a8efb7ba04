"""The files of a finished run in its output folder."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from relframe.contracts.files import RESULT_FILE, SAMPLES_FILE, replacing, write_whole
from relframe.evaluation.folder import REPORT_FILE
from relframe.evaluation.status import store_of
from relframe.results.posterior import Posterior, has_samples_file
from relframe.results.result import Result
from relframe.results.runs_file import write_runs
from relframe.results.sweep import Sweep


def write_output(result: Result | Posterior | Sweep, folder: Path, report: bool = True) -> None:
    if isinstance(result, Posterior) and has_samples_file(result):
        with replacing(folder / SAMPLES_FILE) as draft, draft.open("wb") as file:
            np.save(file, result.samples.to_numpy())
    if isinstance(result, Result | Sweep):
        write_runs(result.runs, folder)
    write_whole(folder / RESULT_FILE, result.to_json())
    with suppress(OSError):  # One that was asked for during the run says "unfinished".
        (folder / REPORT_FILE).unlink()
    if report:
        _write_report(result, folder)


def _write_report(result: Result | Posterior | Sweep, folder: Path) -> None:
    """No fault in here may cost the result."""
    try:
        from relframe.report.folder import page_of_result

        write_whole(folder / REPORT_FILE, page_of_result(result, folder))
    except Exception as error:
        with warnings.catch_warnings(action="always"):  # Not even if warnings are errors.
            warnings.warn(
                f"The result is saved, but {REPORT_FILE} could not be written "
                f"({type(error).__name__}: {error}). 'relframe report' tries again.",
                stacklevel=1,
            )


def rebuild_report(place: Path) -> tuple[Path, bool]:
    """Of an output folder or a study file. Returns the report, and whether the run has finished."""
    from relframe.report.folder import page_of_folder

    folder = place.parent if place.name == RESULT_FILE and place.is_file() else place
    if not (folder / RESULT_FILE).is_file():
        folder = store_of(place).parent
    while True:
        # This takes no lock, so a run may start or finish meanwhile and outdate the page.
        before = _written_at(folder / RESULT_FILE)
        write_whole(folder / REPORT_FILE, page_of_folder(folder))
        if _written_at(folder / RESULT_FILE) == before:
            return folder / REPORT_FILE, before is not None


def _written_at(file: Path) -> int | None:
    try:
        return file.stat().st_mtime_ns
    except FileNotFoundError:
        return None
