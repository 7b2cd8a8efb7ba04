"""The files of a finished run in its output folder."""

from pathlib import Path

from relframe.result import RESULT_FILE, Result


def write_output(result: Result, folder: Path) -> None:
    write_whole(folder / RESULT_FILE, result.to_json())


def write_whole(path: Path, text: str) -> None:
    """A reader, or a kill, finds the old file or the new one and never half of it."""
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
