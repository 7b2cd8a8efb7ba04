"""The cells of an xlsx workbook, with what its formats and formulas do to them."""

import math
import re
import warnings
import zipfile
from contextlib import closing
from io import BytesIO
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from relframe.contracts.errors import InputError, suggest
from relframe.study.tables.cell import Cell, tidy

MAX_UNPACKED_BYTES = 100_000_000

_LAST_ROW = 2**20
_LITERAL = re.compile(r'"[^"]*"|\\.')
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")


def read_workbook(path: Path, wanted: str | None, limit: int) -> dict[str, list[list[Cell]]]:
    """The filled rows of the wanted sheet, or else of each visible one."""
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(path) as archive:
            warnings.simplefilter("ignore")  # Of styles and extensions that openpyxl leaves out.
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                    "Copy the table to a workbook of its own."
                )
            return _sheets(path, archive, wanted, limit)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl in a dozen ways.
        raise InputError(
            f"{path} is not an xlsx workbook, or is damaged ({error!s:.100}). "
            "Save it again as .xlsx or as CSV."
        ) from None


def _sheets(
    path: Path, archive: zipfile.ZipFile, wanted: str | None, limit: int
) -> dict[str, list[list[Cell]]]:
    data = path.read_bytes()
    with (
        closing(load_workbook(BytesIO(data), read_only=True, data_only=True)) as values,
        closing(load_workbook(BytesIO(data), read_only=True)) as formulas,
    ):
        sheets: list[Any] = [
            sheet
            for sheet in values.worksheets
            if (
                sheet.sheet_state == "visible"
                if wanted is None
                else tidy(sheet.title).casefold() == tidy(wanted).casefold()
            )
        ]
        if wanted and not sheets:
            raise InputError(
                f"{path} has no sheet '{wanted}'. {suggest(wanted, values.sheetnames)}"
            )
        found = {}
        for sheet in sheets:
            name = f"{path}#{sheet.title}"
            rows = _rows(name, sheet, formulas[sheet.title], limit)
            _fill_merged(rows, archive.read(sheet._worksheet_path))
            found[name] = list(rows.values())
        return found


def _rows(name: str, values: Any, formulas: Any, limit: int) -> dict[int, list[Cell]]:
    values.reset_dimensions()  # Some programs state a size that leaves cells out.
    formulas.reset_dimensions()
    rows, count = {}, 0
    for number, pair in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        count += len(pair[0])
        if count > limit or number > _LAST_ROW:
            raise InputError(f"{name} has more cells than the limit of {limit:,}.")
        row = [
            Cell(name, number, column, *_content(value, formula))
            for column, (value, formula) in enumerate(zip(*pair, strict=True))
        ]
        if any(cell.text for cell in row):
            rows[number] = row
    return rows


def _content(cell: Any, formula: Any) -> tuple[str, float | None, str | None]:
    """Its text, its number, and its fault."""
    value = cell.value
    if value is None:
        if formula.data_type == "f" and cell.data_type != "str":  # "str" is the result "".
            advice = "Open the workbook in a spreadsheet program and save it, or type the value."
            return "=", None, f"its formula was saved without a value. {advice}"
        return "", None, None
    if cell.data_type == "e":
        return str(value), None, f"it holds the error {value}. Mend its formula."
    if isinstance(value, str | bool):
        return tidy(str(value)), None, None
    if not isinstance(value, int | float) or not math.isfinite(value):
        advice = "Format the cell as a number, and type the number again."
        return str(value), None, f"the spreadsheet has made it a date or a time, {value}. {advice}"
    if "%" in _LITERAL.sub("", cell.number_format or ""):
        return f"{100 * value:g} %", value, None
    if "%" in (cell.number_format or ""):  # Only a label: 40 shows as 40 %.
        return f"{value!r} %", None, None
    return repr(value), value, None


def _fill_merged(rows: dict[int, list[Cell]], sheet_xml: bytes) -> None:
    """A cell that is merged down over several rows stands in each of them."""
    last = max(rows, default=0)
    for reference in _MERGED.findall(sheet_xml):
        left, top, _, bottom = (bound or 1 for bound in range_boundaries(reference.decode()))
        if left > len(rows.get(top, ())):
            continue
        first = rows[top][left - 1]
        for number in range(top + 1, min(bottom, last) + 1):
            if row := rows.get(number):
                row += [Cell(first.sheet, number, column) for column in range(len(row), left)]
                row[left - 1] = Cell(
                    first.sheet, number, left - 1, first.text, first.value, first.fault
                )
