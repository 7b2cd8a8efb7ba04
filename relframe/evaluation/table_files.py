"""Rows of runs as a CSV file or a workbook, with every digit, and with text that stays text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_CELL_CHARACTERS = 32_767
# Also after a sign at which a spreadsheet in another language would split the cell.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])""")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Row = Sequence[Any]


def write_csv(rows: Iterable[Row], path: Path, is_ascii: bool = False) -> None:
    # Excel takes a file without the byte order mark for a legacy code page.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="backslashreplace") as file:
        csv.writer(file).writerows(
            [_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
            for row in rows
        )


def write_workbook(rows: Iterable[Row], path: Path) -> None:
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
