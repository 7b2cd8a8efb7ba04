"""``relframe bench``."""

import dataclasses
import json
import tomllib
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from importlib import import_module, metadata
from typing import Annotated, Any

import typer

from relframe.cli.terminal import console, stdout_reserved
from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.plain_json import encode

_HEADER = (
    "| Problem            | Method        |     Calls |             Bias |  Error | Coverage "
    "| Half-width | Warned | Misled |  CPU s |\n"
    "|--------------------|---------------|----------:|-----------------:|-------:|---------:"
    "|-----------:|-------:|-------:|-------:|"
)
_LISTED = "{name:18}  {returns:14}  {dimension:6}  {reference:9.3e}  {budget:7,}  {source}"


def bench(
    problems: Annotated[
        list[str] | None,
        typer.Argument(
            help="Reference problems; by default the usual ones that the method accepts.",
            metavar="[PROBLEM...]",
        ),
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="A registered sampler or updating method.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(help="Calls in each run; by default the problem's usual number.")
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs on each problem.")] = 100,
    first_seed: Annotated[int, typer.Option(help="The runs' seeds count up from this.")] = 1,
    option: Annotated[
        list[str] | None,
        typer.Option(help="For the method, such as walkers=16. Repeatable.", metavar="KEY=VALUE"),
    ] = None,
    workers: Annotated[int, typer.Option(help="Processes to spread the seeds over.")] = 1,
    list_problems: Annotated[
        bool, typer.Option("--list", help="List the problems, and run nothing.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print only a JSON list.")] = False,
) -> None:
    """Measure a sampler on problems with known answers.

    Bias, error (root mean square) and the intervals' median half-width are relative to the
    reference. Coverage is the share of 95 % intervals that hold it. Misled is the share of runs
    that are off by more than a factor of 2, outside their interval, with no warning. Calls and CPU
    time are means for one run.
    """
    if list_problems:
        _list(as_json)
        return
    options = dict(map(_parsed, option or ()))
    rows: list[dict[str, Any]] = []
    with stdout_reserved() if as_json else nullcontext():
        for measured in _from_plugin("measure")(
            problems or (),
            method=method,
            budget=budget,
            seeds=seeds,
            first_seed=first_seed,
            options=options,
            workers=workers,
        ):
            if not as_json:
                console().print(_line(measured) if rows else f"{_HEADER}\n{_line(measured)}")
            rows.append(dataclasses.asdict(measured))
    if as_json:
        typer.echo(json.dumps(encode(rows), allow_nan=False))
        return
    for row in rows:
        if row["unanswered"]:
            console().print(
                f"\nOn {row['problem']}, {row['unanswered']} of {seeds} runs gave no answer and "
                f"are left out. {row['message']}"
            )


def _list(as_json: bool) -> None:
    rows = _from_plugin("listing")()
    if as_json:
        typer.echo(json.dumps(rows))
        return
    console().print(f"{'Problem':18}  {'Model gives':14}  Inputs  Reference    Calls  Source")
    for row in rows:
        ending = "; run only when named" if row["on_request"] else ""
        console().print(_LISTED.format(**row) + ending)


def _from_plugin(function: str) -> Callable[..., Iterable[Any]]:
    """The problems are a plugin's, and the core imports none."""
    for entry_point in metadata.entry_points(group="relframe.bench", name="measure"):
        return getattr(import_module(entry_point.module), function)
    raise RelframeError("The reference problems are not installed. Install relframe again.")


def _parsed(option: str) -> tuple[str, Any]:
    """The value reads as in a study file, but a word needs no quotes."""
    key, equals, text = (part.strip() for part in option.partition("="))
    if not key or not equals:
        raise InputError(f"--option takes KEY=VALUE, such as walkers=16, not '{option}'.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def _line(row: Any) -> str:
    bias = f"{row.bias:+.3f} +- {row.bias_error:.3f}"
    return (
        f"| {row.problem:18} | {row.method:13} | {row.calls:9,.0f} | {bias:>16} "
        f"| {row.error:6.3f} | {row.coverage:8.0%} | {row.half_width:10.3f} "
        f"| {row.warned:6.0%} | {row.misled:6.0%} | {row.cpu_seconds:6.2f} |"
    )
