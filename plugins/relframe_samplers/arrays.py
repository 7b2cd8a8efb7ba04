"""Kinds of arrays, and helpers for sets of points, which several methods need."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from relframe.plugin import Array

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def squared_radii(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def unit_rows(vectors: Array) -> Array:
    """A row of zeros stays so."""
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)


def crowding(directions: Array, sharpness: float) -> Array:
    """For each unit vector, about how many of them point its way, itself included."""
    return np.maximum(np.exp(sharpness * (directions @ directions.T - 1)).sum(axis=1), 1)


def quasi_normal(count: int, width: int, rng: np.random.Generator) -> Array:
    """At least `count` standard normal points, more evenly spread than random ones."""
    from scipy.stats import qmc

    uniform = qmc.Sobol(width, seed=rng).random_base2(math.ceil(math.log2(count)))
    return ndtri(uniform.clip(1e-12, 1 - 1e-12))
