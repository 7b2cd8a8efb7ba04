"""A solver that someone runs by hand: the runs to make are written out, and later imported."""

import hashlib
import itertools
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from relframe.contracts.adapter import Adapter, Crash
from relframe.contracts.errors import InputError, RelframeError, RunsPending
from relframe.contracts.executor import Executor
from relframe.contracts.files import replacing
from relframe.contracts.runner import Runner
from relframe.contracts.units import labelled
from relframe.evaluation.status import STATUS_NOTE
from relframe.evaluation.store import Origin, Store
from relframe.evaluation.table_files import Row, write_csv
from relframe.evaluation.versions import Versions, read_by_solver

TO_RUN_FILE, TO_RUN_FOLDER = "to-run.csv", "to-run"
RUN_ID = re.compile(r"run-[0-9a-f]{12}")
"""It starts with a word, so that no spreadsheet takes it for a number or a date."""
_LONGEST_IN_TABLE = 200
_FOUND_BY_THE_RULE = ("steps", "ratio", "history", "borderline")
_SAFE_TO_REPLACE = "to_run_tables"


class ManualExecutor(Executor):
    """Runs nothing. A study that has it hands its runs over instead."""

    def start(self, runner: Runner, workers: int) -> None:
        pass

    def run(self, inputs: Mapping[str, Any], folder: Path) -> NoReturn:
        raise RelframeError('With executor = "manual", relframe starts no solver itself.')

    def close(self) -> None:
        pass


def id_column(names: tuple[str, ...]) -> str:
    """`names` are those of the inputs and outputs."""
    return "run id" if "id" in map(str.casefold, names) else "id"


def note_as_taken_in(store: Store, table: Path) -> None:
    """A table with this content holds nothing that the store lacks."""
    known = store.note(_SAFE_TO_REPLACE) or []
    store.set_note(_SAFE_TO_REPLACE, [*known[-20:], _digest(table)])


def remove_spent_table(store: Store) -> None:
    table = store.folder / TO_RUN_FILE
    with suppress(OSError):  # There is none, or a spreadsheet has it open.
        if not _holds_work(store, table):
            table.unlink()


def _holds_work(store: Store, table: Path) -> bool:
    return _digest(table) not in (store.note(_SAFE_TO_REPLACE) or ())


def _digest(table: Path) -> str:
    return hashlib.sha256(table.read_bytes()).hexdigest()[:32]


class HandOver:
    """The runs that this start has asked for, and that the store could not answer."""

    def __init__(self, versions: Versions, adapter: Adapter) -> None:
        self._versions, self._store, self._adapter = versions, versions.store, adapter
        self._ids: dict[str, None] = {}
        self._crashes = 0

    def request(self, key: bytes, inputs: Mapping[str, Any], origin: Origin) -> None:
        name = f"run-{key.hex()[:12]}"
        row = (name, key, self._versions.model, self._store.packed(inputs), *origin[2:])
        self._store.execute("REPLACE INTO requests VALUES (?,?,?,?,?,?,?)", *row)
        if name not in self._ids and (stored := self._store.get(key)):
            self._crashes += stored.outcome.crash is not None
        self._ids[name] = None

    def written(self) -> RunsPending:
        """Write the table and the job folders. Returns the error that says what to do next."""
        table = self._store.folder / TO_RUN_FILE
        try:
            return self._write(table)
        except PermissionError as error:
            raise RelframeError(
                f"{table} cannot be replaced: {error.strerror}. Close it in other programs, and "
                "run the study again."
            ) from error

    def _write(self, table: Path) -> RunsPending:
        store = self._store
        to_import = f"import it with 'relframe import STUDY {table}', and run the study again."
        if table.is_file() and _holds_work(store, table):
            if store.note("to_run_ids") == list(self._ids):
                return RunsPending(
                    f"{table} has been edited but not imported, so it was left as it is. "
                    f"When the outputs are filled in, {to_import}"
                )
            names = (table.with_stem(f"to-run-not-imported-{n}") for n in itertools.count(1))
            aside = table.replace(next(name for name in names if not name.exists()))
            to_import += f" The table before it was edited but not imported, and is now {aside}."
        with replacing(table) as draft:
            header, *rows = self._rows()
            write_csv([header, *rows], draft, is_ascii="".join(header).isascii())
            note_as_taken_in(store, draft)
        store.set_note("to_run_ids", list(self._ids))
        folders = store.folder / TO_RUN_FOLDER
        filled = any((folders / name).is_dir() for name in self._ids)
        if self._crashes:
            to_import += (
                f" {self._crashes:,} of the runs have crashed before. To count them instead of "
                'repeating them, set on_crash = "fail" or "safe".'
            )
        return RunsPending(
            f"{len(self._ids):,} runs are to be made by hand, as listed in {table}."
            + f" Their files are in {folders}, in a folder for each id." * filled
            + f" Fill in the outputs in the table, {to_import}"
        )

    def _rows(self) -> Iterator[Row]:
        needed = self._versions.needed
        offered = [name for name in self._adapter.outputs or () if name not in _FOUND_BY_THE_RULE]
        for number, name in enumerate(self._ids):
            ((text,),) = self._store.execute("SELECT inputs FROM requests WHERE id = ?", name)
            inputs = self._store.unpacked_inputs(text)
            self._fill(self._store.folder / TO_RUN_FOLDER / name, inputs)
            cells = cells_of({name: inputs[name] for name in self._versions.input_names})
            outputs = [n for n in dict.fromkeys([*offered, *sorted(needed)]) if n not in inputs]
            if not number:
                units = (self._store.note(STATUS_NOTE) or {}).get("units", {})
                named = [labelled(column, units) for column in (*cells, *outputs)]
                yield [id_column((*inputs, *outputs)), *named]
            yield [name, *cells.values(), *[None] * len(outputs)]

    def _fill(self, folder: Path, inputs: Mapping[str, Any]) -> None:
        """A folder that exists may hold the solver's results, so it is never touched again."""
        if folder.exists():
            return
        draft = folder.with_suffix(".partial")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        try:
            self._adapter.fill_job_folder(inputs, draft)
        except Crash as crash:
            raise InputError(f"The job folder of {folder.name} cannot be filled: {crash}") from None
        if not any(draft.iterdir()):
            for name, value in read_by_solver(inputs, self._versions.reads).items():
                if np.size(value) > _LONGEST_IN_TABLE:
                    rows = np.reshape(value, (len(value), -1)).tolist()
                    write_csv(rows, draft / f"{name}.csv", is_ascii=True)
        if any(draft.iterdir()):
            draft.rename(folder)
            return
        draft.rmdir()
        if not any(folder.parent.iterdir()):
            folder.parent.rmdir()


def cells_of(inputs: Mapping[str, Any]) -> dict[str, float]:
    cells = {}
    for name, value in inputs.items():
        if not np.ndim(value):
            cells[name] = value
        elif np.size(value) <= _LONGEST_IN_TABLE:
            cells |= {f"{name}[{i}]": item for i, item in enumerate(np.ravel(value).tolist())}
    return cells
