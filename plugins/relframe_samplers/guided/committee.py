"""Several networks for one output, each blind to a part of the samples.

A sample is judged by the member that has not seen it (cross-fitting), so a network cannot flatter
itself by fitting the run that checks it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array
from relframe_samplers.arrays import Indices, squared_radii
from relframe_samplers.guided.loss import Loss, TrainingSet
from relframe_samplers.guided.network import NewNetwork
from relframe_samplers.guided.ramps import Ramps
from relframe_samplers.guided.scaling import Scaling, informative, simplest_scaling
from relframe_samplers.guided.snapshot import Snapshot

_EVENNESS = (0.02, 0.3, 0.05, 0.15)  # One member to each: from sparse to nearly isotropic.
MEMBERS = len(_EVENNESS)
_MOST_RUNS = 1000  # To fit to. More would cost time and hardly move the boundary.
_LEVELS_OFF = 0.65  # Of the way from a hint's value at the boundary to its least.
_RUNS_TO_JUDGE_NOISE, _NOISE_IN_A_MISS = 100, 0.6


@dataclass(frozen=True)
class Layout:
    """Where the runs lie, and who may see them."""

    points: Array
    folds: Indices
    """The member that is blind to each run; -1 for one that all may see."""
    beta: float
    """Roughly that of the rarest failure that is asked about."""


class Committee:
    def __init__(
        self,
        relevance: Array,
        rng: np.random.Generator,
        most: int = 0,
        network: NewNetwork = Ramps,
    ) -> None:
        """It is fitted to at `most` so many runs."""
        self._most = most or max(_MOST_RUNS, 25 * min(len(relevance), 80))
        self._networks = [network(relevance, evenness, rng) for evenness in _EVENNESS]
        self._scaled_at = 0
        self.scaling: Scaling | None = None
        self.snapshot: Snapshot | None = None
        self.fitted_at = 0
        """The number of runs at the last fit."""

    def has_grown(self, layout: Layout, share: float) -> bool:
        """Whether the runs are more by this share than at the last fit."""
        return len(layout.points) > (1 + share) * self.fitted_at

    def scaled(self, outputs: Array) -> Array:
        """As the networks see them. NaN where they say no more than their sign."""
        if self.scaling is None:
            return np.full(len(outputs), np.nan)
        return np.where(informative(outputs), self.scaling(outputs), np.nan)

    def fit(
        self,
        layout: Layout,
        outputs: Array,
        rng: np.random.Generator,
        *,
        kind: Literal["margin", "hint", "reading"] = "margin",
        guide: Snapshot | None = None,
        afresh: bool = False,
    ) -> None:
        """An output is NaN where it is unknown. Only a margin's sign is a verdict."""
        # Three rounds to settle from a new start, and more where many runs came at once.
        rescaled = self._rescale(layout.points, outputs)
        rounds = 3 if afresh else 1
        if rescaled or len(outputs) > 2 * self.fitted_at:
            rounds = 3 if len(outputs) < self.fitted_at + 100 else 8
        values = self.scaled(outputs)
        if kind == "hint":
            # Many level off on the stable side, as the steps to converge do. Fitting that bend
            # would spoil the plane, so the lowest hints count only as low.
            values[values > _LEVELS_OFF * np.nanmax(values, initial=0)] = np.nan
        signs = np.where(outputs <= 0, -1.0, 1.0) * ((kind == "margin") | np.isnan(values))
        rows = self._instructive(layout.points, signs, ~np.isnan(outputs), rng)
        points, values, signs = layout.points[rows], values[rows], signs[rows]
        radius = np.sqrt(layout.beta**2 + points.shape[1]) + 1  # The probability lies within it.
        beyond = np.maximum(np.sqrt(squared_radii(points)) - radius, 0)
        remoteness = np.hypot(np.nan_to_num(values), beyond)
        guides = guide.values(points) if guide else np.zeros((MEMBERS, len(rows)))
        # By the member that has not seen the run, or a guide that fits noise would seem perfect.
        folds = layout.folds[rows]
        guides[:, folds >= 0] = guides[folds, np.arange(len(rows))][folds >= 0]
        least_noise = 0.0 if rescaled else self._least_noise(points, values, folds)
        for member, network in enumerate(self._networks):
            network.loss.least_noise = least_noise
            seen = folds != member
            seen |= not seen.any()
            columns = (points, signs, values, remoteness, guides[member])
            network.fit(TrainingSet(*(column[seen] for column in columns)), rounds, rng)
        self.snapshot = Snapshot.joined(network.snapshot() for network in self._networks)
        if guide:
            factors = [[network.guide_factor] for network in self._networks]
            self.snapshot = self.snapshot.plus(guide, np.array(factors, dtype=np.float32))
        self.fitted_at = len(outputs)

    def _least_noise(self, points: Array, values: Array, folds: Indices) -> float:
        """With more weights than runs, a network can meet every run and take the noise for nil.

        Its misses on runs that it has not seen show better.
        """
        rows = np.flatnonzero((folds >= 0) & ~np.isnan(values))[-_RUNS_TO_JUDGE_NOISE:]
        if self.snapshot is None or len(rows) < 5:
            return 0.0
        misses = (
            self.snapshot.values(points[rows])[folds[rows], np.arange(len(rows))] - values[rows]
        )
        return _NOISE_IN_A_MISS * float(np.median(np.abs(misses)))

    def _rescale(self, points: Array, outputs: Array) -> bool:
        """Choose the scale anew as the first runs double. Returns whether it has changed."""
        known = informative(outputs)
        is_open = self._scaled_at <= max(50, 3 * points.shape[1])
        is_open |= self.scaling is not None and self.scaling.is_overrun(outputs[known])
        if not is_open or known.sum() <= 1.9 * self._scaled_at:
            return False
        before, self._scaled_at = self.scaling, int(known.sum())
        self.scaling = simplest_scaling(points[known], outputs[known], before)
        if self.scaling is not before:
            for network in self._networks:
                network.loss = Loss()  # Or the values would all look like outliers.
        return self.scaling is not before

    def _instructive(
        self, points: Array, signs: Array, given: NDArray[np.bool_], rng: np.random.Generator
    ) -> Indices:
        """All runs while they are few; then the first, the worst met, and a random rest."""
        rows, most = np.flatnonzero(given), self._most
        if len(rows) <= most:
            return rows
        priority = rng.random(len(rows))
        priority[: most // 5] += 1
        priority[np.argsort(squared_radii(points[rows]))[-most // 10 :]] += 1
        if self.snapshot is not None:
            forecasts = self.snapshot.values(points[rows]).mean(axis=0)
            priority[np.argsort(-signs[rows] * forecasts)[-most // 20 :]] += 1
        return rows[np.argsort(priority)[-most:]]
