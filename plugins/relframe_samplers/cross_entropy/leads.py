"""Places that may be modes of failure, and that the fitted proposal would not visit."""

import math

import numpy as np

from relframe.plugin import Array
from relframe.sampling import fit_mixture
from relframe_samplers.arrays import squared_radii
from relframe_samplers.cross_entropy.selection import Sample
from relframe_samplers.proposals import Proposal, Round

MOST_INPUTS = 60  # Beyond, a single point is mostly noise, and shows no direction.
_MOST_LEADS = 4
_HEAVY = 200  # Times the usual weight.
_BEHIND = 0.65  # Of the distance to a known mode: so far along, a run may belong to it.


def from_facets(
    centres: Array, fitted: Proposal, log_probability: float, rng: np.random.Generator
) -> list[Proposal]:
    """Proposals around those design points that are near enough to matter, and neglected."""
    squares = squared_radii(centres)
    leads: list[Proposal] = []
    for row in np.argsort(squares):
        if not -log_probability / 2 < squares[row] < 4 - 2 * log_probability:
            continue
        lead = Round(centres[row])
        probes = lead.draw(15, rng)
        cover = np.max([known.log_ratio(probes) for known in (fitted, *leads)], axis=0)
        if np.median(lead.log_ratio(probes) - cover) > math.log(_HEAVY):
            leads.append(lead)
    return leads[:_MOST_LEADS]


def from_runs(
    points: Array, known: Sample, fitted: Proposal, log_probability: float, rng: np.random.Generator
) -> list[Proposal]:
    """Proposals around those of the points that no known mode explains, the likeliest first.

    The first run in a new mode is usually too deep in it to have any weight, so it is judged by
    where it would lie at the usual distance from the origin.
    """
    # A strong prior keeps the components round, so that this only clusters the points.
    clusters = fit_mixture(known.points, np.eye(known.dimension), 6, rng, known.weights, prior=1e6)
    sizes = known.weights.sum() * clusters.shares**2 / np.sum(clusters.shares**2)
    modes = clusters.means[sizes >= 5]
    usual = known.weights @ squared_radii(known.points) / known.weights.sum()
    # A centre near the origin, as in a shell, stands for no direction.
    modes = modes[squared_radii(modes) > -log_probability / 2]
    points = points[(points @ modes.T < _BEHIND * squared_radii(modes)).all(axis=1)]
    squares = squared_radii(points)
    order = np.argsort(squares)
    points, shrink = points[order], np.sqrt(np.minimum(usual / squares[order], 1))[:, None]
    enough = -log_probability - math.log(_HEAVY)
    open_ = fitted.log_ratio(points * shrink) < enough
    leads: list[Proposal] = []
    while open_.any() and len(leads) < _MOST_LEADS:
        first = np.argmax(open_)
        # Not all the way in, for only a run that is near failure again shows the way on.
        leads.append(Round(points[first] * max(shrink[first, 0], 0.8)))
        open_ &= Round(points[first] * shrink[first]).log_ratio(points * shrink) < enough
        open_[first] = False
    return leads
