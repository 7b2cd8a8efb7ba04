"""Find where an aim lies, and wrap it in a Gaussian mixture. This costs no solver run."""

import numpy as np

from relframe.plugin import Array
from relframe.sampling import Mixture, effective_count, fit_mixture, resample
from relframe_samplers.observational.aim import Aim

PARTICLES = 400
REACH = 9.0
"""No input matters further out, and a solver may crash there."""
_MOST_STAGES = 40
_MOVES = 6


def tempered(aim: Aim, dimension: int, rng: np.random.Generator) -> Array:
    """Sequential Monte Carlo from the prior, with the aim raised to a growing power."""
    points = rng.standard_normal((PARTICLES, dimension))
    appeals, left = aim.log_appeals(points)[0], 1.0
    for stage in range(_MOST_STAGES):
        rise, below = left, appeals - appeals.max()
        while effective_count(np.exp(rise * below)) < 0.3 * PARTICLES:
            rise /= 1.5
        rows = resample(np.exp(rise * below), PARTICLES, rng)
        left -= rise
        if stage % 4 == 0:
            basis = aim.directions(points[rows])
        points, appeals = _moved(aim, points[rows], 1 - left, basis, rng)
        if left <= 0:
            break
    return points


def refreshed(aim: Aim, points: Array, rng: np.random.Generator) -> Array:
    """Particles of an earlier aim, moved to suit this one."""
    return _moved(aim, points, 1.0, aim.directions(points), rng)[0]


def _moved(
    aim: Aim, points: Array, power: float, basis: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    appeals, count = aim.log_appeals(points)[0], len(points)
    for move in range(_MOVES):
        lengths = np.exp(-2 * rng.random((count, 1)))
        if move % 3:  # Differences of particles follow a narrow ridge (ter Braak, 2006).
            gaps = points[rng.permutation(count)] - points[rng.permutation(count)]
            trials = points + 2 / np.sqrt(basis.shape[1] + 1) * lengths * (gaps @ basis) @ basis.T
            gain = 0.5 * np.sum(points**2 - trials**2, axis=1)
        else:  # Conditional sampling; every other time across the aim's directions only.
            change = (np.sqrt(1 - lengths**2) - 1) * points
            change += lengths * rng.standard_normal(points.shape)
            trials = points + change - (change @ basis @ basis.T if move else 0)
            gain = np.zeros(count)
        found = aim.log_appeals(trials)[0]
        accepted = gain + power * (found - appeals) > -rng.standard_exponential(count)
        accepted &= np.abs(trials).max(axis=1) < REACH
        points = np.where(accepted[:, None], trials, points)
        appeals = np.where(accepted, found, appeals)
    return points, appeals


def wrapped(points: Array, basis: Array, rng: np.random.Generator) -> Mixture:
    """Fitted on the cloud's own scale, since precise data make it far narrower than the prior."""
    inner, rank = points @ basis, basis.shape[1]
    centre = inner.mean(axis=0)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(inner.T)))
    # Wider than the prior means several modes, each of which is not.
    root = axes * np.sqrt(variances.clip(1e-12, 1.0))
    whitened = np.linalg.solve(root, (inner - centre).T).T
    components = 6 if rank <= 6 else 3 if rank <= 15 else 1
    fit = fit_mixture(whitened, np.eye(rank), components, rng)
    fit = fit.with_wider_copy(0.35, min(0.8, 4 / rank))
    narrow = Mixture(
        basis, fit.shares, centre + fit.means @ root.T, root @ fit.covariances @ root.T
    )
    # A tenth is as wide as the prior. That bounds the weights, however the cloud errs.
    return Mixture(
        basis,
        np.concatenate([0.9 * narrow.shares, 0.1 * narrow.shares]),
        np.concatenate([narrow.means, narrow.means]),
        np.concatenate([narrow.covariances, narrow.covariances + 0.7 * np.eye(rank)]),
    )
