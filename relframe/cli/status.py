"""``relframe status``."""

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from relframe.cli.terminal import console
from relframe.evaluation.status import HOW_TO_RESUME, read_status
from relframe.report.wording import printable

_MOST_CRASHES_SHOWN = 10


def status(
    folder: Annotated[
        Path, typer.Argument(help="An output folder, or its study file.", metavar="DIR")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show how a run is doing, from its store alone."""
    found = read_status(folder)
    if as_json:
        print(json.dumps(found), flush=True)
        return
    rows = _rows(found)
    width = max(map(len, rows))
    for label, value in rows.items():
        console().print(f"{label:{width}}  {value}", style="bold" if label == "State" else None)
    _print_crashes("Crashed runs", found["crashed_runs"])
    _print_crashes("Crashed attempts that were retried", found["retried_attempts"])


def _rows(found: Mapping[str, Any]) -> dict[str, str]:
    from relframe.cli.progress import duration

    stored = f"{found['stored_runs']:,} ({duration(found['solver_seconds'])} of solver time)"
    if found["runs_of_other_models"]:
        stored += f", and {found['runs_of_other_models']:,} of other versions of the model"
    if found["state"] == "not started":
        return {"State": "no run has reported yet", "Stored runs": stored}
    calls = f"{found['calls']:,} of {found['budget']:,}"
    calls += f" (solver runs {found['solver_runs']:,}, workers {found['workers']})"
    if found["state"] == "running" and found["seconds_left"] is not None:
        calls += f", about {duration(found['seconds_left'])} left"
    kinds = {"fail": "failures", "safe": "stable", "unknown": "unknown"}
    counted = f", counted as {kinds[found['on_crash']]}" if found["on_crash"] in kinds else ""
    return {
        "State": _state(found),
        "Solver": found["solver"],
        "Calls": calls,
        "Running estimate": _estimate(found),
        "Stored runs": stored,
        "Crashes": f"{found['crashes']:,}{counted if found['crashes'] else ''}",
    }


def _state(found: Mapping[str, Any]) -> str:
    started, updated = (
        time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(found[moment]))
        for moment in ("started", "updated")
    )
    return {
        "running": f"running since {started} (process {found['pid']} on {found['host']})",
        "finished": f"finished at {updated}",
        "interrupted": f"interrupted at {updated}. {HOW_TO_RESUME}",
        "killed": f"killed, or out of disk space; last heard of at {updated}. {HOW_TO_RESUME}",
        "waiting": f"waiting since {updated}. {found.get('error')}",
        "stopped": f"stopped at {updated}. {found.get('error')}",
    }[found["state"]]


def _estimate(found: Mapping[str, Any]) -> str:
    pf, interval = found["pf"], found["interval"]
    if summary := found.get("summary"):
        text = printable(summary)
    elif pf is None:
        return "result.json has the answer" if found["state"] == "finished" else "none yet"
    else:
        text = f"Pf {pf:.2e}" if pf else "no failure seen"
    if interval and None not in interval:
        text += " (95 % interval {:.2e} to {:.2e})".format(*interval)
    return f"{text}; result.json has the final answer" if found["state"] == "finished" else text


def _print_crashes(title: str, crashes: Sequence[Mapping[str, Any]]) -> None:
    if not crashes:
        return
    shown = crashes[-_MOST_CRASHES_SHOWN:]
    if len(shown) < len(crashes):
        title += f" (the last {len(shown)} of {len(crashes):,}; --json lists all)"
    console().print(f"\n{title}", style="bold")
    for crash in shown:
        # A solver's words may hold codes that a terminal would obey.
        reason = printable(crash["reason"][:200])
        console().print(f"  {reason}" + (f"\n    {crash['folder']}" if crash["folder"] else ""))
