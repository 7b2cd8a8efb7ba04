"""How a result holds the pictures of a random field, and which pixels lie in the ground."""

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.sampler import Array

PREFIX = "field "
"""With the input's name, that of its table. A row is a point in one view."""
VIEW = "view"
"""Empty, or for a section its plane, such as ``y = 12``. That coordinate's column is NaN there."""
REALISATIONS = ("realisation 1", "realisation 2", "realisation 3")
FAILURES = "mean of the failures"
SHIFT = "shift"
"""Of the failures' centre from the median, in the point's standard deviations."""

# A zone reaches about this far towards the last of the neighbours around it.
_REACH = 0.6
_TOUCHING = {2: 8, 3: 14}


def raster(places: Array, pixels: int) -> tuple[Array, Array]:
    """The centres of about so many pixels over points in a plane, along each of its axes."""
    low, spans = places.min(axis=0), np.ptp(places, axis=0)
    ratio = np.clip(spans[0] / spans[1], 1 / 8, 8) if spans.all() else 1.0
    counts = np.rint(np.sqrt([pixels * ratio, pixels / ratio])).astype(int)
    across, up = (low[axis] + spans[axis] * np.linspace(0, 1, counts[axis]) for axis in (0, 1))
    return across, up


def nearest_within(places: Array, pixels: Array) -> NDArray[np.intp]:
    """Each pixel's nearest point, or -1 if it lies beyond that point's zone, as in a tunnel."""
    from scipy.spatial import KDTree

    tree = KDTree(places, balanced_tree=False)
    distances, nearest = tree.query(pixels)
    used, rows = np.unique(nearest, return_inverse=True)
    last = min(_TOUCHING[places.shape[1]] + 1, len(places))
    reach = _REACH * tree.query(places[used], [last])[0][:, 0]
    return np.where(distances <= reach[rows], nearest, -1)
