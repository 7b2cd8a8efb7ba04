"""The family that widens every input's scatter."""

import numpy as np

from relframe.plugin import Array, BoundFamily, Family, Inputs


class Widening(Family):
    """Multiply every standard normal coordinate by a spread factor."""

    def bind(self, inputs: Inputs) -> BoundFamily:
        return _Widened()


class _Widened(BoundFamily):
    label = "spread_factor"
    caption = "The inputs' scatter was widened by each factor, only as a way to failure."

    def to_level(self, z: Array, level: float | Array) -> Array:
        return z * np.exp(level)[..., None]

    def from_level(self, u: Array, level: float | Array) -> Array:
        return u / np.exp(level)[..., None]

    def log_ratio(self, u: Array, levels: Array) -> Array:
        levels = np.asarray(levels)
        radius_squared = (u * u).sum(axis=1, keepdims=True)
        return radius_squared * (-0.5 * np.expm1(-2 * levels)) - u.shape[1] * levels
