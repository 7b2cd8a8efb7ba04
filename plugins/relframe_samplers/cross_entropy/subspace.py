"""A Gaussian mixture in a few directions, and a Nakagami radius in all others together."""

import math
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe.sampling import Mixture, fit_mixture
from relframe_samplers.arrays import squared_radii
from relframe_samplers.proposals import Proposal

_TAIL_SHARE = 0.15
_TAIL_VARIANCE = 0.8  # With under 1/2 alone, the weights would have no finite variance.
_LEAST_RADIAL_GAIN = 5.0  # In log-likelihood. Chance alone gains 1.


@dataclass(frozen=True)
class Shell:
    """The squared radius is gamma distributed, and the direction uniform."""

    shape: float
    scale: float

    def log_density(self, squares: Array) -> Array:
        constant = math.lgamma(self.shape) + self.shape * math.log(self.scale)
        return (self.shape - 1) * np.log(squares) - squares / self.scale - constant

    def wider(self, rank: int) -> "Shell":
        """The same mean, with a tail at least as heavy as that of `rank` standard normals."""
        shape = min(self.shape / 2, math.sqrt(self.shape * rank / 2))
        return Shell(shape, self.scale * self.shape / shape)


@dataclass(frozen=True)
class InShell:
    """A mixture, with a shell in place of the standard normal outside its basis."""

    mixture: Mixture
    shell: Shell

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        basis, points = self.mixture.basis, self.mixture.draw(count, rng)
        outer = points - points @ basis @ basis.T
        wider, tail = self.shell.wider(len(basis) - basis.shape[1]), rng.random(count) < _TAIL_SHARE
        squares = rng.gamma(
            np.where(tail, wider.shape, self.shell.shape),
            np.where(tail, wider.scale, self.shell.scale),
        )
        return points + outer * (np.sqrt(squares / squared_radii(outer)) - 1)[:, None]

    def log_ratio(self, points: Array) -> Array:
        basis = self.mixture.basis
        squares, others = _outer_squares(points, basis), len(basis) - basis.shape[1]
        radial = np.logaddexp(
            self.shell.log_density(squares) + math.log(1 - _TAIL_SHARE),
            self.shell.wider(others).log_density(squares) + math.log(_TAIL_SHARE),
        )
        return self.mixture.log_ratio(points) + radial - Shell(others / 2, 2).log_density(squares)


def fit_subspace(
    points: Array, weights: Array, basis: Array, modes: int, rng: np.random.Generator
) -> Proposal:
    """The weights sum to the effective number of points. The basis may have no columns."""
    dimension, rank = basis.shape
    # Held-out points judge this fit, so it can do with a weak prior.
    mixture = fit_mixture(points, basis, modes, rng, weights, prior=1 + rank / 2)
    mixture = mixture.with_wider_copy(_TAIL_SHARE, _TAIL_VARIANCE)
    if rank == dimension:
        return mixture
    shell = _fit_shell(_outer_squares(points, basis), weights, dimension - rank)
    return mixture if shell is None else InShell(mixture, shell)


def _outer_squares(points: Array, basis: Array) -> Array:
    return np.maximum(squared_radii(points) - squared_radii(points @ basis), 1e-12)


def _fit_shell(squares: Array, weights: Array, rank: int) -> Shell | None:
    count = weights.sum()
    mean = weights @ squares / count
    variance = (weights @ (squares - mean) ** 2 + 2 * mean**2 / rank) / (count + 1)
    shell = Shell(mean**2 / variance, variance / mean)
    gain = weights @ (shell.log_density(squares) - Shell(rank / 2, 2).log_density(squares))
    return shell if gain > _LEAST_RADIAL_GAIN else None
