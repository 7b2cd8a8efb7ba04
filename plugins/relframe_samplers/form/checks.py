"""How far the limit state is from the plane that FORM takes it for."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.linalg import null_space
from scipy.special import log_ndtr

from relframe.plugin import Array
from relframe_samplers.form.search import Search
from relframe_samplers.importance import ImportanceSample
from relframe_samplers.proposals import density_around

_SIDESTEP = 0.2  # Long enough for a solver's rounding not to pass for curvature.
_FLATTEST = 0.1
_MOST_INPUTS = 500


@dataclass(frozen=True)
class Curvature:
    factor: float | None
    """What the second-order method multiplies Pf by; None where its formula breaks down."""
    downhill: Array | None
    """At a saddle, the way along the limit state that leads nearer the origin."""


def curvature(search: Search, calls: int) -> Curvature | None:
    """At the nearest design point, by the formula of Hohenbichler and Rackwitz (1988)."""
    task, design = search.task, search.found[0]
    if task.dimension == 1:
        return Curvature(1.0, None)
    if (task.dimension - 1) * task.gradient_calls > calls or task.dimension > _MOST_INPUTS:
        return None
    tangents = null_space(design.direction[None]).T
    _, gradients = task.gradient(design.point + _SIDESTEP * tangents)
    bends = search.sign * gradients @ tangents.T / (_SIDESTEP * norm(design.gradient))
    curvatures, axes = np.linalg.eigh((bends + bends.T) / 2)
    beta = design.distance
    hazard = math.exp(-beta * beta / 2 - log_ndtr(-beta)) / math.sqrt(2 * math.pi)
    terms = 1 + hazard * curvatures
    if terms[0] < _FLATTEST:
        return Curvature(None, axes[:, 0] @ tangents if beta * curvatures[0] < -1.05 else None)
    return Curvature(math.exp(-0.5 * np.log(terms).sum()), None)


def sample_around(search: Search, count: int) -> ImportanceSample:
    centres = np.array([design.point for design in search.found])
    normals = np.array([design.direction for design in search.found])
    sample = ImportanceSample(search.task)
    sample.draw(density_around(centres, normals), count)
    return sample
