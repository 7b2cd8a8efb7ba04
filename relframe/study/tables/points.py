"""A random field's points and measurements, and constants that go with them, from a table."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.errors import InputError
from relframe.study.tables.long import Listing, read_listing
from relframe.study.tables.table import Table, key_of

_AXES = {
    axis: [
        name
        for word in ("coord", "coordinate", "koordinat", "pos", "position", "centroid", "centre")
        for name in (f"{axis}_{word}", f"{word}_{axis}")
    ]
    for axis in "xyz"
}
_GROUP = {"group": ("layer", "zone_group", "grupp", "lager")}
_MEASURED = {
    "value": ("measured", "measurement", "reading", "värde"),
    "std": ("sd", "stdev", "std_dev", "standard_deviation", "error"),
    "cov": ("cv", "coefficient_of_variation"),
}
_LABELS = ("zone", "zone_id", "point", "element", "element_id", "borehole", "cpt", "test")


def read_points(source: str, folder: Path, used: Collection[str] = ()) -> Listing:
    """The coordinates. `used` are the table's other columns that the study reads."""
    listing = read_listing(source, folder, _AXES, (), vet=lambda table: _vet(table, used))
    places = np.column_stack(list(listing.columns.values()))
    order = np.lexsort(places.T)
    twins = np.flatnonzero((places[order[1:]] == places[order[:-1]]).all(axis=1))
    if len(twins):
        first, second = order[twins[order[twins + 1].argmin()] + np.arange(2)]
        raise listing.first_cell(second).error(
            f"this point is also in row {listing.rows[first]}. Remove one, or add the coordinate "
            "in which they differ (x, y or z)."
        )
    return listing


def _vet(table: Table, used: Collection[str]) -> None:
    # Here a column of numbers that goes unread may be a direction, such as 'depth'.
    known = {*_LABELS, *_GROUP, *_GROUP["group"], *map(key_of, used)}
    table.others = [header for header in table.others if key_of(header.text) not in known]
    table.check_other_columns()
    table.warn_of_units()


def read_column(source: str, folder: Path, column: str, is_cov: bool = False) -> NDArray[Any]:
    key = key_of(column)
    # The coordinates are read along, since they show which decimal mark the table has.
    columns, unread = {**_AXES, key: _AXES.get(key, ())}, [axis for axis in _AXES if axis != key]
    covs = [key] if is_cov else []
    return read_listing(source, folder, columns, [key], covs=covs, unread=unread).columns[key]


def read_groups(source: str, folder: Path) -> NDArray[np.str_]:
    """Each row's group."""
    listing = read_listing(source, folder, _GROUP, ["group"], words=["group"])
    return listing.columns["group"]


def read_measurements(source: str, folder: Path, column: str | None) -> dict[str, NDArray[Any]]:
    """The coordinates, the values from `column` if it is given, and any errors."""
    own = [] if column is None else [key_of(column)]
    columns = {**_AXES, **_MEASURED} if column is None else {**_AXES, **_MEASURED, "value": own}

    def vet(table: Table) -> None:
        if own:  # One table may hold the values of several fields.
            table.others = []
        _vet(table, ())
        for row in table.rows:
            table.check_deviation(table.cells(row), "value")

    try:
        return read_listing(source, folder, columns, ["value"], covs=["cov"], vet=vet).columns
    except InputError as error:
        wanted = "" if column is None else f" The values are sought under '{column}'."
        raise InputError(f"{error}{wanted}") from None
