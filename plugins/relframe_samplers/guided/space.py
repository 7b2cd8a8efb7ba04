"""The coordinates in which the surrogate works: all of them, or the large scales of a field."""

import numpy as np

from relframe.plugin import Array, Task
from relframe_samplers.arrays import Indices

MOST_INPUTS = 300
"""Beyond this a fit takes longer than a quick solver, and more runs than it saves."""
_MOST_SCALES = 32  # Of all fields together. More fit noise, at the budgets that can be paid.
_FEWEST_SCALES = 12
_KEPT_VARIANCE = 0.97  # Of the fields. The finest scales average out along any slip surface.


def leading_columns(task: Task) -> Indices:
    """Every plain input, and as many of the fields' scales as matter and can be afforded."""
    relevance = task.relevance
    scales = np.flatnonzero(relevance < 1)
    scales = scales[np.argsort(-relevance[scales], kind="stable")]
    enough = np.searchsorted(np.cumsum(relevance[scales]), _KEPT_VARIANCE * relevance[scales].sum())
    kept = scales[: np.clip(enough + 1, _FEWEST_SCALES, _MOST_SCALES)]
    return np.sort(np.append(np.flatnonzero(relevance >= 1), kept))


class Space:
    """The other coordinates are drawn from the inputs' own distribution, and act as scatter."""

    def __init__(self, task: Task, swept: int | None = None) -> None:
        self._task, self._columns = task, leading_columns(task)
        self.relevance = task.relevance[self._columns]
        self.held: list[int] = np.flatnonzero(self._columns == swept).tolist()
        """Among its own columns, that of the task's `swept` one, if it has one."""
        self.is_whole = len(self._columns) == task.dimension
        if not self.is_whole:
            task.keep_coordinates(self._columns)
        self.to_level = None if task.family is None else self._to_level

    def _to_level(self, points: Array, level: float | Array) -> Array:
        assert self._task.family
        whole = np.zeros((len(points), self._task.dimension))
        whole[:, self._columns] = points
        return self._task.family.to_level(whole, level)[:, self._columns]
