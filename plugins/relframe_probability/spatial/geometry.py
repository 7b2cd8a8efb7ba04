"""A field's points and lengths as the user gives them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relframe import InputError
from relframe.plugin import Array

MAX_POINTS = 1_000_000
_FLAT = 1e-9  # Of the extent: no more than the rounding of zones' centres.
AXES = ("x", "y", "z")

Axes = tuple[str, ...]


def columns_of(table: Any) -> dict[str, Any]:
    """Those of a mapping or a DataFrame, by their names in lower case."""
    return {str(key).lower(): table[key] for key in table}


def places_of(points: Any) -> tuple[Axes, Array]:
    """The names of the directions, and a row for each point."""
    axes = None
    try:
        if hasattr(points, "keys"):
            columns = columns_of(points)
            axes = tuple(axis for axis in AXES if axis in columns)
            points = np.column_stack([columns[axis] for axis in axes])
        places = np.array(points, dtype=float)
    except (TypeError, ValueError):
        places = np.empty(0)
    places = places[:, None] if places.ndim == 1 else places
    if not (
        places.ndim == 2 and places.size and places.shape[1] <= 3 and np.isfinite(places).all()
    ):
        raise InputError(
            "A field's 'points' are rows of one to three finite coordinates, as in "
            "[[0, 0], [1, 0]], or columns named x, y and z. In a study they may be a table's name."
        )
    if len(places) > MAX_POINTS:
        raise InputError(
            f"The field has {len(places):,} points; the limit is {MAX_POINTS:,}. "
            "Let neighbouring zones share a point."
        )
    return axes or AXES[: places.shape[1]], places


def refuse_twins(places: Array) -> None:
    order = np.lexsort(places.T)
    twins = np.flatnonzero((places[order[1:]] == places[order[:-1]]).all(axis=1))
    if len(twins):
        first, second = order[twins[order[twins + 1].argmin()] + np.arange(2)]
        raise InputError(
            f"The field's points {first + 1} and {second + 1} are both at "
            f"{tuple(places[first].tolist())}. Remove one, or add the coordinate in which they "
            "differ."
        )


@dataclass(frozen=True, eq=False)
class Frame:
    """Carries points to the bedding's own axes, measured in correlation lengths."""

    origin: Array
    lengths: Array
    turn: Array | None
    """The bedding's axes, as columns."""

    def __call__(self, places: Array) -> Array:
        moved = places - self.origin
        if self.turn is not None:
            moved = (moved[:, :, None] * self.turn).sum(axis=1)
        return moved / self.lengths


def varying_axes(axes: Axes, places: Array, turn: Array | None) -> Axes:
    """Without those along which the points do not differ, as across a mesh one zone thick."""
    spans = np.ptp(Frame(places[0], np.ones(()), turn)(places), axis=0)
    return tuple(axis for axis, span in zip(axes, spans, strict=True) if span > _FLAT * spans.max())


def lengths_of(option: str, given: Any, axes: Axes, varying: Axes) -> Array:
    """One for all directions, or one for each. Only the `varying` ones need be given."""
    listed = given
    if isinstance(given, Mapping):
        is_whole = given and set(varying) <= set(given) <= set(axes)
        listed = [given.get(axis, math.inf) for axis in axes] if is_whole else []
    try:
        lengths = np.array(listed, dtype=float)
    except (TypeError, ValueError):
        lengths = np.array(math.nan)
    if lengths.shape == (len(varying),) and varying:
        by_axis = dict(zip(varying, lengths, strict=True))
        lengths = np.array([by_axis.get(axis, math.inf) for axis in axes])
    if lengths.shape not in ((), (len(axes),)) or not (lengths > 0).all():
        raise InputError(
            f"A field's '{option}' is a number above zero, or one for each direction of "
            f"its points ({', '.join(axes)}), not {given!r:.60}."
        )
    return lengths


def bedding_axes(dip: float | None, direction: float | None, axes: Axes) -> Array | None:
    """Down the dip, along the strike and across the beds, as columns. The last axis points up."""
    if dip is None:
        if direction is not None:
            raise InputError("A field's 'dip_direction' needs a 'dip' beside it.")
        return None
    if not (abs(dip) <= 90 and abs(direction or 0) <= 360):
        raise InputError(
            "A field's 'dip' is an angle from -90 to 90 degrees, and its 'dip_direction' one from "
            f"0 to 360, not {dip:g}" + ("." if direction is None else f" and {direction:g}.")
        )
    if len(axes) == 1 or (len(axes) == 2 and direction is not None):
        raise InputError(
            f"The field's points have only the directions {', '.join(axes)}. A 'dip' needs two, "
            "and a 'dip_direction' three. In a section, a positive dip falls to the right."
        )
    sin, cos = math.sin(math.radians(dip)), math.cos(math.radians(dip))
    if len(axes) == 2:
        return np.array([[cos, -sin], [sin, cos]]).T
    bearing = math.radians(90 if direction is None else direction)
    east, north = math.sin(bearing), math.cos(bearing)
    down, across = [cos * east, cos * north, -sin], [sin * east, sin * north, cos]
    return np.array([down, [-north, east, 0.0], across]).T
