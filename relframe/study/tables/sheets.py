"""The cells of a CSV file or a workbook, before anything is known of their meaning."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from relframe.contracts.errors import InputError
from relframe.study.paperwork import note_file
from relframe.study.tables.cell import Cell, tidy
from relframe.study.text import read_text

if TYPE_CHECKING:
    from relframe.study.tables.ags_file import Group

MAX_BYTES = 20_000_000
MAX_CELLS = 1_000_000
HEADER_WITHIN = 100
"""The number of filled rows among which a header is sought."""

_DELIMITERS = (";", "\t", ",", "|")
_AGS_GROUP = re.compile(r'^ *"?GROUP"?,.*\n\s*"?HEADING"?,', re.MULTILINE)
_DECLARED = re.compile(r'"?sep=([,;\t|])"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything. A text file gives one sheet for each delimiter it may have."""

    name: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    fault: str | None = None
    """Why the rows end early."""
    whole: "Callable[[], Sheet] | None" = None
    """Gives all the rows, if only those that may hold the header have been split so far."""
    is_sought: bool = True
    """False for the other groups of an AGS4 file, when one is named."""


def path_of(source: str, folder: Path) -> Path:
    path = folder / source
    if not path.exists() and "\\" in source:  # Written on Windows, and read elsewhere.
        path = Path(str(path).replace("\\", "/"))
    note_file(path)
    return path


def read_sheets(source: str, folder: Path) -> list[Sheet]:
    """`source` is a path. For one sheet or group it is as ``site.xlsx#Inputs``."""
    named = re.fullmatch(r"(.+?\.(?:xls[xm]|ags))#(.+)", source, re.IGNORECASE)
    path = path_of(named[1] if named else source, folder)
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(4)
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is in Excel's old format or has a password. Save it as plain .xlsx or as CSV."
        )
    if start == b"PK\x03\x04":
        from relframe.study.tables.workbook import read_workbook

        books = read_workbook(path, named[2] if named else None, MAX_CELLS)
        return [Sheet(name, rows) for name, rows in books.items()]
    text = read_text(path, MAX_BYTES)
    if len(_AGS_GROUP.findall(text)) > 1 or path.suffix.lower() == ".ags":
        from relframe.study.tables.ags_file import read_groups

        groups = read_groups(str(path), text, named[2] if named else None, MAX_CELLS)
        return [
            Sheet(group.name, group.rows(1), whole=partial(_whole, group), is_sought=is_sought)
            for group, is_sought in groups
        ]
    if text.count("\n") + max(map(text.count, _DELIMITERS)) > MAX_CELLS:
        raise InputError(f"{path} has more cells than the limit of {MAX_CELLS:,}.")
    return text_sheets(str(path), text)


def _whole(group: "Group") -> Sheet:
    return Sheet(group.name, group.rows())


def text_sheets(name: str, text: str) -> list[Sheet]:
    present = [mark for mark in _DELIMITERS if mark in text]
    if declared := _DECLARED.match(text):
        return [_split(name, "\n" + text[declared.end() :], declared[1])]
    # The semicolon comes first in any case, which keeps a lone column's decimal commas whole.
    return [_split(name, text, mark) for mark in dict.fromkeys([";", *present])]


def _split(name: str, text: str, delimiter: str, is_peek: bool = True) -> Sheet:
    # Strict, since a quote that never closes would swallow the rows after it.
    padded = re.sub(rf'" +(?=[{re.escape(delimiter)}\n])', '"', text)
    reader = csv.reader(
        io.StringIO(padded), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[list[Cell]] = []
    number = 0
    while True:
        number += 1
        try:
            texts = next(reader, None)
        except csv.Error as error:
            fault = (
                f"{name}, row {number}: the row cannot be read ({error}). Look for a stray double "
                "quote; within quotes, one is written twice."
            )
            return Sheet(name, rows, delimiter, fault)
        if texts is None:
            return Sheet(name, rows, delimiter)
        row = [Cell(name, number, column, tidy(raw)) for column, raw in enumerate(texts)]
        if any(cell.text for cell in row):
            rows.append(row)
        if is_peek and len(rows) == HEADER_WITHIN:
            return Sheet(name, rows, delimiter, whole=lambda: _split(name, text, delimiter, False))
