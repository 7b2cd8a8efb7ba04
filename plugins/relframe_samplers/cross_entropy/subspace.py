"""A Gaussian mixture in a few directions, and a Nakagami radius in all others together."""

import math
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import log_sum, squared_radii
from relframe_samplers.mixture import component_moments, log_parts

_TAIL_SHARE = 0.15
_ROUNDS = 6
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
class SubspaceMixture:
    basis: Array
    """Orthonormal columns; there may be none."""
    shares: Array
    means: Array
    covariances: Array
    shell: Shell | None
    """None if the other directions stay standard normal."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        dimension, rank = self.basis.shape
        points = rng.standard_normal((count, dimension))
        inner = points @ self.basis
        points -= inner @ self.basis.T
        if self.shell is not None:
            wider, tail = self.shell.wider(dimension - rank), rng.random(count) < _TAIL_SHARE
            squares = rng.gamma(
                np.where(tail, wider.shape, self.shell.shape),
                np.where(tail, wider.scale, self.shell.scale),
            )
            points *= np.sqrt(squares / squared_radii(points))[:, None]
        mode = rng.choice(len(self.shares), count, p=self.shares)
        roots = np.linalg.cholesky(self.covariances)
        moved = self.means[mode] + np.einsum("nij,nj->ni", roots[mode], inner)
        return points + moved @ self.basis.T

    def log_ratio(self, points: Array) -> Array:
        inner = points @ self.basis
        parts = log_parts(inner, self.shares, self.means, self.covariances)
        ratio = log_sum(parts) + squared_radii(inner) / 2
        if self.shell is None:
            return ratio
        squares, others = _outer_squares(points, inner), len(self.basis) - inner.shape[1]
        radial = np.logaddexp(
            self.shell.log_density(squares) + math.log(1 - _TAIL_SHARE),
            self.shell.wider(others).log_density(squares) + math.log(_TAIL_SHARE),
        )
        return ratio + radial - Shell(others / 2, 2).log_density(squares)


def fit_subspace(
    points: Array, weights: Array, basis: Array, modes: int, rng: np.random.Generator
) -> SubspaceMixture:
    """Weighted expectation-maximisation. The weights sum to the effective number of points."""
    inner = points @ basis
    rank = basis.shape[1]
    claims = clusters(inner, weights, modes, rng)
    prior = 1 + rank / 2
    for _ in range(_ROUNDS if modes > 1 else 1):
        claims = claims * weights
        claims = claims[claims.sum(axis=1) > 1e-6 * weights.sum()]
        sizes, means, covariances = component_moments(inner, claims, prior)
        parts = log_parts(inner, sizes, means, covariances)
        claims = np.exp(parts - log_sum(parts))
    shares = sizes**0.7  # A small mode is drawn more often than it is due, lest it die out.
    shares /= shares.sum()
    others = len(basis) - rank
    return SubspaceMixture(
        basis,
        np.concatenate([shares * (1 - _TAIL_SHARE), shares * _TAIL_SHARE]),
        np.concatenate([means, means]),
        # With a variance under 1/2 alone, the weights would have no finite variance.
        np.concatenate([covariances, covariances + 0.8 * np.eye(rank)]),
        _fit_shell(_outer_squares(points, inner), weights, others) if others else None,
    )


def _outer_squares(points: Array, inner: Array) -> Array:
    return np.maximum(squared_radii(points) - squared_radii(inner), 1e-12)


def _fit_shell(squares: Array, weights: Array, rank: int) -> Shell | None:
    count = weights.sum()
    mean = weights @ squares / count
    variance = (weights @ (squares - mean) ** 2 + 2 * mean**2 / rank) / (count + 1)
    shell = Shell(mean**2 / variance, variance / mean)
    gain = weights @ (shell.log_density(squares) - Shell(rank / 2, 2).log_density(squares))
    return shell if gain > _LEAST_RADIAL_GAIN else None


def clusters(inner: Array, weights: Array, modes: int, rng: np.random.Generator) -> Array:
    """Seeds as in k-means++, but keener on far points, so that a small mode gets its own."""
    distances: list[Array] = []
    pull = weights
    for _ in range(modes):
        distances.append(squared_radii(inner - inner[rng.choice(len(inner), p=pull / pull.sum())]))
        pull = np.sqrt(weights) * (np.min(distances, axis=0) ** 2 + 1e-12)
    return (np.argmin(distances, axis=0) == np.arange(modes)[:, None]).astype(float)
