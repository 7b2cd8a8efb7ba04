"""Runs on the limit state, where it is least known and may matter most. They carry no weight."""

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array
from relframe.sampling import resample
from relframe_samplers.arrays import crowding, unit_rows
from relframe_samplers.guided import tuning
from relframe_samplers.guided.choosing.particles import Particles
from relframe_samplers.guided.choosing.search import Distances
from relframe_samplers.guided.space import Space

_TRIES = 12


def feared(particles: Particles, share: float = 1.0) -> Array:
    """The probability beyond each particle's tangent plane, given the error of its place."""
    return ndtr(-particles.betas / np.hypot(1, share * particles.errors)) * particles.normals.any(
        axis=1
    )


def refining(
    space: Space,
    particles: Particles,
    stakes: Array,
    distances: Distances,
    depth: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Choose runs near the particles. `stakes` are their `feared` probabilities over Pf."""
    worth = particles.errors.clip(max=1) * stakes.clip(max=1) ** tuning.OPTIMISM + 1e-30
    worth /= crowding(particles.normals, tuning.ALIKE)  # By mechanism, and not by particle.
    rows = np.repeat(resample(worth, count, rng), _TRIES)
    # A plane that is hardly known is learned fastest from runs that lie far apart on it.
    aside, normals = np.zeros((len(rows), space.width)), particles.normals[rows]
    aside[:, space.free] = rng.standard_normal((len(rows), len(space.free)))
    aside -= normals * np.einsum("ij,ij->i", aside, normals)[:, None]
    aside *= (2 * particles.errors[rows, None]).clip(0.1, tuning.ASIDE) * space.relevance**0.25
    # Far failures put a bent mechanism too far out, so one that seems rare is tried further in.
    inward = np.repeat(rng.random(count), _TRIES) * (particles.betas[rows] - depth).clip(
        0, tuning.INWARD
    )
    aside += normals * inward[:, None]
    tries, most = particles.points[rows], depth + tuning.BEYOND_BETA
    tries[:, space.free] = (tries + aside)[:, space.free].clip(-most, most)
    return _nearest_to(inward, tries, distances)


def orphans(failures: Array, particles: Particles) -> Array:
    """The failures that no particle's tangent plane explains, the likeliest first."""
    short = (failures @ particles.normals.T + particles.betas).min(axis=1, initial=np.inf)
    failures = failures[short > tuning.ORPHAN]
    return failures[np.argsort(np.linalg.norm(failures, axis=1))]


def averages(space: Space, failures: Array, made: Array, most: int) -> Array:
    """Average the failures that lie in one direction, unless a run was `made` there.

    The inputs that cause the failure stay and the others cancel: (5, 4) and (5, -2) give (5, 1).
    This leads to a design point far faster than random steps do.
    """
    free, found = space.free, failures[:0]
    directions = unit_rows(failures[:, free])
    tried = unit_rows(made[:, free])
    for failure, fellows in zip(failures, directions @ directions.T > tuning.AKIN, strict=True):
        point = failure.copy()
        point[free] = tuning.AVERAGE_AT * failures[fellows][:, free].mean(axis=0)
        direction = unit_rows(point[None, free])
        if len(found) < most and (tried @ direction.T).max() < tuning.TRIED:
            found, tried = np.vstack([found, point]), np.vstack([tried, direction])
    return found


def follow_ups(
    space: Space, failures: Array, distances: Distances, most: int, rng: np.random.Generator
) -> Array:
    """Likelier neighbours of these failures.

    A surrogate can explain one far failure by a bend. If these fail too, it must learn a mechanism.
    """
    parents = np.repeat(failures, tuning.FOLLOW_UPS, axis=0)[:most]
    tries = np.repeat(parents, _TRIES, axis=0)
    likeness, free = rng.uniform(0.6, 0.95, (len(tries), 1)), space.free
    noise = rng.standard_normal((len(tries), len(free))) * np.sqrt(1 - likeness**2)
    tries[:, free] = likeness * tries[:, free] + tuning.ASIDE * noise
    # A little on the stable side of the forecast, where a failure would teach most.
    return _nearest_to(0.5, tries, distances)


def _nearest_to(distance: Array | float, tries: Array, distances: Distances) -> Array:
    """From each group of `_TRIES` points, take the one forecast nearest to this distance."""
    misses = np.abs(distances(tries).clip(-3, 3).mean(axis=0) - distance).reshape(-1, _TRIES)
    return tries[misses.argmin(axis=1) + _TRIES * np.arange(len(misses))]
