"""Test results from a column of a laboratory's table."""

from pathlib import Path

from relframe.study.tables.cell import Cell, tidy
from relframe.study.tables.grid import Row, find_grid
from relframe.study.tables.table import Table, is_unit, key_of, unit_of

_STATISTICS = (
    *("mean", "average", "avg", "median", "min", "minimum", "max", "maximum", "count", "sum"),
    *("total", "sd", "std", "stdev", "std_dev", "standard_deviation", "cov", "variance"),
    *("medel", "medelvärde", "standardavvikelse", "characteristic", "characteristic_value"),
)


def read_samples(source: str, folder: Path, column: str) -> tuple[list[float], str | None]:
    """Its numbers, and the unit in its header. A specimen that was not tested has an empty cell."""
    key, has_unit = key_of(column), column.endswith((")", "]"))

    def matches(header: Row) -> list[Cell]:
        """The very text comes first, which tells c' from c, and 'c (clay)' from 'c (sand)'."""
        same = [cell for cell in header if cell.text == tidy(column)]
        alike = [cell for cell in header if key and key_of(cell.text) == key and not has_unit]
        return same or [cell for cell in alike if cell.text.count("'") == column.count("'")]

    grid = find_grid(source, folder, lambda row: len(matches(row)), f"the column '{column}'")
    table = Table(grid, {})
    # A row of units below the header has become part of it.
    for header in matches(grid.header) or [c for c in grid.header if c.text.startswith(column)]:
        table.claim(header, column)
    values = []
    for row in table.rows:
        if cell := table.cells(row).get(column):
            label = next(found for found in row if found.text or found is cell)
            if label is not cell and key_of(label.text) in _STATISTICS:
                raise label.error(f"'{label.text}' seems to sum up the tests. Start it with #.")
            values.append(table.number(cell))
    unit = unit_of(table.headers[column])
    is_scaled = any(row[table.headers[column].column].is_percent for row in table.rows)
    return values, unit if is_unit(unit) and unit != "-" and not is_scaled else None
