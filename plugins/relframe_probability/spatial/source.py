"""Which scores a field draws on. They are worked out when first used, and then shared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relframe_probability.spatial.conditioning import narrowing
from relframe_probability.spatial.crossed import Crossing
from relframe_probability.spatial.layout import Layout
from relframe_probability.spatial.measurements import Readings
from relframe_probability.spatial.scores import Chain, Scores


@dataclass(frozen=True, eq=False)
class Source:
    layout: Layout
    is_by_scale: bool
    readings: Readings | None = None
    crossing: Crossing | None = None
    """If its coordinates come conditioned already, along with those of other fields."""

    @property
    def scores(self) -> Scores:
        return self.alone if self.crossing is None else self.crossing.layout.by_scale

    @cached_property
    def alone(self) -> Scores:
        """The scores, were it correlated with no other field."""
        return self._prior if self.narrowing is None else Chain(self._prior, self.narrowing)

    @cached_property
    def narrowing(self) -> Scores | None:
        """Its coordinates, given its own measurements."""
        if self.readings is None:
            return None
        return narrowing(self._prior, self.layout, [self.readings], np.eye(1))

    @property
    def _prior(self) -> Scores:
        return self.layout.by_scale if self.is_by_scale else self.layout.point_by_point
