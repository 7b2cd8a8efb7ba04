"""Measurements from a table, one to a row."""

from pathlib import Path
from typing import Any

from relframe.study.tables.cell import Cell
from relframe.study.tables.table import UNIT, Own, Table, read_table, unit_of

_COLUMNS = {
    "output": ("model_output", "quantity", "utdata", "storhet"),
    "value": (
        "measured",
        "measured_value",
        "measurement",
        "reading",
        "värde",
        "mätvärde",
        "uppmätt",
    ),
    "std": (
        *("sd", "stdev", "std_dev", "standard_deviation", "error", "measurement_error"),
        *("standardavvikelse", "mätfel", "mätosäkerhet"),
    ),
    "cov": ("cv", "coefficient_of_variation", "variationskoefficient"),
    "name": ("label", "namn"),
    "unit": UNIT,
}


def read_observations(
    source: str, folder: Path, own: Own = None
) -> list[tuple[str, dict[str, Any]]]:
    """Each row's place, and its keys."""
    table = read_table(source, folder, _COLUMNS, required=("output", "value"), own=own or {})
    table.check_other_columns()
    table.warn_of_units(
        cells["unit"] for row in table.rows if "unit" in (cells := table.cells(row))
    )
    return [(f"{table.name}, row {row[0].row}", _keys(table, row)) for row in table.rows]


def _keys(table: Table, row: list[Cell]) -> dict[str, Any]:
    cells = table.cells(row) | {column: table.cell(row, column) for column in ("output", "value")}
    keys: dict[str, Any] = {"output": cells["output"].word()}
    if "name" in cells:
        keys["name"] = cells["name"].text
    headed = {column: unit_of(header) == "%" for column, header in table.headers.items()}
    in_percent = {column: cell.is_percent or headed[column] for column, cell in cells.items()}
    for column in ("value", "std", "cov"):
        if column in cells:
            keys[column] = table.number(cells[column], headed[column])
    if "std" in cells and in_percent["std"] != in_percent["value"]:
        raise cells["std"].error(
            "only one of the value and its error is in percent. An error that is a share of the "
            "value belongs under 'cov'."
        )
    if "cov" in cells and headed["cov"] and not cells["cov"].is_percent and keys["cov"] < 0.01:
        raise cells["cov"].error(
            f"{cells['cov'].text} under a header in percent may be a share or a percentage. Add "
            "the percent sign."
        )
    return keys
