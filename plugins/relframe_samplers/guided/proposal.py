"""Where the surrogate would have the solver run, as a density that is known exactly.

Many candidates are drawn from a Gaussian mixture, and a few are chosen with known chances
(Horvitz and Thompson, 1952). The best chance is the candidate's weight times the root of its
probability of failing. Every candidate keeps some chance, so no error of the surrogate biases.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array
from relframe.sampling import Mixture, fit_mixture, resample
from relframe_samplers.guided.regions import likely_failures
from relframe_samplers.guided.surrogate import Committee, Surrogate

_PARTICLES = 600
_MOST_DIRECTIONS = 12
_RUNS_AT_ONCE = 2000
_SHARES = np.array([0.72, 0.2, 0.08])  # By the sharp appeal, the blurred one, and by none.
# The most blur that is allowed for, against the runs made. Much blur draws the runs far to the
# stable side, where they teach little; but in the end a rough boundary needs them there.
_WIDEST_BLUR = ([400, 1000, 4000], [0.15, 0.25, 0.5])


@dataclass(frozen=True)
class Boundary:
    """The committee's margins as distances to failure in standard normal space."""

    committee: Committee
    threshold: float
    """Above zero while the committee knows of no failure."""
    slopes: Array
    blur: float

    def distances(self, points: Array) -> Array:
        return (self.committee(points) - self.threshold) / self.slopes

    def appeals(self, points: Array) -> Array:
        """The root of the probability of failing: as it seems, and with more blur."""
        blurs = np.array([self.blur, max(1.7 * self.blur, 0.25)])[:, None, None]
        return np.sqrt(ndtr(-self.distances(points) / blurs).mean(axis=1)) + 1e-100


@dataclass(frozen=True)
class Proposal:
    boundary: Boundary
    mixture: Mixture
    gains: Array
    """For each of `_SHARES`."""
    most: float
    """The largest ratio to the mixture's density: that of a candidate certain to be chosen."""

    def weights(self, points: Array) -> Array:
        """The standard normal density over the proposal's."""
        plain, appeals = _appeals(self.boundary, self.mixture, points)
        return plain / np.minimum(self.gains @ appeals, self.most)


@dataclass(frozen=True)
class Draw:
    """A batch, in random order, so that any first part of it is a fair sample too."""

    proposal: Proposal
    points: Array
    weights: Array
    noise: float
    """The relative variance that comes of the candidates' being finitely many."""
    particles: Array
    """Equally weighted points of the region that the surrogate favours."""
    log_pf: float
    """Roughly the surrogate's own opinion."""


def propose(
    surrogate: Surrogate, count: int, earlier: Array | None, rng: np.random.Generator
) -> Draw:
    """`earlier` are the particles of the last draw."""
    committee = surrogate.committee()
    particles, threshold = likely_failures(surrogate, committee, rng)
    lengths = np.linalg.norm(surrogate.slopes(_some(particles)), axis=2)
    slopes = np.maximum(np.median(lengths, axis=1, keepdims=True), 1e-3)
    blur = min(surrogate.blur, np.interp(len(surrogate.margins), *_WIDEST_BLUR))
    boundary = Boundary(committee, threshold, slopes, float(blur))
    if earlier is not None:  # These hold the regions in their true proportions.
        particles = np.vstack([particles, earlier[boundary.distances(earlier).min(axis=0) < 0.5]])
    basis = _directions(surrogate.slopes(_some(particles)))
    components = 6 if basis.shape[1] <= 6 else 4
    mixture = fit_mixture(particles, basis, components, rng).with_wider_copy(0.35, 0.7)

    pieces = np.array_split(np.arange(count), math.ceil(count / _RUNS_AT_ONCE))
    draws = [_choose(boundary, mixture, len(piece), rng) for piece in pieces]
    return replace(
        draws[0],
        points=np.vstack([draw.points for draw in draws]),
        weights=np.concatenate([draw.weights for draw in draws]),
        noise=sum(draw.noise for draw in draws) / len(draws) ** 2,
    )


def _choose(boundary: Boundary, mixture: Mixture, count: int, rng: np.random.Generator) -> Draw:
    candidates = rng.permutation(mixture.draw(max(2500, 15 * count), rng))
    plain, appeals = _appeals(boundary, mixture, candidates)
    gains, most = _SHARES / appeals.mean(axis=1), len(candidates) / count
    gains *= scale_under_cap(gains @ appeals, most)
    boosts = np.minimum(gains @ appeals, most)
    chosen = rng.permutation(resample(boosts, count, rng))
    return Draw(
        Proposal(boundary, mixture, gains, most),
        candidates[chosen],
        plain[chosen] / boosts[chosen],
        float(np.var(appeals[0] / appeals[0].mean()) / len(candidates)),
        candidates[resample(appeals[0], _PARTICLES, rng)],
        math.log(appeals[0].mean()),
    )


def _appeals(boundary: Boundary, mixture: Mixture, points: Array) -> tuple[Array, Array]:
    """The points' weights under the mixture alone, and how much each share wants each point."""
    plain = np.exp(-mixture.log_ratio(points).clip(-200, 200))
    return plain, np.vstack([plain * boundary.appeals(points), np.ones(len(points))])


def scale_under_cap(boosts: Array, most: float) -> float:
    """The factor after which the boosts, cut off at `most`, still average 1."""
    scale, capped = 1.0, -1
    while capped < (over := scale * boosts > most).sum():
        capped = int(over.sum())
        scale = (len(boosts) - most * capped) / boosts[~over].sum()
    return scale


def _some(points: Array) -> Array:
    return points[:: len(points) // 200 + 1]


def _directions(slopes: Array) -> Array:
    """The directions in which the margin changes near failure (its active subspace)."""
    flat = slopes.reshape(-1, slopes.shape[-1])
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-12)
    strengths, directions = np.linalg.eigh(flat.T @ flat / len(flat))
    rank = int(np.clip((strengths > 0.002).sum(), 1, _MOST_DIRECTIONS))
    return directions[:, -rank:]
