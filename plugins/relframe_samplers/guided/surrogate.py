"""Forecasts of all that a run says: each part of the failure condition, and the observations."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided.boundary import FIRST_BETA, Boundary, Contest
from relframe_samplers.guided.committee import MEMBERS, Committee, Layout
from relframe_samplers.guided.readings import Readings
from relframe_samplers.guided.scaling import informative
from relframe_samplers.guided.snapshot import Snapshot

_TRUST_IN_HINTS = 0.5  # In log-likelihood: it decides while there are few samples.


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
        self._contests = [Contest(relevance, rng, held) for _ in range(2 * parts + 1)]
        self.boundaries = [contest.leader for contest in self._contests]
        self._hinted = [Boundary(relevance, rng, held) for _ in range(parts)]
        self.readings = Readings(relevance)
        self._hint = Committee(relevance, rng)
        self._hint_centre = 0.0
        self.runs = 0
        """How many it has learned from."""
        self.beta = FIRST_BETA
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
        self.runs = len(runs)
        layout = Layout(runs.points, folds_of(runs), self.beta)
        # A collapse, or a crash that counts as one, is a failure of each part that it left out.
        collapsed = (runs.values <= 0) & ~(runs.modes <= 0).any(axis=1)
        for index, part in enumerate(runs.modes.T):
            part = np.where(collapsed & np.isnan(part), -np.inf, part)
            telling = informative(part)
            bare = (part <= 0) & ~telling
            margins = np.where(bare | ~telling.any(), np.nan, part)
            smooth = self._contests[2 * index].learn(layout, margins, rng)
            verdicts = np.where(np.isnan(part), np.nan, np.where(bare, -1.0, 1.0))
            foreseen = smooth.distances(runs.points[bare]).mean(axis=0) <= 0
            verdicts[np.flatnonzero(bare)[foreseen]] = np.nan
            sudden = self._contests[2 * index + 1].learn(layout, verdicts, rng)
            # A hint may mislead. It is used only while it makes for the better forecasts.
            hinted = self._hinted[index]
            if sudden.committee.snapshot and (guide := self._guide(layout, runs, bare, rng)):
                hinted.learn(layout, verdicts, rng, guide)
                sudden = (
                    hinted if hinted.link.score + _TRUST_IN_HINTS > sudden.link.score else sudden
                )
            self.boundaries[2 * index : 2 * index + 2] = smooth, sudden
        self.boundaries[-1] = self._contests[-1].learn(layout, runs.conditions, rng)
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
