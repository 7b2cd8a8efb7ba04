"""``relframe export``."""

from pathlib import Path
from typing import Annotated

import typer

from relframe.cli.terminal import console


def export(
    folder: Annotated[
        Path, typer.Argument(help="An output folder, or its study file.", metavar="DIR")
    ],
    file: Annotated[
        Path | None,
        typer.Argument(help="A .csv or .xlsx file. Default: runs.csv in DIR.", metavar="[FILE]"),
    ] = None,
) -> None:
    """Write the stored solver runs as a table, also during a run."""
    from relframe.evaluation.export import export_runs
    from relframe.evaluation.status import store_of

    store = store_of(folder)
    file = file or store.with_name("runs.csv")
    console().print(f"Wrote {export_runs(store, file):,} runs to {file}")
