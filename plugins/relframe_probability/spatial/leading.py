"""Karhunen-Loève modes for a field that is too large to find them all."""

import numpy as np

from relframe.plugin import Array
from relframe_probability.spatial.dense import modes_of
from relframe_probability.spatial.scores import Chain, Scores, one_thread, product

_SAMPLED_POINTS = 10_000  # On these the modes are orthogonal, which is enough for large scales.


class Rotated(Chain):
    """A coarse-to-fine factor whose first coordinates are turned into their principal axes.

    A rotation leaves standard normal coordinates as they are, and so the field too.
    """

    def __init__(self, base: Scores) -> None:
        sampled = np.random.default_rng(0).permutation(base.size)[:_SAMPLED_POINTS]
        columns = np.concatenate([part[:, sampled] for part in base.leading_columns()], dtype=float)
        with one_thread():
            self._variances, axes = modes_of(columns @ columns.T / len(sampled))
        axes *= np.where(columns.sum(axis=1) @ axes < 0, -1.0, 1.0)
        super().__init__(base, _Rotation(axes, base.size))

    def leading_variances(self) -> Array:
        return self._variances


class _Rotation(Scores):
    log_determinant = 0.0

    def __init__(self, axes: Array, size: int) -> None:
        self._axes, self.size = axes, size

    def times(self, u: Array, quick: bool = False) -> Array:
        return _turned(u, self._axes.T, quick)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        return _turned(rows, self._axes, quick)

    def to_normal(self, x: Array) -> Array:
        return _turned(x, self._axes, quick=True)


@np.errstate(invalid="ignore")
def _turned(u: Array, rotation: Array, quick: bool) -> Array:
    with one_thread():
        return np.hstack([product(u[:, : len(rotation)], rotation, quick), u[:, len(rotation) :]])
