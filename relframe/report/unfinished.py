"""The page of a run without a result: what its store holds so far."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relframe.contracts.redaction import redacted
from relframe.evaluation.arrays import reader, shape_of, unpacked, unpacked_outputs
from relframe.evaluation.database import snapshot
from relframe.evaluation.record import most_rows
from relframe.evaluation.status import HOW_TO_RESUME
from relframe.report import failures, records
from relframe.report.opening import Banner, Headline, Opening
from relframe.report.page import page
from relframe.report.records import Status
from relframe.report.section import Section
from relframe.report.shifts import divergences, largest_first, moments
from relframe.report.wording import probability

_MOST_RUNS = 1000
_MOST_HISTORIES = 30
_STATES = {
    "not started": "No run has reported yet.",
    "running": "The run is still going.",
    "interrupted": f"The run was interrupted. {HOW_TO_RESUME}",
    "killed": f"The run was killed, or ran out of disk space. {HOW_TO_RESUME}",
    "waiting": "The study waits for runs that are made by hand.",
    "stopped": "The run stopped with an error.",
    "finished": "The run ended, but its result.json is gone. The same command writes it again.",
}
_Run = tuple[dict[str, Any], dict[str, Any]]


def unfinished_page(store: Path, status: Status) -> str:
    runs = _judged_runs(store, status)
    treatment = records.treatment_of_crashes(status.get("on_crash"))
    builders = [
        lambda: _scatter(runs, status),
        lambda: failures.histories(_histories(runs)),
        lambda: records.crashes(status["crashes"], treatment, status),
        lambda: _so_far(status),
    ]
    return page(_opening(status), builders)


def _opening(status: Status) -> Opening:
    headlines = [Headline("Stored runs", f"{status['stored_runs']:,}")]
    if "calls" in status:
        pf, interval = status["pf"], status["interval"]
        value = "none yet" if pf is None else probability(pf) if pf else "no failure seen"
        remark = ""
        if interval and None not in interval:
            remark = "so far {} to {}".format(*map(probability, interval))
        headlines[:0] = [
            Headline("Running estimate", status["summary"])
            if status.get("summary")
            else Headline("Running estimate of Pf", value, remark),
            Headline("Runs", f"{status['calls']:,} of {status['budget']:,}"),
        ]
    text = (
        f"{_STATES[status['state']]} A running estimate can be far off, has passed none of the "
        "method's checks, and gives no verdict."
    )
    return Opening(
        title="Unfinished run",
        byline=f"As of {records.moment(status['updated'])}." if "updated" in status else "",
        headlines=headlines,
        solver=status.get("solver", ""),
        banner=Banner("bad", "Unfinished: this is not a result", text),
        warnings=[redacted(status["error"])] if "error" in status else [],
    )


def _judged_runs(store: Path, status: Status) -> list[_Run]:
    """Evenly spaced runs with the solver's own verdict. A store has no failure condition."""
    with snapshot(store) as connection:
        of_model = "FROM runs WHERE model = ? AND crash ISNULL"
        model = status.get("model", "")
        first = connection.execute(f"SELECT inputs {of_model} LIMIT 1", (model,)).fetchone()
        if first is None:
            return []
        execute = reader(connection)
        dimension = sum(math.prod(shape_of(execute, v)) for v in json.loads(first[0]).values())
        step = status["stored_runs"] // min(_MOST_RUNS, most_rows(dimension or 1)) + 1
        query = f"SELECT inputs, outputs {of_model} AND rowid % ? = 0"
        runs = [
            (
                {name: unpacked(execute, value) for name, value in json.loads(inputs).items()},
                unpacked_outputs(execute, json.loads(outputs)),
            )
            for inputs, outputs in execute(query, model, step)
        ]
    return [run for run in runs if isinstance(run[1].get("failed"), bool)]


def _scatter(runs: list[_Run], status: Status) -> Section | None:
    points = pd.DataFrame([failures.coordinates(inputs) for inputs, _ in runs]).dropna(axis=1)
    points = points.loc[:, points.nunique() > 1]
    if points.empty:
        return None
    failed = np.array([outputs["failed"] for _, outputs in runs])
    ranked = []
    if failed.any():
        sizes = divergences(points[failed], *moments(list(points), None, points))
        ranked = list(points.columns[largest_first(sizes)])
    section = failures.scatter(
        points.assign(**{failures.VERDICT: failed}), ranked, {}, status.get("units")
    )
    caption = f"By the solver's own verdict, without the failure condition. {section.caption}"
    return replace(section, caption=caption)


def _histories(runs: list[_Run]) -> pd.DataFrame:
    rows = []
    for failed in (False, True):
        kept = [
            outputs["history"]
            for _, outputs in runs
            if outputs["failed"] is failed and np.ndim(outputs.get("history", 0)) == 2
        ]
        for run, history in enumerate(kept[:: len(kept) // _MOST_HISTORIES + 1]):
            rows += [(run, failed, *row[:2]) for row in history]
    return pd.DataFrame(rows, columns=["run", "failed", "step", "ratio"])


def _so_far(status: Status) -> Section | None:
    if "seed" not in status:
        return None
    facts = {
        "Solver": redacted(status["solver"]),
        "Seed": str(status["seed"]),
        "Workers": str(status["workers"]),
        "Started": records.moment(status["started"]),
    }
    caption = "The finished report adds the inputs, the method and the versions."
    return Section("run", "The run", caption, facts=facts)
