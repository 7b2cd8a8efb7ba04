"""Densities for importance sampling, and the blends that make one safe to sample from."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, softmax

from relframe.plugin import Array
from relframe.sampling import Mixture, log_sum
from relframe_samplers.arrays import squared_radii


class Proposal(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    def log_ratio(self, points: Array) -> Array:
        """The log of its density over the standard normal's."""


@dataclass(frozen=True)
class Round:
    """A normal distribution with the same spread in every direction."""

    centre: Array
    spread: float = 1.0

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.centre + self.spread * rng.standard_normal((count, len(self.centre)))

    def log_ratio(self, points: Array) -> Array:
        radii = squared_radii(points)
        distances = radii - 2 * points @ self.centre + self.centre @ self.centre
        return (radii - distances / self.spread**2) / 2 - len(self.centre) * math.log(self.spread)


@dataclass(frozen=True)
class Mirrored:
    """The other side of the origin, where a limit on an absolute value has its second mode."""

    original: Proposal

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return -self.original.draw(count, rng)

    def log_ratio(self, points: Array) -> Array:
        return self.original.log_ratio(-points)


class Blend:
    """Proposals with their shares, up to a factor."""

    def __init__(self, *parts: tuple[float, Proposal]) -> None:
        self._parts = [part for _, part in parts]
        self._shares = np.array([share for share, _ in parts]) / sum(share for share, _ in parts)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._shares)
        return np.vstack([part.draw(n, rng) for part, n in zip(self._parts, counts, strict=True)])

    def log_ratio(self, points: Array) -> Array:
        ratios = np.array([part.log_ratio(points) for part in self._parts])
        return log_sum(ratios + np.log(self._shares)[:, None])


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
