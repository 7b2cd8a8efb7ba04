"""A random field's points, and constants that go with them, from a table."""

from pathlib import Path

from relframe.study.tables.table import key_of, read_table

_AXES = {
    axis: [
        name
        for word in ("coord", "coordinate", "koordinat", "pos", "position", "centroid", "centre")
        for name in (f"{axis}_{word}", f"{word}_{axis}")
    ]
    for axis in "xyz"
}


def read_points(source: str, folder: Path) -> dict[str, list[float]]:
    table = read_table(source, folder, _AXES, required=())
    # Here a column of numbers that goes unread may be a direction, such as 'depth'.
    table.others = [h for h in table.others if key_of(h.text) not in ("zone", "zone_id", "point")]
    table.check_other_columns()
    table.warn_of_units()
    points = [[table.number(table.cell(row, axis)) for axis in table.headers] for row in table.rows]
    first_rows: dict[tuple[float, ...], int] = {}
    for row, point in zip(table.rows, points, strict=True):
        if (first := first_rows.setdefault(tuple(point), row[0].row)) != row[0].row:
            raise row[0].error(
                f"this point is also in row {first}. Remove one, or add the coordinate in which "
                "they differ (x, y or z)."
            )
    return {axis: [point[index] for point in points] for index, axis in enumerate(table.headers)}


def read_column(source: str, folder: Path, column: str) -> list[float]:
    key = key_of(column)
    # The coordinates are read along, since they show which decimal mark the table has.
    table = read_table(source, folder, {**_AXES, key: _AXES.get(key, ())}, required=[key])
    return [table.number(table.cell(row, key)) for row in table.rows]
