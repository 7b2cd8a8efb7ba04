"""A committee for which a swept constant is no direction to fail in.

A distance is a forecast over the length of its gradient. With the constant's part in that length,
all would seem near the boundary wherever beta is steep.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.committee import Committee, Snapshot


@dataclass(frozen=True)
class _HeldSnapshot(Snapshot):
    column: int

    def __call__(self, points: Array) -> Any:
        values, gradients = super().__call__(points)
        gradients[:, self.column] = 0
        return values, gradients


class HeldCommittee(Committee):
    def __init__(self, relevance: Array, column: int, rng: np.random.Generator) -> None:
        super().__init__(relevance, rng)
        self._column = column

    def fit(self, *arguments: Any, **keywords: Any) -> None:
        super().fit(*arguments, **keywords)
        weights = {item.name: getattr(self.snapshot, item.name) for item in fields(Snapshot)}
        self.snapshot = _HeldSnapshot(**weights, column=self._column)
