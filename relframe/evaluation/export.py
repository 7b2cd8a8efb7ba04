"""The stored runs as a table: a row for each run, a column for each number."""

import json
import math
import sqlite3
import zipfile
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.files import replacing
from relframe.contracts.units import labelled
from relframe.evaluation.arrays import reader, reference_of, shape_of, unpacked
from relframe.evaluation.database import each_run_once, snapshot, tables_of
from relframe.evaluation.folder import job_folder
from relframe.evaluation.status import latest_run
from relframe.evaluation.table_files import Row, write_csv, write_workbook
from relframe.evaluation.versions import label_of

# Inputs are identifiers, so a name with a space cannot clash with one.
ABOUT_A_RUN = (
    *("crash reason", "job folder", "solver seconds", "finished at"),
    *("solver name", "model version", "current model"),
)
VERDICT = ("failed", "weight")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_LONGEST_IN_CELLS = 10_000


def export_runs(store: Path, file: Path) -> int:
    """Returns the number of runs. The file appears whole or not at all."""
    suffix = file.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"Cannot export to '{file}': the name must end in .csv or .xlsx.")
    if not file.parent.is_dir():
        raise InputError(f"Cannot export to '{file}': the folder {file.parent} does not exist.")
    try:
        if file.is_file() and file.stat().st_size and not _is_export(file):
            raise InputError(
                f"Cannot export to '{file}': it exists, and is not an earlier export. It was "
                "left as it is. Name another file."
            )
        with replacing(file) as draft, snapshot(store) as connection:
            table = _Table(connection, store.parent.absolute(), f"{file.name}.npz")
            if suffix == ".csv":
                write_csv(table.rows(), draft)
            else:
                _refuse_oversize(table)
                write_workbook(table.rows(), draft)
            table.write_long_arrays(file.parent)
    except OSError as error:
        raise RelframeError(
            f"{file} cannot be written: {error.strerror or error}. Close it in other programs, "
            "make room, or name another file."
        ) from error
    return table.count


def _is_export(file: Path) -> bool:
    """Whether its header ends as ours does. A workbook with a further sheet holds other work."""
    if file.suffix.lower() == ".csv":
        with file.open("rb") as lines:
            return lines.readline().rstrip().endswith(",".join(ABOUT_A_RUN).encode())
    from openpyxl import load_workbook

    with file.open("rb") as content:
        try:
            (sheet,) = load_workbook(content, read_only=True).worksheets
            header = next(sheet.iter_rows(values_only=True))
        except Exception:  # openpyxl has no one error for a file that it cannot read.
            return False
    return tuple(header[-len(ABOUT_A_RUN) :]) == ABOUT_A_RUN


class _Table:
    """Reads the runs twice, for the columns and for the rows, so that none is held in memory."""

    def __init__(self, connection: sqlite3.Connection, folder: Path, archive: str) -> None:
        self._connection, self._execute = connection, reader(connection)
        self._folder, self._archive = folder, archive
        self._current = latest_run(connection).get("model", "")
        self._long_arrays: dict[str, Any] = {}
        self._inputs: dict[str, None] = {}
        self._outputs: dict[str, None] = {}
        self.count = 0
        for inputs, outputs in self._selected("inputs, outputs"):
            self._inputs |= dict.fromkeys(self._cells(inputs))
            self._outputs |= dict.fromkeys(self._cells(outputs))
            self.count += 1
        verdicts = []
        if "verdicts" in tables_of(connection):
            verdicts = self._execute("SELECT key, failed, weight FROM verdicts")
        self._verdicts = {key: (bool(failed), weight) for key, failed, weight in verdicts}
        self._verdict = VERDICT if verdicts else ()
        about = (*self._verdict, "run origin", *ABOUT_A_RUN)
        taken = {*self._inputs, *about}
        units = latest_run(connection).get("units", {})
        self.header = [
            *(labelled(name, units, " (input)" * (name in about)) for name in self._inputs),
            *(labelled(name, units, " (output)" * (name in taken)) for name in self._outputs),
            *about,
        ]

    def _selected(self, columns: str) -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM {each_run_once(self._connection)} ORDER BY number"
        return self._connection.execute(query, {"model": self._current})

    def rows(self) -> Iterator[Row]:
        yield self.header
        columns = "key, inputs, outputs, origin, crash, folder, seconds, finished, solver, model"
        for row in self._selected(columns):
            key, inputs, outputs, origin, crash, kept, seconds, finished, solver, model = row
            yield [
                *map(self._cells(inputs).get, self._inputs),
                *map(self._cells(outputs).get, self._outputs),
                *self._verdicts.get(key, [None] * len(self._verdict)),
                origin,
                crash,
                kept and str(job_folder(self._folder, kept)),
                seconds,
                datetime.fromtimestamp(finished, UTC).isoformat(timespec="seconds"),
                solver,
                label_of(model),
                model == self._current if self._current else None,
            ]

    def _cells(self, stored: str) -> Mapping[str, Any]:
        """A vector has a cell for each element; a table, such as a history, is JSON in one cell."""
        cells = {}
        for name, value in json.loads(stored).items():
            if digest := reference_of(value):
                if math.prod(shape_of(self._execute, value)) > _LONGEST_IN_CELLS:
                    self._long_arrays[digest] = value
                    cells[name] = f"{self._archive}:{digest}"
                    continue
                value = unpacked(self._execute, value).tolist()
            if not isinstance(value, list):
                cells[name] = value
            elif value and isinstance(value[0], list):
                cells[name] = json.dumps(value)
            else:
                cells.update((f"{name}[{index}]", item) for index, item in enumerate(value))
        return cells

    def write_long_arrays(self, folder: Path) -> None:
        """One at a time, in the form that ``numpy.load`` reads."""
        if not self._long_arrays:
            return
        with replacing(folder / self._archive) as draft, zipfile.ZipFile(draft, "w") as archive:
            for digest, value in self._long_arrays.items():
                with archive.open(f"{digest}.npy", "w") as member:
                    np.save(member, unpacked(self._execute, value))


def _refuse_oversize(table: _Table) -> None:
    if table.count >= _SHEET_ROWS or len(table.header) > _SHEET_COLUMNS:
        raise InputError(
            f"{table.count:,} runs in {len(table.header):,} columns do not fit in a sheet. "
            "Export to a .csv file."
        )
