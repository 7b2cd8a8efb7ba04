"""The envelope: an importance density that covers where the surrogates put a target's mean."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from relframe.plugin import Array
from relframe.sampling import Mixture, effective_count, fit_mixture, log_sum, resample
from relframe_samplers.arrays import quasi_normal, squared_radii
from relframe_samplers.guided import tuning
from relframe_samplers.guided.choosing.particles import Particles
from relframe_samplers.guided.space import Space

_MOST_DIRECTIONS, _MOST_COMPONENTS = 24, 5
_POINTS_A_DIRECTION = 10  # A mixture component needs this many to be fitted.
_ROUNDS = 3  # The most refits, while the effective sample size stays small.

Wanted = Callable[[Array, Array], Array]
"""A function of points and log-weights that gives each point's part of the target's mean."""


@dataclass(frozen=True)
class Envelope:
    """A mixture of unit normal densities about many design points, and a fitted mixture."""

    centres: Array
    shares: Array
    """The probability of each centre. The rest, up to 1, goes to the fitted mixture."""
    fitted: Mixture

    @classmethod
    def about(cls, centres: Array) -> "Envelope":
        """An envelope with equal shares for the centres, and a fifth for the inputs' density."""
        width, count = centres.shape[1], len(centres)
        own = Mixture(np.eye(width, 1), np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)))
        return cls(centres, np.full(count, 0.8 / count), own)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        shifted = rng.binomial(count, self.shares.sum())
        centres = self.centres[resample(self.shares, shifted, rng)]
        about = centres + rng.standard_normal(centres.shape)
        return np.vstack([about, self.fitted.draw(count - shifted, rng)])

    def draw_evenly(self, count: int, rng: np.random.Generator) -> Array:
        """Quasi-random points. With few inputs, an integral over them errs several times less."""
        shares = np.append(self.shares, (1 - self.shares.sum()) * self.fitted.shares)
        drawn, centres = resample(shares, count, rng), len(self.centres)
        points, shifted = quasi_normal(count, self.centres.shape[1], rng), np.sum(drawn < centres)
        about = points[:shifted] + self.centres[drawn[:shifted]]
        counts = np.bincount(drawn, minlength=len(shares))[centres:]
        return np.vstack([about, self.fitted.carry(points[shifted:count], counts)])

    def log_ratio(self, points: Array) -> Array:
        """The log of its density over the standard normal's."""
        constants = np.log(self.shares) - 0.5 * squared_radii(self.centres)
        parts = self.centres.astype(np.float32) @ points.T.astype(np.float32)
        parts += constants[:, None].astype(np.float32)
        top = parts.max(axis=0)
        parts -= top
        shifted = top + np.log(np.exp(np.maximum(parts, -60, out=parts), out=parts).sum(axis=0))
        fitted = np.log1p(-self.shares.sum()) + self.fitted.log_ratio(points)
        return log_sum(np.array([shifted, fitted]))


def envelope_of(
    particles: Particles, space: Space, wanted: Wanted, rng: np.random.Generator
) -> Envelope:
    """Fit an envelope to the particles, then refit it to its own draws, weighted by `wanted`."""
    points, centres = (
        rng.permutation(particles.points),
        -particles.normals * particles.betas[:, None],
    )
    directions = particles.directions.reshape(-1, space.width)[:, space.free]
    strengths, axes = np.linalg.eigh(directions.T @ directions / len(points))
    rank = int(np.clip(np.sum(strengths > 0.003), 1, _MOST_DIRECTIONS))
    basis = np.zeros((space.width, rank))
    basis[space.free] = axes[:, -rank:]
    # Tempering gives rare mechanisms more than their share: the surrogate knows them least.
    shares = softmax(0.4 * log_ndtr(-np.abs(particles.betas))) + 1e-9
    # A fit in many directions is poor, so the centres then get more.
    shares *= np.interp(rank, [8, 24], [0.3, 0.7]) / shares.sum()

    def fitted_to(points: Array, worth: float) -> Envelope:
        components = int(np.clip(worth / (_POINTS_A_DIRECTION * rank), 1, _MOST_COMPONENTS))
        fitted = fit_mixture(points, basis, components, rng, prior=1 + rank / 2)
        return Envelope(centres, shares, fitted.with_wider_copy(0.3, 0.5))

    envelope = fitted_to(points, len(points))
    for _ in range(_ROUNDS):
        pilot = envelope.draw(tuning.PILOT, rng)
        parts = wanted(pilot, -envelope.log_ratio(pilot)) + 1e-300
        parts = np.minimum(parts, parts.sum() / 30)
        worth = min(int(effective_count(parts)) + 1, tuning.PILOT // 2)
        kept = points[: max(len(points) - worth, len(points) // 4)]
        envelope = fitted_to(
            np.vstack([pilot[resample(parts, worth, rng)], kept]), worth + len(kept)
        )
        if worth > tuning.PILOT / 20:
            break
    return envelope
