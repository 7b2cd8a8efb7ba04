"""Importance sampling: the runs drawn from known densities, and their estimate."""

from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Estimate, Task
from relframe.sampling import WeightedEstimate, weighted_estimate
from relframe_samplers.proposals import Proposal

_NUMBERS_KEPT = 2_000_000


def weights_under(proposal: Proposal, points: Array) -> Array:
    return np.exp(-proposal.log_ratio(points).clip(-300, 300))


class ImportanceSample:
    """``Pf = mean(weight * failed)``. Batches count by their size, whatever they found."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.values, self.weights = np.empty((2, 0))
        self._failures = np.empty((0, task.dimension))

    def draw(self, proposal: Proposal, count: int) -> None:
        self.run(proposal, proposal.draw(count, self._task.rng))

    def run(self, proposal: Proposal, points: Array) -> None:
        values = self._task.evaluate(points)
        self.values = np.append(self.values, values)
        self.weights = np.append(self.weights, weights_under(proposal, points))
        if self._failures.size < _NUMBERS_KEPT:
            self._failures = np.vstack([self._failures, points[values <= 0]])

    @property
    def terms(self) -> Array:
        return self.weights * (self.values <= 0)

    @property
    def failures(self) -> tuple[Array, Array]:
        """As many as fit in memory, and their weights."""
        return self._failures, self.weights[self.values <= 0][: len(self._failures)]

    def answer(self, found: WeightedEstimate | None = None) -> Estimate:
        """With its failures: from the terms alone, or what the caller `found` with more."""
        answer = (found or weighted_estimate(self.terms)).as_probability()
        points, weights = self.failures
        return replace(answer, failure_points=points, failure_weights=weights)
