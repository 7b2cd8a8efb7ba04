"""A forecast of the main model that has the cheap model's answer as one more input.

The prior gives that input most of the variance. So the first few runs learn a map from the cheap
margin to the main one, and the other inputs come in only as far as the runs ask for them. That is
the autoregressive model of Kennedy and O'Hagan (Biometrika 87, 2000), with any surrogate.
"""

from dataclasses import replace

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.distance import CheapDistance
from relframe_samplers.guided.cheap.mechanisms import Mechanisms
from relframe_samplers.guided.cheap.trend import Trend
from relframe_samplers.guided.learning.committee import Committee, NewSurrogate
from relframe_samplers.guided.space import Features, Space
from relframe_samplers.surrogates.network import Network


def agrees(distances: Array, values: Array) -> bool:
    """Whether the cheap model puts the main one's runs in order.

    By Gini's correlation, in which a pair counts by how far apart the cheap model has it. So the
    many runs near the limit state, which only a perfect model could order, count for little.
    """
    from scipy.stats import rankdata

    distances, values = distances[~np.isnan(values)], values[~np.isnan(values)]
    if len(np.unique(values)) < 2 or not np.ptp(distances):
        return False
    ranks = rankdata(values) - (len(values) + 1) / 2
    centred = distances - distances.mean()
    covariance, at_best = centred @ ranks, np.sort(centred) @ np.sort(ranks)
    by_chance = np.linalg.norm(centred) * np.linalg.norm(ranks) / np.sqrt(len(ranks) - 1)
    return bool(covariance > max(tuning.AGREEMENT * at_best, tuning.SIGNIFICANCE * by_chance))


class _WithDistance(Features):
    """The features of points whose last column is the cheap model's distance.

    Each of the `mechanisms` gets an indicator, since the cheap model's bias may differ by
    mechanism.
    """

    def __init__(self, space: Space, columns: Indices, mechanisms: Mechanisms | None) -> None:
        super().__init__(space, columns)
        count, weight = len(mechanisms or ()), tuning.RELEVANCE * self.relevance.sum()
        self.relevance = np.concatenate([self.relevance, np.ones(count), [weight]]) / weight
        self.indicators = np.concatenate([self.indicators, np.ones(count, bool), [False]])
        self._mechanisms = mechanisms

    def __call__(self, points: Array) -> Array:
        points, distances = points[:, :-1], points[:, -1]
        shares = self._mechanisms.shares(points) if self._mechanisms else points[:, :0]
        return np.column_stack([super().__call__(points), shares, distances - tuning.CENTRE])


class ByCheapModel:
    """The `Route` that forecasts the main margin from the cheap model's distance."""

    def __init__(
        self, new: NewSurrogate, space: Space, columns: Indices, distance: CheapDistance
    ) -> None:
        features = _WithDistance(space, columns, distance.mechanisms if new is Trend else None)
        self._committee = Committee(new, features, is_margin=True)
        self._distance = distance
        self.has_head_start, self._is_trend = new is not Network, new is Trend
        self.knows_its_errors = False

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        self.knows_its_errors = self._is_trend and bool(np.isfinite(values).any())
        points = np.column_stack([runs.points, self._distance.best(runs.points)])
        self._committee.fit(replace(runs, points=points), values[..., None], rng)

    def mean(self, points: Array, member: int) -> Array:
        return self._mean(points, self._distance.mean(points, member), member)

    def _mean(self, points: Array, distances: Array, member: int) -> Array:
        return self._committee.mean(np.column_stack([points, distances]), member)[:, 0]

    def forecast(self, points: Array, member: int) -> tuple[Array, ...]:
        distances, scatter = self._distance.forecast(points, member)
        found = self._committee.forecast(np.column_stack([points, distances]), member)
        means, errors = found[0][:, 0], found[1][:, 0]
        if not scatter.any():
            return means, errors
        moved = self._mean(points, distances + scatter, member) - means
        # Candidates measure what the cheap model's surrogate misses. Without them it is an error.
        return (means, errors, moved) if self._distance.is_run else (means, np.hypot(errors, moved))
