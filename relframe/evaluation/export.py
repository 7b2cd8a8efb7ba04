"""The stored runs as a table: a row for each run, a column for each number."""

import csv
import json
import math
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.files import replacing
from relframe.evaluation.folder import job_folder
from relframe.evaluation.status import latest_run
from relframe.evaluation.store import snapshot

# Inputs are identifiers, so a name with a space cannot clash with one.
_ABOUT_A_RUN = (
    *("crash reason", "job folder", "solver seconds", "finished at"),
    *("solver name", "model version", "current model"),
)
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
# Also after a sign at which a spreadsheet in another language would split the cell.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])""")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_Row = Sequence[Any]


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
            table = _Table(connection, store.parent.absolute())
            if suffix == ".csv":
                _write_csv(table.rows(), draft)
            else:
                _refuse_oversize(table)
                _write_workbook(table.rows(), draft)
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
            return lines.readline().rstrip().endswith(",".join(_ABOUT_A_RUN).encode())
    from openpyxl import load_workbook

    with file.open("rb") as content:
        try:
            (sheet,) = load_workbook(content, read_only=True).worksheets
            header = next(sheet.iter_rows(values_only=True))
        except Exception:  # openpyxl has no one error for a file that it cannot read.
            return False
    return tuple(header[-len(_ABOUT_A_RUN) :]) == _ABOUT_A_RUN


class _Table:
    """Reads the runs twice, for the columns and for the rows, so that none is held in memory."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._connection = connection
        self._folder = folder
        self._inputs: dict[str, None] = {}
        self._outputs: dict[str, None] = {}
        self.count = 0
        for inputs, outputs in connection.execute("SELECT inputs, outputs FROM runs"):
            self._inputs |= dict.fromkeys(_cells(inputs))
            self._outputs |= dict.fromkeys(_cells(outputs))
            self.count += 1
        taken = {*self._inputs, *_ABOUT_A_RUN}
        renamed = [f"{name} (output)" if name in taken else name for name in self._outputs]
        self.header = [*self._inputs, *renamed, *_ABOUT_A_RUN]

    def rows(self) -> Iterator[_Row]:
        yield self.header
        current = latest_run(self._connection).get("model")
        query = (
            "SELECT inputs, outputs, crash, folder, seconds, finished, solver, model "
            "FROM runs ORDER BY rowid"
        )
        for row in self._connection.execute(query):
            inputs, outputs, crash, kept, seconds, finished, solver, model = row
            yield [
                *map(_cells(inputs).get, self._inputs),
                *map(_cells(outputs).get, self._outputs),
                crash,
                kept and str(job_folder(self._folder, kept)),
                seconds,
                datetime.fromtimestamp(finished, UTC).isoformat(timespec="seconds"),
                solver,
                f"v{model[:8]}",  # Without a letter, 1234e567 would be read as a number.
                model == current if current else None,
            ]


def _cells(stored: str) -> Mapping[str, Any]:
    """A vector has a cell for each element; a table, such as a history, is JSON in one cell."""
    cells = {}
    for name, value in json.loads(stored).items():
        if not isinstance(value, list):
            cells[name] = value
        elif value and isinstance(value[0], list):
            cells[name] = json.dumps(value)
        else:
            cells.update((f"{name}[{index}]", item) for index, item in enumerate(value))
    return cells


def _write_csv(rows: Iterable[_Row], path: Path) -> None:
    # Excel takes a file without the byte order mark for a legacy code page.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        csv.writer(file).writerows(
            [_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
            for row in rows
        )


def _refuse_oversize(table: _Table) -> None:
    if table.count >= _SHEET_ROWS or len(table.header) > _SHEET_COLUMNS:
        raise InputError(
            f"{table.count:,} runs in {len(table.header):,} columns do not fit in a sheet. "
            "Export to a .csv file."
        )


def _write_workbook(rows: Iterable[_Row], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("runs")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        is_number = isinstance(value, float) and math.isfinite(value)
        text = _NOT_IN_XML.sub("\ufffd", str(value).encode(errors="backslashreplace").decode())
        if len(text) > _CELL_CHARACTERS:
            text = "too long for a cell: export to a .csv file"
        # Left to itself, openpyxl keeps 16 digits of a number, and takes "=..." for a formula.
        typed = WriteOnlyCell(sheet, text)
        typed.data_type = "n" if is_number else "s"
        return typed

    with path.open("wb") as file:
        for row in rows:
            sheet.append(list(map(cell, row)))
        book.save(file)
