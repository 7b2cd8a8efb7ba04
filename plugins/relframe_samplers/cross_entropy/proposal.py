"""What every proposal offers, and the blends that make one safe to sample from."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from relframe.plugin import Array
from relframe.sampling import log_sum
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
