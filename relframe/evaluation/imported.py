"""Taking runs that were made elsewhere into the store."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import InputError
from relframe.evaluation.manual import cells_of, note_as_taken_in
from relframe.evaluation.reweighting import completed, located
from relframe.evaluation.session import open_store
from relframe.evaluation.store import Origin, Store, key_of
from relframe.evaluation.teachers import FARTHEST, fits, stacked_inputs
from relframe.evaluation.versions import Versions, read_by_solver
from relframe.problem.problem import Problem

_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class TableRun:
    """One row of a table."""

    error: Callable[[str], InputError]
    """Gives a message the row's place."""
    id: str | None
    cells: Mapping[str, float]
    """The inputs, with a vector's elements named as ``soil[0]``."""
    outcome: Outcome | None
    """None if the outputs are still empty."""


@dataclass
class Imported:
    """How many rows were of each kind."""

    requested: int = 0
    teaching: int = 0
    crashed: int = 0
    empty: int = 0
    known: int = 0
    corrected: int = 0
    waiting: int = 0
    """Runs of the latest to-run.csv that the store still lacks."""


@dataclass(frozen=True)
class _Entry:
    key: bytes
    model: str
    inputs: Mapping[str, Any]
    outcome: Outcome
    origin: Origin


def import_runs(problem: Problem, folder: Path, table: Path, runs: Sequence[TableRun]) -> Imported:
    """All of them or, after an error, none."""
    counts = Imported(empty=sum(run.outcome is None for run in runs))
    with open_store(folder) as store, store.transaction():
        versions = Versions(store, problem.model, problem.inputs_read(), problem)
        versions.enter()
        entries: dict[bytes, _Entry] = {}
        for run in runs:
            if run.outcome is None or (run.id is None and run.outcome.crash is not None):
                counts.crashed += run.outcome is not None
                continue
            entry = (_requested if run.id else _teacher)(problem, versions, run, run.outcome)
            if entries.setdefault(entry.key, entry).outcome != entry.outcome:
                raise run.error("an earlier row has the same run with other outputs. Remove one.")
        for entry in entries.values():
            _put(entry, problem, store, counts)
        _warn_of_misfits(problem, versions, [*entries.values()])
        if table.is_file():
            note_as_taken_in(store, table)
        query = "SELECT count(*) FROM requests JOIN runs USING (key) WHERE id = ? AND crash ISNULL"
        ids = store.note("to_run_ids") or ()
        counts.waiting = sum(store.execute(query, name) == [(0,)] for name in ids)
    if counts.waiting and counts.teaching:
        warnings.warn(
            f"{counts.teaching:,} rows have no id, so they do not answer to-run.csv. If they are "
            "its runs, import them again with its column of ids.",
            stacklevel=1,
        )
    return counts


def _requested(problem: Problem, versions: Versions, run: TableRun, outcome: Outcome) -> _Entry:
    """The id gives the exact inputs, whatever a spreadsheet has made of those in the row."""
    store = versions.store
    query = "SELECT key, model, inputs, method, seed, call FROM requests WHERE id = ?"
    for key, model, text, *asker in store.execute(query, run.id):
        inputs = store.unpacked_inputs(text)
        for name, asked in cells_of(read_by_solver(inputs, versions.reads)).items():
            if name in run.cells and not _is_rounded(run.cells[name], asked):
                raise run.error(
                    f"'{name}' is {run.cells[name]:.8g}, but {run.id} was to be run with "
                    f"{asked:.8g}. If one column was sorted apart from the others, undo that. If "
                    "the run was made with these inputs, clear its id."
                )
        return _Entry(key, model, inputs, outcome, Origin("manual", None, *asker))
    raise run.error(
        f"the study in {store.folder} never asked for {run.id}. Name the right folder with "
        "--out, or clear the ids to import these runs as made elsewhere."
    )


def _teacher(problem: Problem, versions: Versions, run: TableRun, outcome: Outcome) -> _Entry:
    inputs, values = problem.inputs, {}
    for name in inputs.names:
        if name in inputs.constants:
            values[name] = fixed = inputs.constants[name]
            cells = cells_of({name: fixed})
            if not all(_is_close(run.cells.get(cell, x), x) for cell, x in cells.items()):
                given = [run.cells.get(cell, x) for cell, x in cells.items()]
                values[name] = np.reshape(given, np.shape(fixed)) if np.ndim(fixed) else given[0]
            continue
        size = inputs.distributions[name].size
        names = [name] if size is None else [f"{name}[{index}]" for index in range(size)]
        if missing := [cell for cell in names if cell not in run.cells]:
            if versions.reads is None or name in versions.reads:
                raise run.error(f"the input '{missing[0]}' is missing. Give it a column and value.")
        else:
            numbers = np.array([run.cells[cell] for cell in names], dtype=float)
            values[name] = float(numbers[0]) if size is None else numbers
    # Under a key of its own, so that it never answers a call and so never counts as a sample.
    key = key_of(f"imported {versions.model}", read_by_solver(values, versions.reads))
    return _Entry(key, versions.model, values, outcome, Origin("imported"))


def _put(entry: _Entry, problem: Problem, store: Store, counts: Imported) -> None:
    outcome = entry.outcome
    if before := store.get(entry.key):
        if before.origin.kind == "run" and before.outcome.crash is None:
            counts.known += 1  # relframe has made this run itself in the meantime.
            return
        if outcome.crash is None and before.outcome.crash is None:
            # A run that is asked for again for one more output keeps its others.
            kept = {} if outcome.outputs.get("failed") else before.outcome.outputs
            outcome = Outcome({**kept, **outcome.outputs})
        if (before.outcome.outputs, before.outcome.crash) == (outcome.outputs, outcome.crash):
            counts.known += 1
            return
        counts.corrected += 1
        store.execute("DELETE FROM runs WHERE source = ?", entry.key)
    elif outcome.crash is not None:
        counts.crashed += 1
    elif entry.origin.kind == "manual":
        counts.requested += 1
    else:
        counts.teaching += 1
    store.put(entry.key, entry.model, problem.model.solver, entry.inputs, outcome, entry.origin)


def _warn_of_misfits(problem: Problem, versions: Versions, entries: Sequence[_Entry]) -> None:
    inputs = problem.inputs
    if stale := sum(entry.model not in versions.family for entry in entries):
        warnings.warn(
            f"{stale:,} runs were asked for before the model was edited. They are stored for "
            "that version of it.",
            stacklevel=1,
        )
    runs = [entry.inputs for entry in entries if entry.origin.kind == "imported"]
    fitting = [run for run in runs if fits(inputs, versions.reads, run)]
    if other := len(runs) - len(fitting):
        warnings.warn(
            f"{other:,} runs have another value of a constant than the study. They are stored, "
            "and teach only once it has that value or a distribution.",
            stacklevel=1,
        )
    if fitting:
        places = [(row,) for row in range(len(fitting))]
        points = located(inputs, completed(inputs, stacked_inputs(inputs, fitting), 0, places))
        if far := int(np.sum(~(np.abs(points).max(axis=1) <= FARTHEST))):
            warnings.warn(
                f"{far:,} runs lie outside the inputs' distributions, or more than {FARTHEST:g} "
                "standard deviations out, and will not teach. Check the units.",
                stacklevel=1,
            )


def _is_close(written: float, exact: float) -> bool:
    return abs(written - exact) <= _SINGLE_PRECISION * abs(exact)


def _is_rounded(written: float, exact: float) -> bool:
    """Within one unit of its last digit that is not 0."""
    last_digit = Decimal(repr(written)).normalize().as_tuple().exponent
    return _is_close(written, exact) or abs(written - exact) <= 10.0 ** int(last_digit)
