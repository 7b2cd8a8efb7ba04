"""``relframe check``."""

import math
import secrets
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from relframe.analysis.medians import keep_trial
from relframe.analysis.period import period_notes
from relframe.cli.field_pictures import show_fields
from relframe.cli.filled import print_filled_lines
from relframe.cli.fits import print_fits
from relframe.cli.summary import print_table
from relframe.cli.terminal import console, say
from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import CrashError, InputError
from relframe.contracts.period import YEAR
from relframe.contracts.redaction import redacted
from relframe.contracts.registry import definition_of
from relframe.contracts.runner import Runner
from relframe.contracts.units import labelled
from relframe.evaluation.answers import answer_of, as_batch, compared, optional_outputs, undefined
from relframe.evaluation.crash_messages import traces_of
from relframe.problem.function import Function
from relframe.problem.problem import Problem
from relframe.report.wording import over, percent
from relframe.study.places import located
from relframe.study.study import Study, load_study

_MOST_PAIRS_SHOWN = 20


def check(
    study: Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY")],
    keep: Annotated[bool, typer.Option("--keep", help="Keep the trial's job folder.")] = False,
) -> None:
    """Validate a study, echo its inputs, and make one trial run."""
    loaded = load_study(study)
    problem = loaded.problem_as_run
    if loaded.title:
        console().print(loaded.title, style="bold")
    _print_inputs(problem)
    _print_settings(problem)
    show_fields(problem, loaded.out)
    print_fits(problem)
    settings = loaded.arguments({})
    for warning in problem.check_model():
        say("Warning", warning, "bold yellow")
    say("\nMethod", settings["method"], "bold")
    say("Solver", redacted(problem.model.solver), "bold")

    inputs = problem.inputs.typical()
    print_filled_lines(problem.model, inputs)
    if problem.cheap:
        _try_the_cheap_model(loaded, problem.cheap, keep)
    if settings.get("executor") == "manual":
        console().print("\nThe solver is run by hand, so there is no trial run.")
        return
    at = f", with {problem.swept.name} = {inputs[problem.swept.name]:.6g}" if problem.swept else ""
    console().print(f"\nTrial run at the medians{at}", style="bold")
    outcome = _shown_trial(loaded, loaded.problem, inputs, keep)
    keep_trial(problem, outcome.outputs)
    with located(study, "[failure] when" if problem.failure else "[model]"):
        _print_verdict(problem, answer_of(problem, inputs, outcome))
    if problem.observations:
        _print_observations(problem, inputs, outcome)
    console().print("The study is ready to run.")


def _try_the_cheap_model(study: Study, cheap: Problem, keep: bool) -> None:
    say("Cheap model", redacted(cheap.model.solver), "bold")
    console().print("\nTrial run of the cheap model at the medians", style="bold")
    outcome = _shown_trial(study, cheap, inputs := cheap.inputs.typical(), keep)
    with located(study.path, "[cheap_model]"):
        _print_verdict(cheap, answer_of(cheap, inputs, outcome))


def _shown_trial(study: Study, problem: Problem, inputs: Mapping[str, Any], keep: bool) -> Outcome:
    outcome = _trial(study, problem, inputs, keep)
    if outcome.crash is not None:
        raise CrashError(
            "\n".join([f"The trial run crashed: {outcome.crash}", *traces_of(outcome)])
        )
    console().print(f"\nOutputs, after {outcome.seconds:.2g} s", style="bold")
    for name, value in outcome.outputs.items():
        console().print(f"  {name} = {_shown(value)} {study.problem.units.get(name, '')}".rstrip())
    if outcome.folder:
        console().print(f"The job folder is kept: {outcome.folder}")
    return outcome


def _print_observations(problem: Problem, inputs: Mapping[str, Any], outcome: Outcome) -> None:
    """Side by side, a wrong unit or sign shows before the study has cost anything."""
    observations = problem.observations
    residuals, conditions = compared(problem, *as_batch(problem, inputs, outcome), 1)
    console().print("Observations", style="bold")
    for measured, residual in zip(observations.measurements, residuals[0], strict=True):
        console().print(
            f"  {labelled(measured.name, problem.units)}: "
            f"measured {measured.value:.6g} (std {measured.std:.3g}), "
            f"and {measured.value + residual * measured.std:.6g} in this run"
        )
    if observations.conditions:
        known = "; ".join(condition.text for condition in observations.conditions)
        console().print(f"  {known}: {'true' if conditions[0] <= 0 else 'not true'} in this run")


def _print_inputs(problem: Problem) -> None:
    summary = problem.inputs.summary()
    rows = [["input", *summary.columns]]
    for name, kind, *numbers in summary.itertuples():
        cells = [
            "-" if number is None or math.isnan(number) else f"{number:.5g}" for number in numbers
        ]
        rows.append([labelled(name, problem.units), kind, *cells])
    print_table(rows, text_columns=2)


def _print_settings(problem: Problem) -> None:
    if correlations := problem.inputs.correlations:
        pairs = correlations["pairs"]
        shown = [f"{a} and {b} {value:g}" for a, b, value in pairs[:_MOST_PAIRS_SHOWN]]
        if len(shown) < len(pairs):
            shown.append(f"{len(pairs) - len(shown):,} more")
        say(f"Correlations ({correlations['kind']})", "; ".join(shown), "bold")
    if problem.family is not None:
        options = dict(definition_of(problem.family) or {})
        kind = options.pop("kind", type(problem.family).__name__)
        say("Family", ", ".join([kind, *(f"{k} = {v}" for k, v in options.items())]), "bold")
    if (swept := problem.swept) is not None:
        values = "at " + ", ".join(f"{value:.6g}" for value in swept.values)
        if swept.is_range:
            values = "from {:.6g} to {:.6g}".format(*swept.support)
        say("Sweep", f"{labelled(swept.name, problem.units)} {values}", "bold")
    for name, asked in problem.quantiles.items():
        say(f"Quantiles of {name}", ", ".join(map(percent, asked)), "bold")
    if (period := problem.period) is not None:
        read = problem.inputs_read()
        gets = period.counts_years and (read is None or YEAR in read)
        yearly = f"drawn anew each year: {', '.join(period.yearly) or 'nothing'}"
        model = f"the model {'gets' if gets else 'does not get'} '{YEAR}'"
        say("Period", f"Pf{over({'period': vars(period)})}; {yearly}; {model}", "bold")
    for note in period_notes(problem):
        say("Note", note, "bold")
    for name, condition in problem.watch.items():
        say(f"Watched, {name}", condition.text, "bold")
    if problem.target_pf is not None:
        say("Target Pf", f"{problem.target_pf:g}", "bold")
    for name, target in problem.mode_targets.items():
        say(f"Target Pf of {name}", f"{target:g}", "bold")


def _trial(study: Study, problem: Problem, inputs: Mapping[str, Any], keep: bool) -> Outcome:
    import cloudpickle

    from relframe.cli.trial import trial_run

    model = problem.model
    if isinstance(model, Function):
        model = model.prepared(frozenset(problem.inputs.constants), False)
    try:
        runner = cloudpickle.dumps(Runner(model, keep, optional=optional_outputs(problem)))
    except Exception as error:
        raise InputError(
            f"{study.path}, [model]: the model cannot be sent to another process ({error}), "
            "so it can only be run with workers = 1, and has no trial run."
        ) from error
    folder = study.out / f"trial-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    out_existed = study.out.exists()
    try:
        return trial_run(runner, inputs, folder)
    finally:
        if not out_existed:
            with suppress(OSError):
                study.out.rmdir()


def _print_verdict(problem: Problem, answer: float) -> None:
    if math.isnan(answer):
        raise CrashError(
            f"{undefined(problem)} is undefined (NaN) for these outputs. "
            "Look for 0/0, or the root or logarithm of a negative number."
        )
    if not problem.has_failure:
        return
    if problem.returns == "log_likelihood":
        say("Log-likelihood", f"{answer:.6g}", "bold")
        return
    verdict = "failed" if answer <= 0 else "stable"
    detail = f"margin {answer:.6g}" if problem.returns == "margin" else "pass/fail, no margin"
    say("Verdict", f"{verdict} ({detail})", "bold")
    if answer <= 0:
        say(
            "Warning",
            "The structure fails at the medians, so failure is not rare. Check the units, and "
            "that the failure condition describes failure, not safety.",
            "bold yellow",
        )


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    array = np.asarray(value, dtype=float)
    if array.ndim == 0:
        return f"{array:.8g}"
    if array.ndim > 1:
        return f"{len(array)} row(s), the last {_shown(array[-1])}" if len(array) else "no rows"
    first = ", ".join(f"{number:.6g}" for number in array[:6])
    return f"[{first}]" if len(array) <= 6 else f"[{first}, ...] ({len(array)} values)"
