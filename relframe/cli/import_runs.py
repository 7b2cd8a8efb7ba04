"""``relframe import``."""

from pathlib import Path
from typing import Annotated

import typer

from relframe.cli.terminal import console
from relframe.study.places import located
from relframe.study.study import load_study


def import_runs(
    study: Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY")],
    table: Annotated[
        str, typer.Argument(help="A .csv or .xlsx file with a row for each run.", metavar="TABLE")
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="The output folder. Default: STUDY-results beside it.", metavar="DIR"),
    ] = None,
) -> None:
    """Take runs made elsewhere, or those of to-run.csv, into the store."""
    from relframe.evaluation import imported
    from relframe.study.tables.runs import read_runs

    loaded = load_study(study)
    problem = loaded.problem_as_run
    with problem.checked_once():
        with located(study, "[model]"):
            problem.check_model()
        runs = read_runs(table, Path(), problem)
        counts = imported.import_runs(problem, out or loaded.out, Path(table), runs)
    lines = {
        "Runs that the study asked for": counts.requested,
        "Other runs, which teach the default method and are no samples": counts.teaching,
        "Stored runs whose outputs were replaced": counts.corrected,
        "Runs that were stored already": counts.known,
        "Crashes": counts.crashed,
        "Rows without outputs, left out": counts.empty,
        "Runs of to-run.csv that still have no answer": counts.waiting,
    }
    console().print(f"Imported {table} into {out or loaded.out}")
    for label, count in lines.items():
        if count:
            console().print(f"  {label}: {count:,}")
