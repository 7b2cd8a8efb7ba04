"""Points in order from coarse to fine, and in groups that lie close together."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from relframe.plugin import Array

Indices = NDArray[np.intp]

_REFINEMENT = 1.3  # Of the spacing from one level to the next. In 3D it doubles the points.
_CLEARANCE = 0.6  # In spacings. A point that is nearer to an earlier one waits for a finer level.
_FINEST = 1e-9  # Of the extent. Points that are closer still count as one place.
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], dtype=np.uint64)


def distinct(points: Array) -> Indices:
    """One row for each place. Points coincide where a correlation length is infinite."""
    points = points - points.min(axis=0)
    return _nearest_to_centres(points / (_FINEST * points.max() or 1.0))


def coarse_to_fine(points: Array) -> list[Indices]:
    """The `distinct` rows in levels, of which any first few cover the whole region evenly.

    It stands in for the maximin order of Guinness, Technometrics 60 (2018) 415-429, which cannot
    be found with arrays: each level takes the point nearest the centre of each cell of a grid.
    """
    left, taken = distinct(points), np.empty(0, dtype=np.intp)
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    spacing = extent = 2 * np.abs(points).max()
    levels = []
    while len(left) and spacing > _FINEST * extent:
        chosen = _nearest_to_centres(points[left] / spacing)
        if len(taken):
            tree = KDTree(points[taken], balanced_tree=False)
            near = tree.query(points[left[chosen]], distance_upper_bound=_CLEARANCE * spacing)[0]
            chosen = chosen[np.isinf(near)]
        levels.append(left[chosen])
        taken, left = np.concatenate([taken, left[chosen]]), np.delete(left, chosen)
        spacing /= _REFINEMENT
    return [level for level in (*levels, left) if len(level)]


def _nearest_to_centres(points: Array) -> Indices:
    """One point of each occupied unit cell, in the order given."""
    cells = np.rint(points)
    offsets = points - cells
    keys = cells.astype(np.int64).view(np.uint64) @ _MIXERS[: points.shape[1]]
    nearest_first = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
    return np.sort(nearest_first[np.unique(keys[nearest_first], return_index=True)[1]])


def compact_groups(points: Array, rows: Indices, most: int) -> list[Indices]:
    """The rows, cut across their longest side until no group has more than `most`."""
    if len(rows) <= most:
        return [rows]
    own = points[rows]
    rows = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    groups = -(-len(rows) // most)
    cut = len(rows) * (groups // 2) // groups
    return compact_groups(points, rows[:cut], most) + compact_groups(points, rows[cut:], most)
