"""Sections that put the run on record: its crashes, the method's own tables, and its setup."""

import math
import time
from collections.abc import Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.redaction import redacted
from relframe.contracts.units import labelled
from relframe.report.opening import fails_when, method_of, provenance_of
from relframe.report.section import Section, Table
from relframe.report.wording import (
    UNKNOWN,
    cases,
    counted,
    label,
    over,
    printable,
    probability,
    reliability_index,
    shown,
)
from relframe.results.field_tables import PREFIX

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.posterior import Posterior
    from relframe.results.result import Result
    from relframe.results.sweep import Sweep

Status = Mapping[str, Any]
"""What `read_status` finds in a store; empty if there is none."""

_MOST_ROWS = 30
_MOST_COLUMNS = 10
_MOST_INPUTS = 200
_LONGEST_TEXT = 2000
_SHOWN_ELSEWHERE = {"inputs", "trace", "runs", "histories", "prior", "observations"}
_SHOWN_ELSEWHERE |= {"cheap_model"}
# As long as a figure has points, and of no use as a page of numbers.
_FOR_PLOTTING = {"histogram", "averages", "distributions"}
_SETUP_SHOWN_ELSEWHERE = {
    "title",
    "modes",
    "characteristic",
    "family_caption",
    "failure",
    "watch",
    "period",
    "provenance",
}
_CAPTIONS = {
    "levels": "A row for each level, towards the rarest; an acceptance near 0 means stuck chains.",
    "stages": "A row for each proposal tried; the effective share should end well above 0.",
    "quantiles": "The margin that is undercut with each probability, with its 95 % interval.",
    "importance": "The direction to the design point, and its square: each input's share.",
    "design_points": "A row for each way to fail that was found, with the input that leads it.",
}
# Weighted runs are worth a fraction of a run, of which only the size matters.
_COUNTS = {
    "effective_failures": "how many failed runs of equal weight the weighted ones are worth",
    "effective_samples": "how many independent samples of equal weight the samples are worth",
    "effective_states": "how many independent states the chains are worth",
    "sampled_runs": "the runs that have a weight in Pf; the others only guide the method",
    "testing_runs": "how many well-placed runs the sampled ones are worth as a check of the "
    "surrogate, the quick imitation of the solver that chose them",
}
_ANSWERS = {"margin": "a margin to failure", "failed": "only stable or failed"}
_COUNTED_AS = {
    "fail": "counted as failures",
    "safe": "counted as stable",
    "unknown": "counted as neither stable nor failed",
}
_ON_CRASH = {
    "stop": "the study stops",
    "unknown": "its verdict is unknown, and the interval allows for that",
    "fail": "it counts as a failure",
    "safe": "it counts as stable",
}


def crashes(count: int, treatment: str | None, status: Status) -> Section | None:
    """`count` are those that the answer rests on. The store may hold those of other runs, too."""
    stored = [("crashed", crash) for crash in status.get("crashed_runs", ())]
    stored += [("tried again", crash) for crash in status.get("retried_attempts", ())]
    if not count and not stored:
        return None
    caption = "No crashed run enters the answer."
    if count:
        caption = f"{counted(count, 'run')} gave no answer"
        caption += f", {treatment}." if treatment else "."
    if not stored:
        caption += " No reason is on record: the model gave NaN, or its runs were not stored."
        return Section("crashes", "Crashes", caption)
    caption += " Below are all that the store has for this model; a job folder holds the log."
    rows = [
        [
            fate,
            printable(redacted(crash["reason"]), 300),
            "/".join(PurePath(crash["folder"] or "").parts[-2:]),
        ]
        for fate, crash in stored[:_MOST_ROWS]
    ]
    header = ["Outcome", "Reason", "Job folder"]
    table = Table(
        header, rows, [False] * len(header), len(stored) - len(rows), "relframe status --json"
    )
    return Section("crashes", "Crashes", caption, table=table)


def treatment_of_crashes(on_crash: str | None, share: float | None = None) -> str | None:
    words = _COUNTED_AS.get(on_crash or "")
    return f"{words} ({share:.1%} of Pf)" if words and share else words


def method_table(result: "Result | Posterior | Sweep", name: str) -> Section | None:
    table = result.tables[name]
    if name in _SHOWN_ELSEWHERE | _FOR_PLOTTING or name.startswith(PREFIX) or not len(table):
        return None
    if name == "importance" and name in table:
        table = table.sort_values(name, ascending=False, kind="stable")
    if name == "quantiles" and "probability" in table:  # Rounded, 0.99999 would read as 1.
        table = table.assign(probability=[shown(value, 14) for value in table["probability"]])
    caption = _CAPTIONS.get(name, "As the method gave it; its documentation explains the columns.")
    if _has_infinity(table.iloc[:_MOST_ROWS, :_MOST_COLUMNS]):
        caption += " Infinity stands for no limit, or for a collapse, which has no margin."
    return Section(
        f"table-{list(result.tables).index(name)}",
        f"From the method: {label(name).lower()}",
        caption,
        table=Table.of(table.iloc[:, :_MOST_COLUMNS].rename(columns=label), _MOST_ROWS),
    )


def _has_infinity(table: "DataFrame") -> bool:
    return bool(np.isinf(table.select_dtypes("floating")).any(axis=None))


def method_details(result: "Result | Posterior | Sweep") -> Section | None:
    details = {name: value for name, value in result.details.items() if name != "chosen"}
    if not details:
        return None
    caption = "Figures on how the method worked"
    caption += "." if details.keys() <= _COUNTS.keys() else "; its documentation explains them."
    facts = {label(name): _detail(name, value) for name, value in details.items()}
    return Section("details", "From the method: details", caption, facts=facts)


def _detail(name: str, value: Any) -> str:
    if name not in _COUNTS or not isinstance(value, int | float) or not math.isfinite(value):
        return _plain(value, 4)
    count = shown(round(value))
    if value != round(value):
        count = "less than 1" if value < 1 else f"about {count}"
    return f"{count}: {_COUNTS[name]}"


def inputs(result: "Result | Posterior | Sweep") -> Section | None:
    if "inputs" not in result.tables:
        return None
    table = result.tables["inputs"]
    is_constant = table["distribution"] == "constant"
    constants = ", ".join(cases(table[is_constant], result.units, "mean"))
    names = {"std": "Deviation", "1e-6": "Low", "1 - 1e-6": "High"}
    table = table[~is_constant].rename(columns=lambda name: names.get(name, label(name)))
    caption = "In the study's own units. One value in a million is below Low, and one above High."
    if (table["Distribution"] == "swept").any():
        caption += " For the swept constant, they are the ends of its range."
    if result.setup.get("period", {}).get("yearly"):
        caption += " A yearly input's figures are those of a single year."
    if _has_infinity(table[["Mean", "Deviation"]]):
        caption += (
            " An infinite mean or deviation is no error: it comes of a very long tail, as when the "
            "scatter is judged from tests. Read the median."
        )
    if bounds := provenance_of(result).get("bounds"):
        table.insert(
            1, "Bounds", [_bounds(*bounds.get(name, (None, None))) for name in table.index]
        )
    table = table.rename(index=lambda name: labelled(name, result.units))
    listed = Table.of(table.rename_axis("Input"), _MOST_INPUTS, digits=5)
    facts = {"Constants": constants} if constants else {}
    return Section("inputs", "Inputs", caption, table=listed, facts=facts)


def _bounds(lower: float | None, upper: float | None) -> str:
    least, most = shown(lower, 5), shown(upper, 5)
    if lower is None:
        return UNKNOWN if upper is None else f"below {most}"
    return f"above {least}" if upper is None else f"{least} to {most}"


def repeating(result: "Result | Posterior | Sweep", status: Status) -> Section:
    setup = {
        name: value for name, value in result.setup.items() if name not in _SETUP_SHOWN_ELSEWHERE
    }
    versions = setup.pop("versions", {})
    target, on_crash = getattr(result, "target_pf", None), setup.pop("on_crash", None)
    facts = {
        "Study file": setup.pop("study", None),
        "Solver": result.solver,
        "Solver's version": "; ".join(provenance_of(result).get("solver_versions", ()))
        or "unknown",
        "Model fingerprint": status.get("model"),
        "Fails when": fails_when(result),
        "Target": target
        and f"Pf {probability(target)}, beta {reliability_index(target)}{over(result.setup)}",
        "Drawn anew each year": ", ".join(result.setup.get("period", {}).get("yearly", ())),
        "The model gives": _ANSWERS.get(setup.pop("returns", None)),
        "Known to hold": "; ".join(setup.pop("holds", ())),
        "Method": method_of(result),
        "Options": setup.pop("options", None) or "the defaults",
        "Seed": str(result.seed),
        "Budget": result.budget,
        "Runs": f"{result.calls:,}, of which {result.cache_hits:,} came from the store",
        "If a run crashes": _ON_CRASH.get(on_crash, on_crash),
        **{label(name): value for name, value in setup.items()},
        "Started": moment(status["started"]) if "started" in status else None,
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    caption = "What was asked, and with which programs."
    given = {name: _plain(value, 15) for name, value in facts.items() if value not in (None, "")}
    return Section("repeat", "The study's settings", caption, facts=given)


def moment(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(seconds))


def _plain(value: Any, digits: int) -> str:
    return printable(shown(value, digits), _LONGEST_TEXT)
