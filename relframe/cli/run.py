"""``relframe run``."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from relframe.cli.summary import print_summary
from relframe.cli.terminal import console, say, stderr_set_apart, stdout_reserved
from relframe.problem.function import Function
from relframe.results.posterior import Posterior
from relframe.results.result import Result
from relframe.results.sweep import Sweep
from relframe.study.places import located
from relframe.study.study import Study, load_study


def run(
    study: Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY")],
    method: Annotated[
        str | None, typer.Option(help="The method; 'relframe plugins' lists them.", metavar="NAME")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(help="The most model evaluations to use.", metavar="N")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="The same seed gives the same numbers.", metavar="N")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Solver runs at a time.", metavar="N")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The output folder. Default: STUDY-results beside it.", metavar="DIR"),
    ] = None,
    on_crash: Annotated[
        str | None,
        typer.Option(
            help="Stop at a crashed run, or how to count it.", metavar="unknown|stop|fail|safe"
        ),
    ] = None,
    retry_crashed: Annotated[
        bool, typer.Option("--retry-crashed", help="Run stored crashes again.")
    ] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Keep good runs' job folders too.")] = False,
    harmless_edit: Annotated[
        bool | None,
        typer.Option(
            help="Declare that the model's last edit changes no result, or take that back.",
            show_default=False,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="Run on the Dask cluster with this scheduler.", metavar="ADDRESS"),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print only the result, as JSON.")
    ] = False,
) -> None:
    """Run a study, or resume it. Options go before the study file's keys."""
    flags = {
        "method": method,
        "budget": int(budget) if budget is not None and budget.is_integer() else budget,
        "seed": seed,
        "workers": workers,
        "out": out,
        "on_crash": on_crash,
        "retry_crashed": retry_crashed or None,
        "keep": keep or None,
        "scheduler": scheduler,
        "harmless_edit": harmless_edit,
    }
    with stdout_reserved() if as_json else nullcontext():
        loaded = load_study(study)
        overrides = {key: value for key, value in flags.items() if value is not None}
        with loaded.problem_as_run.checked_once():
            result = _run(loaded, overrides)
    if as_json:
        print(result.to_json(), flush=True)
    else:
        print_summary(result, loaded.title)
        console().print(f"Results are in {out or loaded.out}")


def _run(study: Study, overrides: dict[str, Any]) -> Result | Posterior | Sweep:
    from relframe.cli.progress import ProgressDisplay

    with located(study.path, "[model]"):
        # The result that repeats them may be days away.
        for warning in study.problem_as_run.check_model():
            say("Warning", warning, "bold yellow", stderr=True)
    model = study.problem.model
    may_run_here = not (model.external or isinstance(model, Function))
    try:
        with (
            stderr_set_apart() if may_run_here else nullcontext(),
            ProgressDisplay(console(stderr=True)) as display,
        ):
            return study.run(progress=display, **overrides)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The same command resumes from the stored runs.")
        raise
