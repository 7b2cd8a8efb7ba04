"""Fields that are correlated with each other, and of which some have been measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relframe.plugin import Array
from relframe_probability.correlated_normal import CorrelatedNormal
from relframe_probability.spatial.conditioning import narrowing
from relframe_probability.spatial.layout import Layout
from relframe_probability.spatial.measurements import Readings
from relframe_probability.spatial.scores import Chain, Scores


@dataclass(frozen=True, eq=False)
class Crossing:
    """A measurement of one field tells of the others too, so they are conditioned together."""

    layout: Layout
    readings: Mapping[str, Readings | None]
    """For each of the fields, by its name."""
    factor: Array
    """Of their correlation matrix."""

    @cached_property
    def narrowing(self) -> Scores | None:
        """Their coordinates, one field after another, given the measurements."""
        readings, count = list(self.readings.values()), len(self.factor)
        if not any(readings):
            return None
        mixing = _Mixing(self.factor, self.layout.size)
        prior = Chain(_SideBySide(self.layout.by_scale, count), mixing)
        return narrowing(prior, self.layout, readings, self.factor @ self.factor.T)

    @cached_property
    def scores(self) -> Scores:
        """Each field's coordinates in ``layout.by_scale``."""
        mixing = _Mixing(self.factor, self.layout.size)
        return mixing if self.narrowing is None else Chain(mixing, self.narrowing)


class _Mixing(Scores):
    def __init__(self, factor: Array, points: int) -> None:
        self._normal, self.size = CorrelatedNormal(factor, points), len(factor) * points

    def times(self, u: Array, quick: bool = False) -> Array:
        return self._normal.from_normal(u)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        factor = self._normal.factor
        each = rows.reshape(len(rows), len(factor), 1, self._normal.copies)
        return (each * factor[:, :, None]).sum(axis=1).reshape(rows.shape)

    def to_normal(self, x: Array) -> Array:
        return self._normal.to_normal(x)

    @property
    def log_determinant(self) -> float:
        return self._normal.copies * float(np.log(np.diag(self._normal.factor)).sum())


class _SideBySide(Scores):
    def __init__(self, field: Scores, count: int) -> None:
        self._field, self._count, self.size = field, count, count * field.size

    def times(self, u: Array, quick: bool = False) -> Array:
        return self._field.times(self._apart(u), quick).reshape(u.shape)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        return self._field.transposed_times(self._apart(rows), quick).reshape(rows.shape)

    def to_normal(self, x: Array) -> Array:
        return self._field.to_normal(self._apart(x)).reshape(x.shape)

    @property
    def log_determinant(self) -> float:
        return self._count * self._field.log_determinant

    def _apart(self, rows: Array) -> Array:
        return rows.reshape(-1, self._field.size)
