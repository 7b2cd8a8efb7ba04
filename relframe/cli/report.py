"""``relframe report``."""

from pathlib import Path
from typing import Annotated

import typer

from relframe.cli.terminal import console


def report(
    folder: Annotated[
        Path, typer.Argument(help="An output folder, or its study file.", metavar="DIR")
    ],
) -> None:
    """Write report.html again, without the solver; also during a run."""
    from relframe.analysis.output import rebuild_report

    file, finished = rebuild_report(folder)
    console().print(f"Wrote {file}" + ("" if finished else " (unfinished: there is no result yet)"))
