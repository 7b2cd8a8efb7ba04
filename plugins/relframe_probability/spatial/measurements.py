"""Values of a field that were measured at points, as in boreholes and cone penetration tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from relframe import InputError
from relframe.plugin import Array, suggest
from relframe_probability.spatial.geometry import AXES, Axes, columns_of, places_of, varying_axes
from relframe_probability.spatial.pointwise import Pointwise, refuse_percentages

MAX_MEASUREMENTS = 5_000
_KEYS = (*AXES, "points", "value", "std", "cov")
_IMPLAUSIBLE = 7.0  # Deviations. Another unit is then far likelier than such ground.
_TREND_POINTS = 40  # Enough to span every direction, even among flat zones.
_FORM = (
    "A field's 'measurements' have its coordinates, 'value', and the error as 'std' or 'cov' "
    '(0 if there is none), as in {"x": [5, 5], "z": [-1, -2], "value": [21, 24], "cov": 0.1}.'
)


@dataclass(frozen=True, eq=False)
class Readings:
    """Measurements as normal scores, at points that are measured in correlation lengths."""

    points: Array
    scores: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Measurements:
    places: Array
    values: Array
    errors: Array
    """Standard deviations."""

    def as_scores(self, marginal: Pointwise) -> tuple[Array, Array]:
        """The values and errors, where `marginal` is the distribution at each measurement."""
        scores = marginal.to_normal(self.values[None])[0]
        self._refuse(~np.isfinite(scores), "is a value that the field cannot take")
        errors = self.errors
        if marginal.is_log:  # The error is a lognormal factor, and so normal in the scores.
            errors = self.values * np.sqrt(np.log1p((errors / self.values) ** 2))
        errors = errors / marginal.pull_back(scores[None], np.ones(1))[0]
        self._refuse(
            np.abs(scores) > _IMPLAUSIBLE * np.hypot(1, errors),
            f"lies more than {_IMPLAUSIBLE:g} deviations from the field's mean",
        )
        return scores, errors

    def _refuse(self, is_bad: Any, fault: str) -> None:
        for row in np.flatnonzero(is_bad):
            raise InputError(
                f"The field's measurement {row + 1}, {self.values[row]:g} at "
                f"{tuple(self.places[row].tolist())}, {fault}. Check it and its unit."
            )

    def local(self, parameter: Array, places: Array) -> Array:
        """A parameter that is given at the field's points, at the measurements.

        A linear trend is followed exactly. Elsewhere, as between layers, the nearest point counts.
        """
        count = min(_TREND_POINTS, len(places))
        nearest = KDTree(places, balanced_tree=False).query(self.places, np.arange(count) + 1)[1]
        found = parameter[nearest[:, 0]]
        for row, near in enumerate(nearest):
            steps, rises = places[near] - places[near[0]], parameter[near] - found[row]
            slope = np.linalg.lstsq(steps, rises, rcond=1e-6)[0]
            followed = found[row] + (self.places[row] - places[near[0]]) @ slope
            # The slack is for a trend whose values were rounded in a table.
            is_linear = np.abs(steps @ slope - rises).max() <= 0.02 * np.abs(rises).max()
            if is_linear and followed * found[row] > 0:
                found[row] = followed
        return found


def measurements_of(given: Any, axes: Axes, places: Array) -> Measurements:
    """From columns or from rows. A direction in which the field is flat may be left out."""
    if isinstance(given, list | tuple) and given and all(isinstance(r, Mapping) for r in given):
        given = {key: [row.get(key) for row in given] for row in given for key in row}
    if not hasattr(given, "keys"):
        raise InputError(_FORM)
    columns = columns_of(given)
    for key in columns.keys() - _KEYS if isinstance(given, Mapping) else ():
        raise InputError(f"A field's 'measurements' have no key '{key}'. {suggest(key, _KEYS)}")
    if "value" not in columns or ("std" in columns) == ("cov" in columns):
        raise InputError(_FORM)
    if "points" in columns:
        rows = places_of(columns.pop("points"))[1]
        columns |= dict(zip(axes if rows.shape[1] == len(axes) else (), rows.T, strict=False))
    varying = varying_axes(axes, places, None)
    for axis, own in zip(axes, places.T, strict=True):
        if axis not in columns and axis in varying:
            raise InputError(
                f"The field's measurements have no '{axis}'. They need the directions of its "
                f"points ({', '.join(axes)})."
            )
        columns.setdefault(axis, own[0])
    wanted = [columns[key] for key in (*axes, "value", "std" if "std" in columns else "cov")]
    try:
        table = np.column_stack(np.broadcast_arrays(*(np.array(c, dtype=float) for c in wanted)))
    except (TypeError, ValueError):
        raise InputError(f"{_FORM} Each is one number, or one for each measurement.") from None
    if table.shape[1] != len(wanted) or not 0 < len(table) <= MAX_MEASUREMENTS:
        raise InputError(
            f"A field takes a list of 1 to {MAX_MEASUREMENTS:,} measurements, not {len(table):,}. "
            "Of readings that lie much closer than its points, keep one for each point."
        )
    values, errors = table[:, -2], table[:, -1]
    if "cov" in columns:
        refuse_percentages("The measurements'", errors)
    found = Measurements(table[:, :-2], values, errors * (1 if "std" in columns else abs(values)))
    for row in np.flatnonzero(~np.isfinite(table).all(axis=1) | (errors < 0)):
        raise InputError(
            f"The field's measurement {row + 1} needs finite numbers, and an error of 0 or more."
        )
    _refuse_contradictions(found)
    return found


def _refuse_contradictions(found: Measurements) -> None:
    exact: dict[tuple[float, ...], float] = {}
    for row in np.flatnonzero(found.errors == 0):
        place, value = tuple(found.places[row].tolist()), found.values[row]
        if exact.setdefault(place, value) != value:
            raise InputError(
                f"The field is measured as both {exact[place]:g} and {value:g} at {place}, without "
                "error. Give the measurements' 'std' or 'cov'."
            )
