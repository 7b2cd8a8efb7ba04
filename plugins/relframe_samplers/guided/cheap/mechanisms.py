"""The mechanisms that the cheap model knows, each as a plane.

A cheap model may be right about one mechanism and far too safe about another. Main runs at the
first say nothing of the second, so the trend must be able to tell them apart.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from relframe.plugin import Array
from relframe_samplers.arrays import unit_rows
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.choosing.particles import Particles


class Mechanisms:
    """Planes fitted to groups of particles. A single plane is dropped, as it separates nothing."""

    def __init__(self, particles: Sequence[Particles], width: int) -> None:
        normals = np.vstack([np.empty((0, width)), *(own.normals for own in particles)])
        betas = np.concatenate([np.empty(0), *(own.betas for own in particles)])
        is_left, planes = np.linalg.norm(normals, axis=1) > 0, []
        for row in np.argsort(betas):  # The likeliest that is left takes those that are like it.
            like = is_left & (normals @ normals[row] > tuning.SAME_MECHANISM)
            if is_left[row] and like.sum() >= tuning.FEWEST_PARTICLES:
                planes.append([np.median(betas[like]), *normals[like].mean(axis=0)])
                is_left &= ~like
        table = np.reshape(planes[: tuning.MOST_MECHANISMS * (len(planes) > 1)], (-1, width + 1))
        self._betas, self._normals = table[:, 0], unit_rows(table[:, 1:])

    def __len__(self) -> int:
        return len(self._betas)

    def shares(self, points: Array) -> Array:
        """``(n, mechanisms)``: near 1 for the one in which a point is nearest to failing."""
        return softmax(-(self._betas + points @ self._normals.T) / tuning.BLEND, axis=1)
