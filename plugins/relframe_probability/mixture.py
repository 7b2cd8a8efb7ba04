"""A hierarchical input taken alone, over all that its parents may be: for the table of inputs."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from relframe.plugin import Array, Inputs
from relframe_probability.conditional import Conditional

_CANDIDATES = 12


class Mixture:
    def __init__(
        self, ancestors: Inputs, given: Callable[[Mapping[str, Any]], Conditional], count: int
    ) -> None:
        points, weights = _quadrature(ancestors.dimension, count)
        self.weights = weights / weights.sum()
        self.parts = given(ancestors.to_physical(points))

    @cached_property
    def moments(self) -> tuple[float, float]:
        means, deviations = self.parts.moments()
        mean = float(self.weights @ means)
        return mean, math.sqrt(self.weights @ ((means - mean) ** 2 + deviations**2))

    def quantiles(self, u: Array) -> Array:
        from scipy.special import ndtr

        count, side = len(self.weights), np.where(u > 0, 1.0, -1.0)[:, None]
        # Each lies among the parts' own quantiles, which may span many orders of magnitude.
        own = self.parts.from_normal(np.tile(u, (count, 1))).T
        low, high, rows = own.min(axis=1), own.max(axis=1), np.arange(len(u))
        for _ in range(7):
            x = np.array([_candidates(*bracket) for bracket in zip(own, low, high, strict=True)])
            scores = self.parts.to_normal(np.tile(x.ravel(), (count, 1))).reshape(count, *x.shape)
            tails = np.tensordot(self.weights, ndtr(-side * scores), 1)
            below = (side * (tails - ndtr(-np.abs(u))[:, None]) > 0).sum(axis=1)
            index = np.clip(below, 1, _CANDIDATES - 1)
            low, high = x[rows, index - 1], x[rows, index]
        return (low + high) / 2


def _candidates(own: Array, low: float, high: float) -> Array:
    within = own[(low < own) & (own < high)]
    marks = [low, high, *within] if len(within) > _CANDIDATES else [low, high]
    return np.quantile(marks, np.linspace(0, 1, _CANDIDATES))


def _quadrature(dimension: int, count: int) -> tuple[Array, Array]:
    """Points far into the tails of the standard normal distribution, and their weights."""
    if dimension <= 2:
        axis = np.linspace(-8, 8, (count // 8 if dimension == 1 else math.isqrt(count)) + 1)
        points = np.stack(np.meshgrid(*[axis] * dimension), axis=-1).reshape(-1, dimension)
        return points, np.exp(-0.5 * (points * points).sum(axis=1))
    from scipy.stats import qmc

    points = qmc.MultivariateNormalQMC(np.zeros(dimension), seed=0).random(count)
    spread = 1 + 3 / dimension
    return spread * points, np.exp(-0.5 * (spread**2 - 1) * (points * points).sum(axis=1))
