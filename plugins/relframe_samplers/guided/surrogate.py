"""Forecasts of all that a run says: each part of the failure condition, and the observations."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided.committee import MEMBERS, Committee, Layout, Snapshot
from relframe_samplers.guided.link import fit_link
from relframe_samplers.guided.readings import Readings
from relframe_samplers.guided.scaling import informative

OUT_OF_REACH = 50.0
"""The distance to a boundary of which no run has given a sign."""
_FIRST_BETA = 4.5  # Until there is a forecast.
_SHARP = 0.012  # A boundary known this well is fitted again only as the runs grow by half.
_TRUST_IN_HINTS = 0.5  # In log-likelihood: it decides while there are few samples.
_LINK_RUNS = 2000  # The latest samples, which calibrate a link.


class Boundary:
    """Where one output is at most 0."""

    def __init__(self, relevance: Array, rng: np.random.Generator, held: list[int]) -> None:
        self.held = held
        """A swept constant's column. It is no direction to fail in, so no distance counts it."""
        self.committee = Committee(relevance, rng)
        self.link = fit_link(np.empty(0), np.empty(0, dtype=bool), np.empty(0), _FIRST_BETA)
        self._everywhere = OUT_OF_REACH
        self._steepest = np.ones((MEMBERS, 1))
        self._fitted_to = np.empty(0)

    def distances(self, points: Array) -> Array:
        """Each member's forecast, in standard deviations and positive on the stable side."""
        if self.committee.snapshot is None:
            return np.full((MEMBERS, len(points)), self._everywhere)
        values, slopes = self.committee.snapshot.values_and_slopes(points, self.held)
        # A margin that flattens toward zero would otherwise seem near it everywhere.
        return values / np.minimum(slopes, self._steepest)

    def learn(
        self,
        layout: Layout,
        outputs: Array,
        rng: np.random.Generator,
        guide: Snapshot | None = None,
    ) -> None:
        """An output is NaN where it is unknown."""
        both_sides = (outputs <= 0).any() and (outputs > 0).any()
        if not (both_sides or informative(outputs).any()):
            self.committee.snapshot = None
            self._everywhere = -OUT_OF_REACH if (outputs <= 0).any() else OUT_OF_REACH
            return
        if self._is_due(layout, outputs):
            self.committee.fit(layout, outputs, rng, guide=guide)
            self._fitted_to = outputs
        assert self.committee.snapshot
        rows = np.flatnonzero((layout.folds >= 0) & ~np.isnan(outputs))[-_LINK_RUNS:]
        values, slopes = self.committee.snapshot.values_and_slopes(layout.points[-300:], self.held)
        nearest = np.argsort(np.abs(values).mean(axis=0))[: max(values.shape[1] // 3, 5)]
        self._steepest = 1.5 * np.median(slopes[:, nearest], axis=1, keepdims=True)
        values, slopes = self.committee.snapshot.values_and_slopes(layout.points[rows], self.held)
        blind = layout.folds[rows], np.arange(len(rows))
        values, slopes = values[blind], np.minimum(slopes, self._steepest)[blind]
        errors = (values - self.committee.scaled(outputs)[rows]) / slopes
        self.link = fit_link(values / slopes, outputs[rows] <= 0, errors, layout.beta)

    def _is_due(self, layout: Layout, outputs: Array) -> bool:
        """Whether there is something to learn since the last fit."""
        committee, new = self.committee, slice(self.committee.fitted_at, None)
        if committee.snapshot is None or committee.has_grown(layout, 0.5):
            return True
        if not np.array_equal(outputs[: new.start], self._fitted_to, equal_nan=True):
            return True
        distances = self.distances(layout.points[new]).mean(axis=0)
        wrong = np.where(distances <= 0, outputs[new] > 0, outputs[new] <= 0)
        if (np.abs(distances[wrong]) > 0.3 + 3 * self.link.width).any():
            return True
        # With many inputs a fit is dear, and a few more runs change it little.
        growth = min(layout.points.shape[1] / 300, 0.25)
        return self.link.width > _SHARP and committee.has_grown(layout, growth)


@dataclass(frozen=True)
class Forecast:
    distances: Array
    """``(boundaries, members, n)``."""
    log_likelihoods: Array
    """As from `Readings`."""


class Surrogate:
    """Boundaries ``2 k`` and ``2 k + 1`` are part k of the failure condition: its margin, and the
    failures that give none, as a collapse does. The last is that of the conditions known to hold.
    """

    def __init__(
        self, relevance: Array, parts: int, rng: np.random.Generator, held: list[int]
    ) -> None:
        self.boundaries = [Boundary(relevance, rng, held) for _ in range(2 * parts + 1)]
        self._without_and_with_hint = [
            (own, Boundary(relevance, rng, held)) for own in self.boundaries[1::2]
        ]
        self.readings = Readings(relevance)
        self._hint = Committee(relevance, rng)
        self._hint_centre = 0.0
        self.beta = _FIRST_BETA
        """Roughly that of the rarest failure that is asked about."""

    @property
    def is_fitted(self) -> bool:
        return self.readings.is_fitted or self.width > 0

    def __call__(self, points: Array) -> Forecast:
        distances = np.array([boundary.distances(points) for boundary in self.boundaries])
        return Forecast(distances, self.readings.log_likelihoods(points))

    @property
    def width(self) -> float:
        """The widest misclassification of any boundary."""
        return max((b.link.width for b in self.boundaries if b.committee.snapshot), default=0.0)

    def learn(self, runs: WeightedRuns, rng: np.random.Generator) -> None:
        layout = Layout(runs.points, folds_of(runs), self.beta)
        # A collapse, or a crash that counts as one, is a failure of each part that it left out.
        collapsed = (runs.values <= 0) & ~(runs.modes <= 0).any(axis=1)
        for index, part in enumerate(runs.modes.T):
            smooth = self.boundaries[2 * index]
            part = np.where(collapsed & np.isnan(part), -np.inf, part)
            telling = informative(part)
            bare = (part <= 0) & ~telling
            smooth.learn(layout, np.where(bare | ~telling.any(), np.nan, part), rng)
            verdicts = np.where(np.isnan(part), np.nan, np.where(bare, -1.0, 1.0))
            foreseen = smooth.distances(runs.points[bare]).mean(axis=0) <= 0
            verdicts[np.flatnonzero(bare)[foreseen]] = np.nan
            # A hint may mislead. It is used only while it makes for the better forecasts.
            sudden, hinted = self._without_and_with_hint[index]
            sudden.learn(layout, verdicts, rng)
            if sudden.committee.snapshot and (guide := self._guide(layout, runs, bare, rng)):
                hinted.learn(layout, verdicts, rng, guide)
                sudden = (
                    hinted if hinted.link.score + _TRUST_IN_HINTS > sudden.link.score else sudden
                )
            self.boundaries[2 * index + 1] = sudden
        self.boundaries[-1].learn(layout, runs.conditions, rng)
        self.readings.learn(layout, runs, rng)

    def _guide(
        self, layout: Layout, runs: WeightedRuns, failed: Flags, rng: np.random.Generator
    ) -> Snapshot | None:
        """The hint's forecast. How it bears on the verdict is for the boundary to learn."""
        if not runs.hints.shape[1] or not informative(hints := runs.hints[:, 0]).any():
            return None
        if self._hint.has_grown(layout, 0.2 * (len(runs) > 200)):
            if self._hint.fitted_at < 100:
                self._hint_centre = _best_split(hints, failed)
            self._hint.fit(layout, self._hint_centre - hints, rng, kind="hint")
        return self._hint.snapshot


def folds_of(runs: WeightedRuns) -> Indices:
    is_sample = ~np.isnan(runs.log_weights)
    return np.where(is_sample, np.cumsum(is_sample) % MEMBERS, -1)


def _best_split(hints: Array, failed: Flags) -> float:
    """The value that best tells failures from stable runs: there the hint must be met closely."""
    order = np.argsort(hints)[: np.sum(~np.isnan(hints))]
    right = np.cumsum(np.where(failed[order], -1, 1))
    best = int(right.argmax())
    return float(hints[order[best : best + 2]].mean())
