"""Kinds of arrays, and a sum over points, which several methods need."""

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def squared_radii(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)
