"""Sections that put the run on record: its crashes, the method's own tables, and its setup."""

import time
from collections.abc import Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from relframe.contracts.units import labelled
from relframe.report.section import Section, Table
from relframe.report.wording import counted, label, printable, shown
from relframe.results.field_tables import PREFIX

if TYPE_CHECKING:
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
# As long as a figure has points, and of no use as a page of numbers.
_FOR_PLOTTING = {"histogram", "averages"}
_SETUP_SHOWN_ELSEWHERE = {"title", "modes", "characteristic", "family_caption"}
_CAPTIONS = {
    "levels": "A row for each level, towards the rarest; an acceptance near 0 means stuck chains.",
    "stages": "A row for each proposal tried; the effective share should end well above 0.",
    "quantiles": "The margin that is undercut with each probability, with its 95 % interval.",
    "importance": "The direction to the design point, and its square: each input's share.",
    "design_points": "A row for each way to fail that was found, with the input that leads it.",
}
_ANSWERS = {"margin": "a margin to failure", "failed": "only stable or failed"}
_COUNTED_AS = {"fail": "counted as failures", "safe": "counted as stable"}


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
            printable(crash["reason"], 300),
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
    return Section(
        f"table-{list(result.tables).index(name)}",
        f"From the method: {label(name).lower()}",
        _CAPTIONS.get(name, "As the method gave it; its documentation explains the columns."),
        table=Table.of(table.iloc[:, :_MOST_COLUMNS].rename(columns=label), _MOST_ROWS),
    )


def method_details(result: "Result | Posterior | Sweep") -> Section | None:
    if not result.details:
        return None
    caption = "Figures on how the method worked; its documentation explains them."
    facts = {label(name): _plain(value, 4) for name, value in result.details.items()}
    return Section("details", "From the method: details", caption, facts=facts)


def inputs(result: "Result | Posterior | Sweep") -> Section | None:
    if "inputs" not in result.tables:
        return None
    names = {"std": "Deviation", "1e-6": "Low", "1 - 1e-6": "High"}
    table = result.tables["inputs"].rename(columns=lambda name: names.get(name, label(name)))
    caption = "In the study's own units. One value in a million is below Low, and one above High."
    table = table.rename(index=lambda name: labelled(name, result.units))
    listed = Table.of(table.rename_axis("Input"), _MOST_INPUTS, digits=5)
    return Section("inputs", "Inputs", caption, table=listed)


def repeating(result: "Result | Posterior | Sweep", status: Status) -> Section:
    setup = {
        name: value for name, value in result.setup.items() if name not in _SETUP_SHOWN_ELSEWHERE
    }
    versions = setup.pop("versions", {})
    facts = {
        "Solver": result.solver,
        "Model fingerprint": status.get("model"),
        "Fails when": setup.pop("failure", None),
        "The model gives": _ANSWERS.get(setup.pop("returns", None)),
        "Known to hold": "; ".join(setup.pop("holds", ())),
        "Method": result.method,
        "Options": setup.pop("options", None) or "the defaults",
        "Seed": str(result.seed),
        "Budget": result.budget,
        "Runs": f"{result.calls:,}, of which {result.cache_hits:,} came from the store",
        **{label(name): value for name, value in setup.items()},
        "Started": moment(status["started"]) if "started" in status else None,
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    caption = "With the same inputs and model files, these give the same numbers."
    given = {name: _plain(value, 15) for name, value in facts.items() if value not in (None, "")}
    return Section("repeat", "To repeat it", caption, facts=given)


def moment(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(seconds))


def _plain(value: Any, digits: int) -> str:
    return printable(shown(value, digits), _LONGEST_TEXT)
