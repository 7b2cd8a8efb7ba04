"""Find where the surrogate has a target's probability, and cover it with a known density.

This costs no solver run. A draw from the inputs is moved to the nearest point that fails and
agrees with the readings (randomised maximum likelihood: Oliver, He and Reynolds, 1996). The search
for that point starts from many places, so each mechanism that any member knows gets its particles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from relframe.plugin import Array
from relframe.sampling import Mixture, effective_count, fit_mixture, log_sum, resample
from relframe_samplers.arrays import Flags, Indices, squared_radii
from relframe_samplers.guided.committee import MEMBERS
from relframe_samplers.guided.surrogate import Surrogate
from relframe_samplers.guided.targets import Pin, Target

_PARTICLES = 240
_WIDE_STARTS = 1200
# The share of each Newton step along the boundary. Whole ones would overshoot where it is curved.
_DAMPING = (1.0, 1.0, 0.7, 0.5, 0.35, 0.2, 0.12, 0.0, 0.0)
_LONGEST_STEP = 3.0
_HIGHEST_BETA = 11.5  # Pf is 1e-30.
_PILOT, _RESAMPLED = 1500, 500
_MOST_DIRECTIONS = 24
_MOST_COMPONENTS, _POINTS_A_DIRECTION = 5, 10  # A component needs so many points to be fitted.
_SHIFTED_SHARE = ([8, 24], [0.3, 0.7])  # Against the directions: a fit in many is poor.
_OVERALL_SHARE = 0.15
_SHIFTS, _SHIFTS_A_DIRECTION = 96, 12  # With fewer, one of many mechanisms may go without.


@dataclass(frozen=True)
class Particles:
    points: Array
    normals: Array
    """Unit vectors toward the stable side; zero for a point that is on no boundary."""
    directions: Array
    """Rows, in which the target differs from the inputs' distribution."""
    arrived: Flags

    @property
    def design_points(self) -> Array:
        """Those of the boundary's tangent planes."""
        return self.normals * np.einsum("ij,ij->i", self.points, self.normals)[:, None]


@dataclass(frozen=True)
class Envelope:
    """A fitted mixture, and standard normal densities about many design points."""

    fitted: Mixture
    centres: Array
    shares: Array
    """Of the centres. What they leave is the fitted mixture's."""
    pin: Pin | None
    """Both parts are standard normal in its column, so the ratio holds given its value too."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        shifted = rng.binomial(count, self.shares.sum())
        centres = self.centres[resample(self.shares, shifted, rng)]
        about = centres + rng.standard_normal(centres.shape)
        points = np.vstack([about, self.fitted.draw(count - shifted, rng)])
        return points if self.pin is None else self.pin.applied(points)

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


def find_particles(
    surrogate: Surrogate, target: Target, failures: Array, reach: float, rng: np.random.Generator
) -> Particles:
    """`failures` are runs to start from. No input goes beyond `reach`."""
    dimension = failures.shape[1]
    draws = target.pinned(rng.standard_normal((_PARTICLES, dimension)))
    members, rows = np.arange(_PARTICLES) % MEMBERS, np.arange(_PARTICLES)
    points = target.pinned(_starts(surrogate, target, draws, failures, rng).clip(-reach, reach))
    # Each particle follows one boundary of each group: the nearest, or for some a random one.
    distances = surrogate(points).distances[:, members, rows]
    distances += np.where(rng.random(distances.shape) < 0.2, -10, 0)
    followed = [np.array(group)[distances[group].argmin(axis=0)] for group in target.groups]
    for damping in _DAMPING:
        sides = [_linearised(surrogate, chosen, points, members) for chosen in followed]
        readings = surrogate.readings.linearised(points) if target.observed else []
        rest = [(r[members, rows], g[members, :, rows]) for r, g in readings]
        values, gradients = (np.stack(part, axis=1) for part in zip(*sides, *rest, strict=True))
        gradients[:, :, target.held] = 0
        aim = points + damping * (draws - points)
        noise = np.array([1e-6] * len(sides) + [1.0] * len(rest))
        step = _nearest(aim - points, values, gradients, noise, len(sides), damping)
        step *= _LONGEST_STEP / np.maximum(np.linalg.norm(step, axis=1), _LONGEST_STEP)[:, None]
        points = (points + step).clip(-reach, reach)
    on_boundary = np.abs(values[:, : len(sides)]) < 0.5
    normals = gradients[:, 0] * on_boundary[:, :1]
    arrived = (values[:, : len(sides)] < 0.5).all(axis=1)
    arrived &= np.abs(np.einsum("ij,ij->i", points, normals)) < _HIGHEST_BETA
    gradients[:, : len(sides)] *= on_boundary[:, :, None]
    lengths = np.maximum(np.linalg.norm(gradients, axis=2, keepdims=True), 1)
    return Particles(points, normals, (gradients / lengths)[arrived], arrived)


def _starts(
    surrogate: Surrogate, target: Target, draws: Array, failures: Array, rng: np.random.Generator
) -> Array:
    """A third each: the draws themselves, far points that seem to fail, and failed runs."""
    starts, third = draws.copy(), len(draws) // 3
    if not target.parts:
        return starts
    wide = rng.standard_normal((_WIDE_STARTS, draws.shape[1]))
    wide *= rng.uniform(1, 4, (_WIDE_STARTS, 1))
    distances = np.maximum(target.distances(surrogate(target.pinned(wide))), 0)
    for member, own in enumerate(distances):
        rows = np.arange(member, third, MEMBERS)
        starts[rows] = wide[np.argsort(own, kind="stable")[: len(rows)]]
    if len(failures):
        starts[-third:] = failures[rng.integers(len(failures), size=third)]
    return starts


def _linearised(
    surrogate: Surrogate, followed: Indices, points: Array, members: Indices
) -> tuple[Array, Array]:
    """Each point's distance to the boundary that it follows, and the unit normal."""
    distances, normals = np.empty(len(points)), np.zeros(points.shape)
    for index in np.unique(followed):
        rows, boundary = np.flatnonzero(followed == index), surrogate.boundaries[index]
        if boundary.committee.snapshot is None:
            distances[rows] = boundary.distances(points[rows])[0]
            continue
        values, gradients = boundary.committee.snapshot(points[rows])
        own = members[rows], np.arange(len(rows))
        gradients = gradients[own[0], :, own[1]]
        gradients[:, boundary.held] = 0
        lengths = np.linalg.norm(gradients, axis=1) + 1e-9
        distances[rows], normals[rows] = values[own] / lengths, gradients / lengths[:, None]
    return distances, normals


def _nearest(
    pull: Array, values: Array, gradients: Array, noise: Array, sides: int, damping: float
) -> Array:
    """The step nearest to `pull` that meets the readings, and the first `sides` as limits."""
    expected = values + np.einsum("nmd,nd->nm", gradients, pull)
    gram = gradients @ gradients.transpose(0, 2, 1)
    softness = np.tile(noise * np.where(noise < 1, 1, 1 / max(damping, 1e-3)), (len(values), 1))
    softness[:, :sides] = np.where(np.abs(gradients[:, :sides]).any(axis=2), noise[:sides], 1e9)
    for _ in range(2):
        system = gram + softness[:, :, None] * np.eye(len(noise))
        forces = np.linalg.solve(system, expected[:, :, None])[:, :, 0]
        softness[:, :sides][forces[:, :sides] < 0] = 1e9  # A limit pushes, and never pulls.
    return pull - np.einsum("nmd,nm->nd", gradients, forces)


def envelope_of(
    surrogate: Surrogate, target: Target, particles: Particles, rng: np.random.Generator
) -> Envelope:
    """Fitted to the particles, and then again to its own draws in their true proportions."""
    points, centres = rng.permutation(particles.points[particles.arrived]), particles.design_points
    directions = particles.directions.reshape(-1, points.shape[1])
    products = directions.T @ directions / len(points)
    products[target.held, target.held] = -1  # Never among the axes, however weak the others are.
    strengths, axes = np.linalg.eigh(products)
    basis = axes[:, -int(np.clip(np.sum(strengths > 0.003), 1, _MOST_DIRECTIONS)) :]
    rank = basis.shape[1]
    shifts = max(_SHIFTS, _SHIFTS_A_DIRECTION * rank)
    centres = rng.permutation(centres[particles.arrived])[:shifts]
    # Far mechanisms get more than their due, for the surrogate knows them least.
    shares = softmax(0.3 * log_ndtr(-np.sqrt(squared_radii(centres)))) + 1e-9
    shares *= np.interp(rank, *_SHIFTED_SHARE) / shares.sum()
    overall = fit_mixture(points, basis, 1, rng, prior=1)

    def about(points: Array, independent: float) -> Envelope:
        components = int(np.clip(independent / (_POINTS_A_DIRECTION * rank), 1, _MOST_COMPONENTS))
        fitted = fit_mixture(points, basis, components, rng, prior=1 + rank / 2)
        both = Mixture(
            basis,
            np.append((1 - _OVERALL_SHARE) * fitted.shares, _OVERALL_SHARE),
            np.vstack([fitted.means, overall.means]),
            np.vstack([fitted.covariances, overall.covariances]),
        )
        return Envelope(both.with_wider_copy(0.3, 0.5), centres, shares, target.pin)

    first = about(points, len(points))
    pilot = first.draw(_PILOT, rng)
    forecast, log_weights = surrogate(pilot), -first.log_ratio(pilot)
    log_weights -= np.max(log_weights + target.log_likelihoods(forecast))
    expected = target.expectations(surrogate, forecast, log_weights)
    wanted = sum(unit_mean(kind) for kind in (expected.mean, expected.wide, expected.deviation))
    wanted = np.minimum(wanted, np.mean(wanted) * _PILOT / 30) + 1e-300
    # Where the pilot is worth few draws, the particles keep the larger say.
    worth = min(int(effective_count(wanted)) + 1, _RESAMPLED)
    kept = points[: max(len(points) - worth, len(points) // 4)]
    return about(np.vstack([pilot[resample(wanted, worth, rng)], kept]), worth + len(kept))


def unit_mean(densities: Array) -> Array:
    """The members' average, each first scaled to a mean of 1. One that is nil counts as nil."""
    return np.mean(densities / (densities.mean(axis=1, keepdims=True) + 1e-200), axis=0)
