"""Sections for the checker: where the inputs come from, the model, and how to repeat the study."""

import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.redaction import HIDDEN
from relframe.contracts.units import labelled
from relframe.report.opening import housekeeping, provenance_of
from relframe.report.records import Status
from relframe.report.section import Section, Table
from relframe.report.wording import UNKNOWN, counted, shown

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.posterior import Posterior
    from relframe.results.result import Result
    from relframe.results.sweep import Sweep

_MOST_ROWS = 200
_MOST_TESTS = 100
_MOST_OUTPUTS, _MOST_INPUTS, _MOST_ELEMENTS = 30, 20, 12
_NO_OUTPUTS = {"failed", "weight", "crashed"}


def sources(result: "Result | Posterior | Sweep") -> Section | None:
    """The bounds stand in the table of inputs."""
    own = provenance_of(result)
    stated, tests = own.get("sources", {}), own.get("test_results", {})
    if not (stated or tests):
        return None
    names = [name for name in result.tables["inputs"].index if name in stated or name in tests]
    rows = [
        [labelled(name, result.units), stated.get(name, "not given"), _tests(tests.get(name))]
        for name in names[:_MOST_ROWS]
    ]
    width = 3 if tests else 2
    header = ["Input", "Source", "Test results"][:width]
    table = Table(header, [row[:width] for row in rows], [False] * width, len(names) - len(rows))
    caption = "The sources are in the author's words."
    if missing := len(result.tables["inputs"]) - len(names):
        caption += f" None is given for {counted(missing, 'other input')}."
    return Section("sources", "Where the inputs come from", caption, table=table)


def _tests(values: list[float] | None) -> str:
    if not values:
        return UNKNOWN
    listed = "; ".join(f"{value:.10g}" for value in values[:_MOST_TESTS])
    more = f"; and {len(values) - _MOST_TESTS:,} more, in result.json" * (len(values) > _MOST_TESTS)
    return f"{counted(len(values), 'test')}: {listed}{more}"


def medians(result: "Result | Posterior | Sweep") -> Section | None:
    """A checker's first question is whether the model gives what a hand calculation does."""
    own, heading = provenance_of(result), "The model at the medians"
    if outputs := own.get("medians"):
        caption = "From the trial run of relframe check, with every input at its median."
        return Section("medians", heading, caption, table=_outputs(outputs, result.units))
    advice = ""
    if own.get("study_text") and not own["by_hand"]:
        advice = " To add that run, use relframe check, and then run the study again."
    nearest = _nearest(getattr(result, "runs", None), result.tables.get("inputs"))
    if nearest is None:
        return Section("medians", heading, f"No run was made there.{advice}") if advice else None
    outputs, moved = nearest
    caption, facts = "From the study's run with every input at its median.", {}
    if moved:
        heading = "The model near the medians"
        caption = (
            f"No run was made at the medians.{advice} These are the outputs of the run that came "
            "nearest, and below are its inputs."
        )
        facts = {
            labelled(name, result.units): f"{shown(value, 5)}, where the median is {shown(mid, 5)}"
            for name, (value, mid) in list(moved.items())[:_MOST_INPUTS]
        }
    return Section("medians", heading, caption, table=_outputs(outputs, result.units), facts=facts)


def _nearest(
    runs: "DataFrame | None", inputs: "DataFrame | None"
) -> tuple[dict[str, Any], dict[str, tuple[float, float]]] | None:
    """A run's outputs, and its inputs that are off their medians, the farthest first."""
    if runs is None or inputs is None:
        return None
    others = [name for name in runs if name in _NO_OUTPUTS or name in inputs.index]
    outputs = runs.drop(columns=others).dropna(how="all")  # A crash has none.
    inputs = inputs[~inputs["distribution"].str.startswith("constant")]
    if outputs.empty or not set(inputs.index) <= set(runs):  # A vector has no one median.
        return None
    values = runs.loc[outputs.index, inputs.index].to_numpy(float)
    low, median, high = inputs[["1e-6", "median", "1 - 1e-6"]].to_numpy(float).T
    reach = np.where(values < median, median - low, high - median)
    offsets = np.nan_to_num(np.abs(values - median) / reach, posinf=1.0)
    row = int(np.square(offsets).sum(axis=1).argmin())
    order = [i for i in np.argsort(-offsets[row], kind="stable") if offsets[row, i] > 1e-12]
    moved = {inputs.index[i]: (float(values[row, i]), float(median[i])) for i in order}
    return outputs.iloc[[row]].to_dict("records")[0], moved


def _outputs(outputs: Mapping[str, Any], units: Mapping[str, str]) -> Table:
    rows = [
        [labelled(name, units), _value(value)]
        for name, value in outputs.items()
        if not (isinstance(value, float) and math.isnan(value))
    ]
    return Table(["Output", "Value"], rows[:_MOST_OUTPUTS], [False] * 2, len(rows[_MOST_OUTPUTS:]))


def _value(value: Any) -> str:
    if isinstance(value, list) and len(value) > _MOST_ELEMENTS:
        return f"{len(value)} values, from {shown(min(value), 5)} to {shown(max(value), 5)}"
    return shown(value, 5)


def checking(result: "Result | Posterior | Sweep", status: Status) -> Section:
    own = provenance_of(result)
    if own.get("stored", status.get("model") != ""):
        caption = (
            "A checker needs a copy of the study's folder with the output folder in it, and the "
            "versions above. The store (runs.sqlite) then answers every run, so the solver is not "
            "started, though a model in Python is still imported. The inputs and the model's files "
            "alone are not enough: after an edit of the study, the answer rests on runs that were "
            "chosen for an earlier question. Without the store, the runs are made anew, and the "
            "answer may differ by its sampling error."
        )
    else:
        caption = (
            "The runs of this model are not stored. A checker needs the model, the same inputs and "
            "settings, and the versions above, and makes the runs again."
        )
    caption += " Another processor may give other digits."
    facts = {}
    if command := own.get("command"):
        usual = f"{PurePath(result.setup['study']).stem}-results"
        is_usual = status.get("folder", usual) == usual
        facts["Command"] = command if is_usual else f'{command} --out "{status["folder"]}"'
    facts["Stored runs"] = " ".join([*housekeeping(result), status.get("unread", "")]).strip()
    facts = {name: text for name, text in facts.items() if text}
    return Section("checking", "How to get the same numbers", caption, facts=facts)


def files(result: "Result | Posterior | Sweep") -> Section | None:
    checksums = provenance_of(result).get("checksums")
    if not checksums:
        return None
    rows = [list(row) for row in checksums.items()][:_MOST_ROWS]
    caption = (
        "The model's files, with templates unfilled, and the study's tables. To compare a copy, "
        "use sha256sum, or Get-FileHash on Windows."
    )
    table = Table(["File", "SHA-256"], rows, [False, False], len(checksums) - len(rows))
    return Section("files", "Files and their checksums", caption, table=table)


def study_text(result: "Result | Posterior | Sweep") -> Section | None:
    if not (text := provenance_of(result).get("study_text")):
        return None
    caption = f"{result.setup['study']}, as it was read."
    if HIDDEN in text:
        caption += f" What looks like a password or a licence key is shown as {HIDDEN}."
    return Section("study-text", "The study file", caption, listing=text.split("\n"))
