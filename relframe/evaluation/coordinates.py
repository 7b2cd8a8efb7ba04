"""The few coordinates of a large problem that a sampler works in, and the way back to all."""

import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relframe.contracts.errors import RelframeError
from relframe.contracts.sampler import Array

_OTHER_COORDINATES = 2  # Tells this stream of random numbers from the others of a seed.


class Coordinates:
    """Until `keep` is called, the sampler works in all of them."""

    def __init__(self, dimension: int, seed: int) -> None:
        self.dimension = self.width = dimension
        self.seed = seed
        self.columns: list[int] | None = None
        self.were_all_used = False
        """True once the sampler has evaluated whole points, as one that changes its method may."""
        self.follow_points = False
        """Whether the other coordinates follow from those that are kept, as two tasks need that
        are to make the same runs."""
        self._recipes: dict[bytes, Callable[[], Array]] = {}

    def keep(self, columns: ArrayLike) -> None:
        given = np.asarray(columns)
        if (
            given.ndim != 1
            or given.dtype.kind not in "iu"
            or len(np.intersect1d(given, np.arange(self.dimension))) != len(given)
        ):
            raise RelframeError(
                f"The coordinates to keep must be different numbers from 0 to {self.dimension - 1}."
            )
        is_all = np.array_equal(given, np.arange(self.dimension))
        self.columns, self.width = None if is_all else given.tolist(), len(given)

    def places(self, columns: NDArray[np.intp]) -> NDArray[np.intp]:
        """Where the problem's columns stand among the sampler's; -1 if they are not kept."""
        if self.columns is None:
            return columns
        places = np.full(self.dimension, -1)
        places[self.columns] = np.arange(self.width)
        return places[columns]

    def narrowed(self, points: Array) -> Array:
        return points if self.columns is None else points[:, self.columns]

    def filled(self, points: Array, batch: int, first_row: int) -> Array:
        """Whole points. A row's other coordinates depend on the seed and its place alone."""
        if self.columns is None:
            return points
        whole = np.empty((len(points), self.dimension))
        for row, (target, point) in enumerate(zip(whole, points, strict=True), first_row):
            place = (_digest(point),) if self.follow_points else (batch, row)
            stream = np.random.SeedSequence(self.seed, spawn_key=(_OTHER_COORDINATES, *place))
            np.random.default_rng(stream).standard_normal(out=target)
        whole[:, self.columns] = points
        return whole

    def remember(self, points: Array, whole_point: Callable[[int], Array], first_row: int) -> None:
        """`whole_point` makes a row's whole point again, so that none need be held."""
        if self.columns is not None:
            for row, point in enumerate(points, first_row):
                self._recipes[point.tobytes()] = partial(whole_point, row)

    def whole(self, points: Array) -> Array:
        """The runs' own points. Any other narrow point gets the medians in the other columns."""
        if self.columns is None:
            return points
        whole = np.zeros((len(points), self.dimension))
        for target, point in zip(whole, points, strict=True):
            if recipe := self._recipes.get(point.tobytes()):
                target[:] = recipe()
            if recipe or self._is_narrow(point):
                target[self.columns] = point
            else:
                target[:] = point
        return whole

    def _is_narrow(self, point: Array) -> bool:
        return len(point) < self.dimension or (self.width == len(point) and not self.were_all_used)


def _digest(point: Array) -> int:
    return int.from_bytes(hashlib.sha256(point.astype("<f8").tobytes()).digest()[:16])
