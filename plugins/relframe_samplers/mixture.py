"""A Gaussian mixture in a few directions, and standard normal in all others."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import log_sum

_PRIOR_POINTS = 3.0


@dataclass(frozen=True)
class Mixture:
    basis: Array
    """Orthonormal columns."""
    shares: Array
    means: Array
    covariances: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        points = rng.standard_normal((count, len(self.basis)))
        inner = points @ self.basis
        moved = np.empty_like(inner)
        ends = np.cumsum(rng.multinomial(count, self.shares))
        roots = np.linalg.cholesky(self.covariances)
        for start, end, mean, root in zip([0, *ends], ends, self.means, roots, strict=False):
            moved[start:end] = mean + inner[start:end] @ root.T
        return points + (moved - inner) @ self.basis.T

    def log_ratio(self, points: Array) -> Array:
        """The log of the mixture's density over the standard normal's."""
        inner = points @ self.basis
        parts = log_parts(inner, self.shares, self.means, self.covariances)
        return log_sum(parts) + 0.5 * np.sum(inner**2, axis=1)

    def with_wider_copy(self, share: float, variance: float) -> "Mixture":
        wider = self.covariances + variance * np.eye(self.basis.shape[1])
        return Mixture(
            self.basis,
            np.concatenate([self.shares * (1 - share), self.shares * share]),
            np.concatenate([self.means, self.means]),
            np.concatenate([self.covariances, wider]),
        )


def log_parts(inner: Array, shares: Array, means: Array, covariances: Array) -> Array:
    """The log of each component's share times its density, ``(components, n)``, but for 2 pi."""
    roots = np.linalg.cholesky(covariances)
    whitened = np.linalg.inv(roots) @ (inner.T - means[:, :, None])
    constants = np.log(shares) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return constants[:, None] - 0.5 * np.einsum("kin,kin->kn", whitened, whitened)


def component_moments(inner: Array, claims: Array, prior: float) -> tuple[Array, Array, Array]:
    """Sizes, means and covariances. `prior` points speak for the standard normal's covariance."""
    sizes = claims.sum(axis=1)
    means = claims @ inner / sizes[:, None]
    offsets = inner.T - means[:, :, None]
    scatter = (offsets * claims[:, None, :]) @ offsets.transpose(0, 2, 1)
    covariances = (scatter + prior * np.eye(inner.shape[1])) / (sizes + prior)[:, None, None]
    return sizes, means, covariances


def fit_mixture(points: Array, basis: Array, components: int, rng: np.random.Generator) -> Mixture:
    """Expectation-maximisation from k-means++ seeds, so that a small far mode gets its own."""
    inner = points @ basis
    count, rank = inner.shape
    distances = [np.sum((inner - inner[rng.integers(count)]) ** 2, axis=1)]
    for _ in range(components - 1):
        pull = np.min(distances, axis=0) ** 2 + 1e-12
        distances.append(
            np.sum((inner - inner[rng.choice(count, p=pull / pull.sum())]) ** 2, axis=1)
        )
    claims = (np.argmin(distances, axis=0) == np.arange(components)[:, None]).astype(float)
    prior = _PRIOR_POINTS + 2 * rank
    for _ in range(6):
        claims = claims[claims.sum(axis=1) > 0.5]
        sizes, means, covariances = component_moments(inner, claims, prior)
        parts = log_parts(inner, sizes / sizes.sum(), means, covariances)
        claims = np.exp(parts - parts.max(axis=0))
        claims /= claims.sum(axis=0)
    shares = np.sqrt(sizes)  # A small mode is drawn more often than it is due.
    return Mixture(basis, shares / shares.sum(), means, covariances)
