"""A field's points and correlation, and the choice of a factor for them."""

import hashlib
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy.spatial.distance import cdist

from relframe.plugin import Array
from relframe_probability.spatial.autocorrelation import Autocorrelation
from relframe_probability.spatial.dense import KarhunenLoeve, PointByPoint
from relframe_probability.spatial.leading import Rotated
from relframe_probability.spatial.scores import Scores, batches
from relframe_probability.spatial.sparse import MOST_EXACT, Vecchia, nugget_of

_CHECKED_POINTS = 48

_in_use: "WeakValueDictionary[tuple[bytes, str], Layout]" = WeakValueDictionary()


class Layout:
    """Points, measured in correlation lengths, and their model. Make it with `shared_layout`."""

    def __init__(self, points: Array, model: Autocorrelation) -> None:
        self.points, self.model, self.size = points, model, len(points)
        self.is_exact = self.size <= MOST_EXACT

    def is_like(self, other: "Layout") -> bool:
        """Whether both give the same correlations, as the same points moved or mirrored do."""
        if self.size != other.size or repr(self.model) != repr(other.model):
            return False
        ends = [*self.points.argmin(axis=0), *self.points.argmax(axis=0)]
        anchors = [*ends, *np.linspace(0, self.size - 1, 5).astype(int)]
        own, others = (cdist(found.points, found.points[anchors]) for found in (self, other))
        return np.allclose(own, others, rtol=1e-7, atol=1e-7)

    def covariance(self, first: Array, second: Array) -> Array:
        """That of `by_scale`, were it exact, between any points."""
        matrix = self.model.between(first, second)
        if not self.is_exact:
            np.multiply(matrix, 1 - nugget_of(self.model), out=matrix, where=matrix < 1 - 1e-15)
        return matrix

    @cached_property
    def point_by_point(self) -> Scores:
        return PointByPoint(self.points, self.model)

    @cached_property
    def by_scale(self) -> Scores:
        if self.is_exact:
            return KarhunenLoeve(self.points, self.model)
        return Rotated(Vecchia(self.points, self.model))

    @cached_property
    def errors(self) -> tuple[int, float, float]:
        """At how many points `by_scale` was compared with the model, and the largest errors found
        in their variances and in their correlations with all the points.
        """
        checked = np.random.default_rng(0).permutation(self.size)[:_CHECKED_POINTS]
        variance = correlation = 0.0
        for rows in batches(len(checked), self.size):
            own = np.arange(rows.stop - rows.start), checked[rows]
            units = np.zeros((len(own[0]), self.size))
            units[own] = 1.0
            found = self.by_scale.times(self.by_scale.transposed_times(units, True), True)
            errors = np.abs(found - self.model.between(self.points[own[1]], self.points))
            variance, correlation = max(variance, errors[own].max()), max(correlation, errors.max())
        return len(checked), variance, correlation


def shared_layout(points: Array, model: Autocorrelation) -> Layout:
    """Fields that are alike share one, since a factor may take a minute and a gigabyte."""
    key = hashlib.sha256(points.tobytes()).digest(), repr((points.shape, model))
    return _in_use.setdefault(key, Layout(points, model))
