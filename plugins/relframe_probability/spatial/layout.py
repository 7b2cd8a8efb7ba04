"""A field's points and correlation, and the choice of a factor for them."""

import hashlib
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from relframe.plugin import Array
from relframe_probability.spatial.autocorrelation import Autocorrelation
from relframe_probability.spatial.scores import Scores

MOST_POINT_BY_POINT = 10_000

_in_use: "WeakValueDictionary[tuple[bytes, str], Layout]" = WeakValueDictionary()


class Layout:
    """Points, measured in correlation lengths, and their model. Make it with `shared_layout`."""

    def __init__(self, points: Array, model: Autocorrelation) -> None:
        self.points, self.model = points, model

    def is_like(self, other: "Layout") -> bool:
        """Whether both give the same correlations."""
        return self is other or (
            self.points.shape == other.points.shape
            and repr(self.model) == repr(other.model)
            and np.allclose(self.points, other.points, rtol=1e-9, atol=1e-9)
        )

    @cached_property
    def point_by_point(self) -> Scores:
        from relframe_probability.spatial.dense import PointByPoint

        return PointByPoint(self.points, self.model)

    @cached_property
    def by_scale(self) -> Scores:
        from relframe_probability.spatial.dense import KarhunenLoeve

        return KarhunenLoeve(self.points, self.model)


def shared_layout(points: Array, model: Autocorrelation) -> Layout:
    """Fields that are alike share one, since a factor may take a minute and a gigabyte."""
    key = hashlib.sha256(points.tobytes()).digest(), repr((points.shape, model))
    return _in_use.setdefault(key, Layout(points, model))
