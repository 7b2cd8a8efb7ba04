"""The stages that lead the proposal from the inputs' own distribution to failure."""

import math
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array, Task
from relframe.sampling import log_sum
from relframe_samplers.arrays import Indices
from relframe_samplers.cross_entropy import facets, leads
from relframe_samplers.cross_entropy.directions import Slope
from relframe_samplers.cross_entropy.pool import Pool, clipped, effective
from relframe_samplers.cross_entropy.selection import FULL_RANK, Sample, select
from relframe_samplers.proposals import Blend, Mirrored, Proposal, Round

_EFFECTIVE_SHARE = 0.2  # Of a stage's size. The paper's weight CoV of 1.5 is 0.31.
_EXPLORATION_POINTS = 40  # In a stage, if it can spare them.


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
    """Of a sharp region as small as the one so smoothed."""


class Descent:
    def __init__(self, task: Task, size: int) -> None:
        self._task, self.size = task, size
        self.pool = Pool(task.dimension)
        self.stages: list[Stage] = []
        self.proposal: Proposal = Round(np.zeros(task.dimension))
        self.name = "the inputs' own distribution"
        self.width = math.inf
        self.has_leads = False
        """Whether there are places outside the fitted proposal still to look into."""
        self._searching: Proposal = self.proposal
        """The same with exploration points, which go too far out to be of use to an estimate."""
        few = FULL_RANK < task.dimension <= facets.MOST_INPUTS
        self._facets = facets.Facets(task.dimension, task.rng) if few else None
        self._slope = Slope(task.dimension)

    def step(self) -> None:
        task, pool = self._task, self.pool
        points = self._searching.draw(self.size, task.rng)
        margins = task.evaluate(points)
        pool.add(self._searching, points, margins)
        if len(pool.points) <= len(self.stages) * self.size:  # It has dropped its oldest runs.
            self._slope.restart()
        fit = pool.latest_fit(self.width)
        failures = points[margins <= 0]
        pf = float(np.exp(-self._searching.log_ratio(failures)).sum() / self.size)
        self.width = pool.narrowest(self.width, _EFFECTIVE_SHARE * self.size)
        level = pool.log_probability(self.width)
        self.stages.append(Stage(self.size, self.name, len(failures), fit, pf, self.width, level))
        task.report(min(float(np.exp(pool.log_weights[pool.margins <= 0]).sum()), 1.0))
        self._refit(clipped(pool.log_target(self.width)), level)

    def _refit(self, log_weights: Array, level: float) -> None:
        pool, rng, dimension = self.pool, self._task.rng, self._task.dimension
        rows, weights = _thinned(log_weights, max(300, 2 * effective(log_weights)), rng)
        odd = rows % 2 == 1
        if odd.all() or not odd.any():
            return
        slopes = self._slope.fit(pool.points, pool.depths())
        loads = pool.loads()
        normals = [None] * 3 if self._facets is None else self._facets.fit(pool.points, loads)
        parts = (~odd, odd, slice(None))
        even_half, odd_half, whole = (
            Sample(pool.points[rows[part]], weights[part], slope, facets, rng)
            for part, slope, facets in zip(parts, slopes, normals, strict=True)
        )
        # The region is about as far out as a half-space of its probability.
        distance, origin = math.sqrt(min(max(-2 * level, 0), 200)), np.zeros(dimension)
        wide = Round(origin, math.sqrt(1 + distance**2 / dimension))
        fitted, self.name = select(even_half, odd_half, whole, wide)
        guarded = [(0.87, fitted), (0.1, wide), (0.03, Mirrored(fitted))]
        found, exploration = [], []
        if self._facets is not None:
            centres = self._facets.design_points(weights @ loads[rows] / weights.sum())
            found += leads.from_facets(centres, fitted, level, rng)
        if dimension <= leads.MOST_INPUTS:
            indicator = pool.log_indicator(self.width)
            near = pool.points[indicator >= weights @ indicator[rows] / weights.sum()]
            found += leads.from_runs(
                near, whole, Blend((1, fitted), *((1, lead) for lead in found)), level, rng
            )
            share = min(max(_EXPLORATION_POINTS / self.size, 0.08), 0.3)
            exploration = [(share, Round(origin, max(distance / 2, 2)))]
        self.has_leads = bool(found)
        guarded += [(min(0.07, 0.25 / len(found)), lead) for lead in found]
        self.proposal = Blend(*guarded)
        self._searching = Blend(*guarded, *exploration)


def _thinned(log_weights: Array, count: float, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Rows and weights: the heavy points as they are, and some of the light ones for the rest."""
    weights = np.exp(log_weights - log_sum(log_weights))
    rows = np.flatnonzero(rng.random(len(weights)) < 2 * count * weights)
    return rows, np.maximum(weights[rows], 1 / (2 * count))
