"""Fitted networks in the form that is quickest to evaluate at many points."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array
from relframe_samplers.guided.terms import curve_terms, soft_least

_NUMBERS_AT_ONCE = 30_000  # To evaluate; so that the terms stay in the processor's cache.
_Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Snapshot:
    """The members' weights at one moment, with the members on the first axis."""

    constant: _Singles
    curves: _Singles
    normals: _Singles
    offsets: _Singles
    heights: _Singles
    planes: _Singles
    clearances: _Singles
    """The normals and the offsets of a polytope."""

    @classmethod
    def of(cls, *weights: Array) -> "Snapshot":
        """With a single member."""
        return cls(*(part[None].astype(np.float32) for part in weights))

    def __call__(self, points: Array) -> tuple[_Singles, _Singles]:
        """The values, ``(members, n)``, and their gradients, ``(members, dimension, n)``."""
        values, slopes, gains = self._forward(points)
        gradients = np.hstack([self.normals, self.planes]).transpose(0, 2, 1) @ gains
        gradients += (self.curves.transpose(2, 0, 1) @ slopes.transpose(1, 0, 2)).transpose(1, 0, 2)
        return values, gradients

    def _forward(self, points: Array) -> tuple[_Singles, _Singles, _Singles]:
        """The values, and the slopes of the curves' terms and of the ramps and planes."""
        columns = np.ascontiguousarray(points.T, dtype=np.float32)
        terms, slopes = curve_terms(columns)
        z = self.normals @ columns + self.offsets[:, :, None]
        root = np.sqrt(z * z + 1)
        ramps = (z + root) * (0.5 * self.heights[:, :, None])
        curves = np.tensordot(self.curves, terms, 2)
        values, gains = self.constant + curves + ramps.sum(axis=1), ramps / root
        if self.planes.size:
            least, shares = soft_least(self.planes @ columns + self.clearances[:, :, None])
            values, gains = values + least, np.hstack([gains, shares])
        return values, slopes, gains

    def values(self, points: Array) -> Array:
        """For any number of points, like the next."""
        return np.hstack([self._forward(part)[0] for part in self._parts(points)], dtype=float)

    def values_and_slopes(self, points: Array, held: list[int]) -> tuple[Array, Array]:
        """The values, and the lengths of their gradients in all columns but the `held` ones."""
        found = []
        for own, gradients in map(self, self._parts(points)):
            gradients[:, held] = 0
            found.append((own, np.sqrt(np.einsum("kin,kin->kn", gradients, gradients))))
        values, slopes = np.concatenate(found, axis=2, dtype=float)
        return values, slopes + 1e-9

    def _parts(self, points: Array) -> list[Array]:
        units = self.offsets.size + self.clearances.size
        numbers = len(points) * max(points.shape[1], units // 4)
        return np.array_split(points, min(numbers // _NUMBERS_AT_ONCE, len(points) // 200) + 1)

    @classmethod
    def joined(cls, snapshots: "Iterable[Snapshot]") -> "Snapshot":
        """One whose members are those of all, which is quicker to evaluate than each alone."""
        return cls(*map(np.concatenate, zip(*map(astuple, snapshots), strict=True)))

    def plus(self, other: "Snapshot", factors: _Singles) -> "Snapshot":
        """With a multiple of another that has only ramps, which is again of this form."""
        return Snapshot(
            self.constant + factors * other.constant,
            self.curves + factors[:, None] * other.curves,
            np.hstack([self.normals, other.normals]),
            np.hstack([self.offsets, other.offsets]),
            np.hstack([self.heights, factors * other.heights]),
            self.planes,
            self.clearances,
        )
