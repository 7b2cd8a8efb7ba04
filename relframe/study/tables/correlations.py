"""Correlations from a table: a matrix with the inputs' names, or a list of pairs."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from relframe.contracts.errors import suggest
from relframe.problem.dependence import ROUNDING, check_pair, kind_of_coefficient
from relframe.study.places import located
from relframe.study.tables.cell import Cell
from relframe.study.tables.grid import Grid, Row, find_grid
from relframe.study.tables.input_names import name_and_unit
from relframe.study.tables.own_words import OwnWords, how_to_map
from relframe.study.tables.table import Table, header_score, unit_of


def _numbered(*marks: str) -> list[str]:
    words = ("input", "name", "variable", "var", "parameter", "namn", "variabel")
    return [f"{word}{gap}{mark}" for word in words for gap in ("", "_") for mark in marks]


_COLUMNS = {
    "first": ("a", "from", *_numbered("1", "a")),
    "second": ("b", "to", *_numbered("2", "b")),
    "coefficient": (
        *("correlation", "correlation_coefficient", "corr", "rho", "\u03c1", "r", "value"),
        *("korrelation", "koefficient", "korrelationskoefficient"),
    ),
    "kind": ("type", "typ"),
}
_EXPECTED = "the inputs' names above a matrix, or the columns 'first', 'second' and 'coefficient'"

_Entry = tuple[str, str, Cell, float]


def read_correlations(
    source: str,
    folder: Path,
    inputs: Mapping[str, Any],
    kind: str | None,
    own: OwnWords | None = None,
) -> dict[str, Any]:
    """The `correlations` of a problem. The kind is the study's, or that of a column 'kind'."""
    own = own or OwnWords()
    folded = {name.casefold() for name in inputs}
    pairs_score = header_score(_COLUMNS, ("first", "second", "coefficient"), own.columns)
    named = partial(_name, inputs=inputs, own=own.names)

    def matrix_score(row: Row) -> int:
        if any(cell.is_number for cell in row):
            return 0
        count = sum(name_and_unit(cell.text, own.names)[0].casefold() in folded for cell in row)
        # With a single name, the corner must be blank: the other name is then misspelt.
        is_misspelt = count == 1 and not row[0].text and sum(bool(cell.text) for cell in row) == 2
        return count if count > 1 or is_misspelt else 0

    def score(row: Row) -> int:
        return max(pairs_score(row), matrix_score(row))

    grid = find_grid(source, folder, score, _EXPECTED, how_to_map("columns", "Its header", "first"))
    if pairs_score(grid.header) > matrix_score(grid.header):
        table = Table(grid, _COLUMNS, own.columns)
        table.check_other_columns()
        entries, kind = _pairs(table, named), _kind(table, kind)
    else:
        entries = _matrix(grid, inputs, named)
    seen: dict[frozenset[str], _Entry] = {}
    names = set(inputs)
    for entry in entries:
        first, second, cell, value = entry
        if first == second and abs(value - 1) <= ROUNDING:
            continue
        if first == second:
            raise cell.error(
                f"the correlation of '{first}' with itself must be 1, not {value:g}. Give "
                "correlations, not covariances, and check that the row lines up with the header."
            )
        with located(cell.place):
            check_pair(first, second, value, names, set())
        *_, earlier, before = seen.setdefault(frozenset((first, second)), entry)
        if abs(before - value) > ROUNDING:
            raise cell.error(
                f"the correlation of '{first}' and '{second}' is {value:g} here, but {before:g} "
                f"in {earlier.address}. Make them agree, or leave one empty."
            )
    return {"kind": kind, "pairs": [(a, b, value) for a, b, _, value in seen.values() if value]}


def _name(cell: Cell, inputs: Mapping[str, Any], own: Mapping[str, str]) -> str:
    if (written := name_and_unit(cell.word(), own)[0]) in inputs:
        return written
    alike = [name for name in inputs if name.casefold() == written.casefold()]
    if len(alike) != 1:
        raise cell.error(f"{cell.text!r:.60} is no input. {suggest(cell.text, inputs)}")
    return alike[0]


def _pairs(table: Table, named: Callable[[Cell], str]) -> Iterator[_Entry]:
    in_percent = unit_of(table.headers["coefficient"]) == "%"
    for row in table.rows:
        first, second = (named(table.cell(row, column)) for column in ("first", "second"))
        cell = table.cell(row, "coefficient")
        yield first, second, cell, table.number(cell, in_percent)


def _kind(table: Table, kind: str | None) -> str | None:
    for row in table.rows:
        if cell := table.cells(row).get("kind"):
            with located(cell.place):
                own = kind_of_coefficient(cell.text)
            if kind is not None and own != kind_of_coefficient(kind):
                raise cell.error(f"the kind is '{own}' here, but '{kind}' elsewhere. Use one kind.")
            kind = own
    return kind


def _matrix(
    grid: Grid, inputs: Mapping[str, Any], named: Callable[[Cell], str]
) -> Iterator[_Entry]:
    # The rows' names are in the first column that starts with a word.
    words = [cell for cell in grid.rows[0] if any(map(str.isalpha, cell.text))]
    words = [cell for cell in words if not (cell.is_number or cell.is_empty)]
    labels = words[0].column if words else None
    table = Table(Grid(grid.name, [], grid.rows, grid.delimiter), {})
    for header in grid.header:
        has_numbers = any(row[header.column].is_number for row in grid.rows)
        if header.column != labels and (header.text in inputs or has_numbers):
            table.claim(header, named(header))
    names = list(table.headers)
    if labels is None and len(grid.rows) != len(names):
        raise grid.rows[0][0].error(
            f"the matrix has {len(names)} columns but {len(grid.rows)} rows. "
            "Start each row with its input's name."
        )
    for index, row in enumerate(grid.rows):
        first = names[index] if labels is None else named(row[labels])
        for second, cell in table.cells(row).items():
            # No coefficient is in the thousands, so 1.000 needs no other number to settle it.
            is_one = cell.text in ("1.000", "1,000")
            yield first, second, cell, 1.0 if is_one else table.number(cell)
