"""The stages that lead the proposal from the inputs' own distribution to failure."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array, Task
from relframe_samplers.cross_entropy.directions import Slope
from relframe_samplers.cross_entropy.pool import Pool, clipped, effective
from relframe_samplers.cross_entropy.proposal import (
    Blend,
    Mirrored,
    Proposal,
    Round,
    log_sum,
    squared_radii,
)
from relframe_samplers.cross_entropy.selection import Sample, select

_EFFECTIVE_SHARE = 0.25  # Of a stage's size. The paper's weight CoV of 1.5 is 0.31.
_MOST_LEADS = 4
_MOST_INPUTS_FOR_LEADS = 40  # Beyond, a single point is mostly noise, and shows no direction.


@dataclass(frozen=True)
class Stage:
    calls: int
    proposal: str
    failures: int
    fit: float
    """The effective share of its runs, for the region that it aimed at."""
    pf: float
    """From its own runs alone."""
    width: float
    """Of the smoothed indicator that its runs allowed next."""
    log_probability: float
    """Of the region so smoothed."""


class Descent:
    def __init__(self, task: Task, size: int) -> None:
        self._task, self.size = task, size
        self.pool = Pool(task.dimension)
        self.stages: list[Stage] = []
        self.proposal: Proposal = Round(np.zeros(task.dimension))
        self.name = "the inputs' own distribution"
        self.width = math.inf
        self.leads = 0
        """Places outside the fitted proposal that it is about to look into."""
        self._slope = Slope(task.dimension)

    def step(self) -> None:
        task, pool = self._task, self.pool
        points = self.proposal.draw(self.size, task.rng)
        margins = task.evaluate(points)
        pool.add(self.proposal, points, margins)
        fit = pool.latest_fit(self.width)
        failures = points[margins <= 0]
        pf = float(np.exp(-self.proposal.log_ratio(failures)).sum() / self.size)
        self.width = pool.narrowest(self.width, _EFFECTIVE_SHARE * self.size)
        aimed = pool.aimed(self.width)
        level = float(log_sum(aimed))
        self.stages.append(Stage(self.size, self.name, len(failures), fit, pf, self.width, level))
        task.report(min(float(np.exp(pool.log_weights[pool.margins <= 0]).sum()), 1.0))
        self._refit(clipped(aimed), level)

    def _refit(self, log_weights: Array, level: float) -> None:
        pool, rng, dimension = self.pool, self._task.rng, self._task.dimension
        rows, weights = _thinned(log_weights, max(300, 2 * effective(log_weights)), rng)
        odd = rows % 2 == 1
        if odd.all() or not odd.any():
            return
        slopes = self._slope.fit(pool.points, pool.depths(), self.size)
        even_half, odd_half, whole = (
            Sample(pool.points[rows[part]], weights[part], slope, rng)
            for part, slope in zip((~odd, odd, slice(None)), slopes, strict=True)
        )
        # The region is about as far out as a half-space of its probability.
        wide = Round(np.zeros(dimension), math.sqrt(1 + min(-2 * level, 200) / dimension))
        fitted, self.name = select(even_half, odd_half, whole, wide)
        leads = self._leads(fitted, whole, level) if dimension <= _MOST_INPUTS_FOR_LEADS else []
        self.leads = len(leads)
        self.proposal = Blend(
            (0.87, fitted),
            (0.1, wide),
            (0.03, Mirrored(fitted)),
            *((0.04, lead) for lead in leads),
        )

    def _leads(self, fitted: Proposal, sample: Sample, level: float) -> list[Proposal]:
        """Look around runs that came as near to failure as the rest, in a direction of their own.

        The first run in a new mode is usually too deep in it to have any weight, so it is judged
        by where it would lie at the usual distance from the origin.
        """
        pool = self.pool
        indicator = pool.log_indicator(self.width)
        shares = np.exp(pool.log_weights + indicator - level)
        points = pool.points[indicator >= shares @ np.where(shares > 0, indicator, 0)]
        usual = sample.weights @ squared_radii(sample.points) / sample.weights.sum()
        squares = squared_radii(points)
        points = (points * np.sqrt(np.minimum(usual / squares, 1))[:, None])[np.argsort(squares)]
        # A point is covered if its weight would be at most so many times the usual one.
        enough = -level - math.log(200)
        points = points[fitted.log_ratio(points) < enough]
        leads: list[Proposal] = []
        while len(points) and len(leads) < _MOST_LEADS:
            leads.append(Round(points[0]))
            points = points[1:][leads[-1].log_ratio(points[1:]) < enough]
        return leads


def _thinned(
    log_weights: Array, count: float, rng: np.random.Generator
) -> tuple[NDArray[np.intp], Array]:
    """Rows and weights: the heavy points as they are, and some of the light ones for the rest."""
    weights = np.exp(log_weights - log_sum(log_weights))
    rows = np.flatnonzero(rng.random(len(weights)) < 2 * count * weights)
    return rows, np.maximum(weights[rows], 1 / (2 * count))
