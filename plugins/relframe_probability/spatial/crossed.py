"""Fields that are correlated with each other, and of which some have been measured."""

from collections.abc import Sequence

import numpy as np

from relframe.plugin import Array
from relframe_probability.correlated_normal import CorrelatedNormal
from relframe_probability.spatial.conditioning import narrowing
from relframe_probability.spatial.layout import Layout
from relframe_probability.spatial.measurements import Readings
from relframe_probability.spatial.scores import Chain, Scores


def crossed(layout: Layout, readings: Sequence[Readings | None], factor: Array) -> Scores:
    """The fields' coordinates in ``layout.by_scale``, one field after another.

    A measurement of one field tells of the others too, so they are conditioned together.
    `factor` is that of their correlation matrix.
    """
    mixing = _Mixing(factor, layout.size)
    if all(found is None for found in readings):
        return mixing
    prior = Chain(_SideBySide(layout.by_scale, len(factor)), mixing)
    return Chain(mixing, narrowing(prior, layout, readings, factor @ factor.T))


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
