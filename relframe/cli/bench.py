"""``relframe bench``."""

import dataclasses
import json
import tomllib
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from importlib import metadata
from typing import Annotated, Any

import typer

from relframe.cli.terminal import console, stdout_reserved
from relframe.errors import InputError, RelframeError
from relframe.result import encode

_HEADER = (
    "| Problem       | Method      |     Calls |             Bias |  Error | Coverage | Half-width "
    "| Warned |  CPU s |\n"
    "|---------------|-------------|----------:|-----------------:|-------:|---------:|-----------:"
    "|-------:|-------:|"
)


def bench(
    problems: Annotated[
        list[str] | None,
        typer.Argument(help="Reference problems; by default all.", metavar="[PROBLEM...]"),
    ] = None,
    method: Annotated[str | None, typer.Option(help="A registered sampler.")] = None,
    budget: Annotated[
        int | None, typer.Option(help="Calls in each run; by default the problem's usual number.")
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs on each problem, with seeds from 1 up.")] = 100,
    option: Annotated[
        list[str] | None,
        typer.Option(help="For the method, such as walkers=16. Repeatable.", metavar="KEY=VALUE"),
    ] = None,
    workers: Annotated[int, typer.Option(help="Processes to spread the seeds over.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print only a JSON list.")] = False,
) -> None:
    """Measure a sampler on problems with known answers.

    Bias, error (root mean square) and the intervals' median half-width are relative to the
    reference. Coverage is the share of 95 % intervals that hold it. Calls and CPU time are means
    for one run.
    """
    options = dict(map(_parsed, option or ()))
    rows: list[dict[str, Any]] = []
    with stdout_reserved() if as_json else nullcontext():
        for row in _harness()(
            problems or (),
            method=method,
            budget=budget,
            seeds=seeds,
            options=options,
            workers=workers,
        ):
            if not as_json:
                console().print(_line(row) if rows else f"{_HEADER}\n{_line(row)}")
            rows.append(dataclasses.asdict(row))
    if as_json:
        typer.echo(json.dumps(encode(rows), allow_nan=False))


def _harness() -> Callable[..., Iterable[Any]]:
    """The problems are a plugin's, and the core imports none."""
    for entry_point in metadata.entry_points(group="relframe.bench", name="measure"):
        return entry_point.load()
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
        f"| {row.problem:13} | {row.method:11} | {row.calls:9,.0f} | {bias:>16} "
        f"| {row.error:6.3f} | {row.coverage:8.0%} | {row.half_width:10.3f} "
        f"| {row.warned:6.0%} | {row.cpu_seconds:6.2f} |"
    )
