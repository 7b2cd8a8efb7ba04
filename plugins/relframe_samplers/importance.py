"""Importance sampling: a density around design points, and an interval from the weights."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax, stdtrit

from relframe.plugin import Array
from relframe.sampling import Mixture, effective_count

_FEW_DRAWS = 30


@dataclass(frozen=True)
class WeightedMean:
    """Its interval widens when a few weights dominate."""

    mean: float
    cov: float
    effective: float
    """The number of equal weights that would be as precise."""
    freedom: float
    """The degrees of freedom of `cov`."""

    @property
    def thin(self) -> bool:
        return self.effective < _FEW_DRAWS

    @property
    def interval(self) -> tuple[float, float]:
        reach = min(float(stdtrit(self.freedom, 0.975)) * self.cov, 20)
        # Where a few weights dominate, it is the still larger ones that are missing.
        return self.mean * math.exp(-reach), min(self.mean * math.exp(reach * (1 + self.thin)), 1)


def weighted_mean(weights: Array) -> WeightedMean:
    """Of two or more independent weights, not all zero."""
    mean = float(weights.mean())
    squares = (weights / mean - 1) ** 2
    cov = math.sqrt(squares.mean() / (len(weights) - 1))
    return WeightedMean(min(mean, 1), cov, effective_count(weights), 2 + effective_count(squares))


def density_around(centres: Array, normals: Array) -> Mixture:
    """Suits failure beyond the planes through the centres, which have these unit normals."""
    basis = np.linalg.qr(normals.T)[0]
    distances = np.linalg.norm(centres, axis=1)
    # Beyond a plane, the probability lies in a layer about 1 / beta thick.
    thicknesses = 2 / np.maximum(distances, 2)
    layers = [
        np.eye(len(normal)) - (1 - thickness**2) * np.outer(normal, normal)
        for thickness, normal in zip(thicknesses, normals @ basis, strict=True)
    ]
    shares = softmax(log_ndtr(-distances) / 2)
    return Mixture(basis, shares, centres @ basis, np.array(layers)).with_wider_copy(0.3, 1.0)
