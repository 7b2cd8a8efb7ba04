"""Find a table's header among its sheets and rows, and its columns by their names."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from relframe.contracts.errors import InputError, is_slip, suggest
from relframe.study.tables.cell import Cell, Numbers
from relframe.study.tables.own_words import how_to_map
from relframe.study.tables.sheets import HEADER_WITHIN, Sheet, read_sheets

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other names that people give it. All are as `key_of` makes them."""

Own = Mapping[str, str] | None
"""A project's own headers, each with the column that it stands for."""

Row = list[Cell]

UNIT = ("units", "enhet", "enheter")
_REMARK = re.compile(
    r"(note|comment|remark|descr|source|ref|unit|kommentar|anm|beskrivning|källa|enhet).*"
    r"|id|no|nr|index|unnamed.*|"
)
_BRACKETS = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:,| in| i)?\s*(%))\s*", re.DOTALL)
_SCALED_UNIT = re.compile(r"(?:[kMG](?:Pa|N)|[mc]m|(?i:mpa|kpa|gpa))(?![a-z]).*|%")
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|(?:[kMG]?(?:Pa|N)|[mck]?m|kg|deg)(?:/m\d?)?|[%°-]")
_UNIT = re.compile(
    r"(?:(?:[kMG]?(?:Pa|N|Nm|J)|[mckµ]?m|kg|t|s|min|h|d|day|yr|year|deg|rad|bar|psi|ksi|[pk][sc]f"
    r"|ft|(?i:[kmg]pa|kn)|°C?|%|1(?=/))(?:\^?-?[23²³]|-1)?(?:[/·*. ](?!$)|$))+|-"
)
_COMMENT = re.compile(r"#(?!\d|N/A$|[A-Z/0]+[!?]$)")  # Not a number, nor an error such as #REF!.
_TOTALS = ("total", "totals", "totalt", "sum", "summa", "average", "mean", "medel")
# A value in it shows that it is a row of the table whose delimiters have gone wrong.
_NO_PROSE = re.compile(r"[,;\t|] ?[-+]?\d|\d[.,]\d|^[-+\d]")


def key_of(text: str) -> str:
    """A header's words in lower case, joined by underscores and without a unit in brackets."""
    bracketed = _BRACKETS.fullmatch(text[:200])
    words = (bracketed[1] if bracketed else text[:200]).casefold().replace(".", "")
    return "_".join(re.findall(r"[^\W_]+", words))


def unit_of(header: Cell) -> str:
    bracketed = _BRACKETS.fullmatch(header.text[:200])
    return (bracketed[2] or bracketed[3] or "").strip() if bracketed else ""


def is_unit(text: str) -> bool:
    """For brackets that could hold something else."""
    return bool(_UNIT.fullmatch(text[:40]))


@dataclass(frozen=True)
class Grid:
    """A header and the rows below it, all as wide as the header."""

    name: str
    header: Row
    rows: list[Row]
    delimiter: str | None


def find_grid(
    source: str, folder: Path, score: Callable[[Row], int], expected: str, advice: str = ""
) -> Grid:
    """The table under the row that scores highest as a header. Zero is no header at all."""
    return _grid_among(read_sheets(source, folder), source, folder, score, expected, advice)


def _grid_among(
    sheets: list[Sheet],
    source: str,
    folder: Path,
    score: Callable[[Row], int],
    expected: str,
    advice: str,
) -> Grid:
    found = []
    for sheet in sheets:
        scores = [score(row) for row in sheet.rows[:HEADER_WITHIN]]
        if any(scores):
            found.append((max(scores), scores.index(max(scores)), sheet))
    if not found:
        faults = [sheet.fault for sheet in sheets if sheet.fault]
        if faults and len(faults) == len(sheets):
            raise InputError(faults[0])
        rows = [row for sheet in sheets for row in sheet.rows[:HEADER_WITHIN]]
        if not rows:
            raise InputError(f"{folder / source} is empty. It needs {expected}.")
        fullest = max(rows, key=lambda row: sum(not (c.is_empty or c.is_number) for c in row))
        raise InputError(
            f"{folder / source} has no header row with {expected}. Row {fullest[0].row} has: "
            f"{' | '.join(cell.text for cell in fullest if cell.text):.200}. {advice}".strip()
        )
    if len(found) > 1 and sheets[0].delimiter is None:
        titles = [sheet.name.removeprefix(str(folder / source)) for *_, sheet in found]
        raise InputError(
            f"{folder / source} has such a table on several sheets ({', '.join(titles)}). "
            f"Name one, as in '{source}{titles[0]}'."
        )
    _, index, sheet = max(found, key=lambda candidate: candidate[0])
    sheet = sheet.whole() if sheet.whole else sheet
    if sheet.fault:
        raise InputError(sheet.fault)
    return _below(sheet, index)


def _below(sheet: Sheet, index: int) -> Grid:
    header = sheet.rows[index]
    rows: list[Row] = []
    titles = [cell.text for cell in header if cell.text]
    for row in sheet.rows[:index]:
        # A row that sorting has moved above the header has the same shape as those below it.
        shape = _shape(row)
        if (
            any(shape)
            and len(shape) >= min(max(len(titles), 2), 3)
            and shape in map(_shape, sheet.rows[index:][:20])
        ):
            raise row[0].error(
                "this row looks like one of the table's, but stands above the header. "
                "Move it, or start it with # if it is a remark."
            )
    for row in sheet.rows[index + 1 :]:
        filled = [cell.text for cell in row if cell.text]
        is_prose = len(filled) == 1 < len(titles) and " " in filled[0]
        is_comment = _COMMENT.match(filled[0])
        if filled == titles or is_comment or (is_prose and not _NO_PROSE.search(filled[0])):
            continue
        if not rows and all(map(_UNIT_CELL.fullmatch, filled)):
            header = _with_units(header, row)
            continue
        _refuse_overflow(row, header, sheet.delimiter)
        padding = [Cell(sheet.name, row[0].row, column) for column in range(len(row), len(header))]
        rows.append((row + padding)[: len(header)])
    if not rows:
        raise InputError(f"{sheet.name} has no rows below its header in row {header[0].row}.")
    return Grid(sheet.name, header, rows, sheet.delimiter)


def _with_units(header: Row, units: Row) -> Row:
    """A row of units below the header counts as part of it."""
    by_column = {cell.column: cell.text.strip("[]() -") for cell in units}
    return [
        replace(cell, text=f"{cell.text} ({unit})")
        if (unit := by_column.get(cell.column))
        else cell
        for cell in header
    ]


def _shape(row: Row) -> list[bool]:
    """Which of its filled cells are numbers."""
    return [] if row[0].text.startswith("#") else [cell.is_number for cell in row if cell.text]


def _refuse_overflow(row: Row, header: Row, delimiter: str | None) -> None:
    """A comma inside a number pushes the rest of its row into the wrong columns."""
    first = next(cell.column for cell in header if cell.text)
    split = [
        (cell, after)
        for cell, after in pairwise(row)
        if delimiter == "," and cell.text.lstrip("-+").isdigit() and after.text[:1].isdigit()
    ]
    strays = [
        cell
        for cell in row[first:]
        if not cell.is_empty and (cell.column >= len(header) or not header[cell.column].text)
    ]
    if split and len(row) > len(header):
        cell, after = split[0]
        raise cell.error(
            f"the row has more cells than the header, so '{cell.text},{after.text}' may be one "
            "number that its comma has split. Use decimal points, or semicolons between cells."
        )
    for cell in strays:
        if cell.is_number or cell.is_percent:
            raise cell.error(f"{cell.text!r:.60} has no header above it. Add one, or remove it.")


class Table:
    """Rows whose cells are found by the names of their columns."""

    def __init__(self, grid: Grid, columns: Columns, own: Own = None) -> None:
        self.name, self.rows, self.grid = grid.name, grid.rows, grid
        self.headers: dict[str, Cell] = {}
        self.others: list[Cell] = []
        """The headers that are neither known nor plainly those of remarks."""
        self._known = _by_alias(columns)
        self._own = own
        for header in grid.header:
            key = self.key(header)
            if key in self._known:
                self.claim(header, self._known[key])
            elif not _REMARK.fullmatch(key):
                self.others.append(header)
        read = {header.column for header in self.headers.values()}
        for row in self.rows:
            label = next((cell for cell in row if cell.text), row[0])
            if read and label.column < min(read) and label.text.casefold().rstrip(":") in _TOTALS:
                raise label.error(f"'{label.text}' seems to sum up other rows. Remove its row.")

    def key(self, header: Cell) -> str:
        return _key_among(header, self._own)

    def claim(self, header: Cell, column: str) -> None:
        """Read the cells under a header as this column. Do so before any number is read."""
        if column in self.headers:
            earlier = self.headers[column]
            raise header.error(
                f"'{header.text}' is the column '{column}' again, after '{earlier.text}' in "
                f"{earlier.address}. Keep one, or start the other's header with 'note'."
            )
        self.headers[column] = header
        self.others = [other for other in self.others if other is not header]

    def cells(self, row: Row) -> dict[str, Cell]:
        """The row's filled cells, by column."""
        cells = {column: row[header.column] for column, header in self.headers.items()}
        return {column: cell for column, cell in cells.items() if not cell.is_empty}

    def cell(self, row: Row, column: str) -> Cell:
        """A cell that must be filled."""
        cell = row[self.headers[column].column]
        if cell.is_empty:
            raise cell.error(f"the cell under '{self.headers[column].text}' is empty. Fill it in.")
        return cell

    def number(self, cell: Cell, in_percent: bool = False) -> float:
        return self._numbers.read(cell, in_percent)

    @cached_property
    def _numbers(self) -> Numbers:
        cells = (row[header.column] for row in self.rows for header in self.headers.values())
        return Numbers(cells, self.grid.delimiter)

    def check_other_columns(self) -> None:
        """Refuse what looks like a misspelt column, and say which numbers go unread."""
        for header in self.others:
            filled = [row[header.column] for row in self.rows if not row[header.column].is_empty]
            has_numbers = any(cell.is_number or cell.fault for cell in filled)
            key = self.key(header)
            if filled and _mapped(header, self._own):
                hint = suggest(key, [*self._known.values(), "note"], only_slips=True)
                raise header.error(
                    f"'{header.text}' is mapped to '{key}', which is no column. {hint}"
                )
            near = get_close_matches(key, self._known, n=1, cutoff=0.66 if has_numbers else 0.8)
            near += [word for word in key.split("_") if has_numbers and word in self._known]
            if filled and near and (has_numbers or self._known[near[0]] not in self.headers):
                raise header.error(
                    f"unknown column '{header.text}'. {self._advice(header)} "
                    "If it is only a note, start its header with 'note'."
                )
            if has_numbers:
                warnings.warn(
                    f"{header.place}: the numbers under '{header.text}' are not used. "
                    "If that is meant, start the header with 'note'.",
                    stacklevel=2,
                )

    def _advice(self, header: Cell) -> str:
        """A column that is merely near a known one, as 'median' is, means something else."""
        key = self.key(header)
        meant = {column for alias, column in self._known.items() if is_slip(key, alias)}
        if len(meant) == 1 and len(key) > 2:
            return f"Did you mean '{meant.pop()}'?"
        known = f"Known: {', '.join(dict.fromkeys(self._known.values()))}."
        return known if self._own is None else f"{known} {how_to_map('columns', header.text)}"

    def warn_of_units(self, cells: Iterable[Cell] = ()) -> None:
        """Of units such as MPa, in these cells or in the headers: they are not converted."""
        units = [(cell, cell.text.strip("[]() ")) for cell in cells]
        units += [(cell, unit_of(cell)) for cell in self.headers.values() if unit_of(cell) != "%"]
        scaled = [
            f"{unit} in {cell.address}" for cell, unit in units if _SCALED_UNIT.fullmatch(unit)
        ]
        if scaled:
            warnings.warn(
                f"{self.name}: units are not converted ({', '.join(scaled[:5])}). The model gets "
                "each number as it is written, so it must work in these units.",
                stacklevel=2,
            )


def _by_alias(columns: Columns) -> dict[str, str]:
    return {alias: name for name, aliases in columns.items() for alias in (name, *aliases)}


def _mapped(header: Cell, own: Own) -> str | None:
    """A mapped header without a unit stands for that header with any unit."""
    by_text = {theirs.casefold(): ours for theirs, ours in (own or {}).items()}
    by_key = {key_of(text): ours for text, ours in by_text.items() if not _BRACKETS.fullmatch(text)}
    by_key.pop("", None)
    return by_text.get(header.text.casefold(), by_key.get(key_of(header.text))) if own else None


def _key_among(header: Cell, own: Own) -> str:
    return key_of(_mapped(header, own) or header.text)


def header_score(
    columns: Columns, required: Sequence[str], own: Own = None
) -> Callable[[Row], int]:
    """Counts a row's known columns, if the required ones are among them."""
    known = _by_alias(columns)

    def score(row: Row) -> int:
        found = {known.get(_key_among(cell, own)) for cell in row if cell.text} - {None}
        return len(found) if found.issuperset(required) else 0

    return score


def read_table(
    source: str, folder: Path, columns: Columns, required: Sequence[str], own: Own = None
) -> Table:
    """The table in a CSV or xlsx file whose header has the required columns.

    `own` is None where the study has no way to map headers.
    """
    return table_among(read_sheets(source, folder), source, folder, columns, required, own)


def table_among(
    sheets: list[Sheet],
    source: str,
    folder: Path,
    columns: Columns,
    required: Sequence[str],
    own: Own = None,
) -> Table:
    """As `read_table`, once the file is read."""
    names = " and ".join(f"'{name}'" for name in required)
    expected = f"the column {names}" if required else f"any of the columns {', '.join(columns)}"
    advice = "" if own is None else how_to_map("columns", "Its header", next(iter(columns)))
    grid = _grid_among(
        sheets, source, folder, header_score(columns, required, own), expected, advice
    )
    return Table(grid, columns, own)
