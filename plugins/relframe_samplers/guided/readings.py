"""Forecasts of the measurements' residuals, by a committee each, and so of the likelihood."""

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.guided.committee import MEMBERS, Committee, Layout
from relframe_samplers.guided.scaling import informative
from relframe_samplers.guided.snapshot import Snapshot

_LARGEST_RESIDUAL = 1e6
_MOST_RUNS = 300  # To fit to. A reading is smooth, and there may be hundreds of them.
_GOOD_ENOUGH = 0.3  # A forecast this near, in units of the error, is fitted again only seldom.


class Readings:
    def __init__(self, relevance: Array) -> None:
        self._relevance = relevance
        self._committees: dict[int, Committee] = {}
        self._snapshot: Snapshot | None = None
        self._errors = np.empty(0)
        """How far each forecast typically misses, in units of the measurement's error."""
        self._peak = 0.0
        """The log-likelihood where all forecast residuals are 0, with those that never vary."""

    @property
    def is_fitted(self) -> bool:
        return self._snapshot is not None

    def learn(self, layout: Layout, runs: WeightedRuns, rng: np.random.Generator) -> None:
        residuals = runs.residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        errors = dict(zip(self._committees, self._errors, strict=True))
        for column, outputs in enumerate(residuals.T):
            if column not in self._committees and informative(outputs).any():
                most = max(_MOST_RUNS, 8 * len(self._relevance))
                self._committees[column] = Committee(self._relevance, rng, most)
        for column, committee in self._committees.items():
            if committee.has_grown(layout, 0.2 if errors.get(column, 1) > _GOOD_ENOUGH else 2.0):
                committee.fit(layout, residuals[:, column], rng, kind="reading")
        residuals = residuals[:, list(self._committees)]
        if np.isfinite(runs.log_likelihoods).any():
            best = runs.log_likelihoods.argmax()
            self._peak = runs.log_likelihoods[best] + 0.5 * residuals[best] @ residuals[best]
        if not self._committees:
            return
        self._snapshot = Snapshot.joined(
            c.snapshot for c in self._committees.values() if c.snapshot
        )
        # Judged on the latest runs that come nearest to the readings.
        rows = np.flatnonzero(np.isfinite(residuals).all(axis=1))[-_MOST_RUNS:]
        rows = rows[np.argsort(np.sum(residuals[rows] ** 2, axis=1))[: len(rows) // 2 + 1]]
        forecasts = self._unscaled(self._snapshot.values(layout.points[rows]))
        misses = forecasts[:, layout.folds[rows], np.arange(len(rows))] - residuals[rows].T
        self._errors = np.sqrt(np.pi / 2) * np.abs(misses).sum(axis=1) / max(len(rows), 1)

    def _unscaled(self, values: Array) -> Array:
        """The residuals, ``(readings, members, n)``."""
        parts = np.split(values, len(self._committees))
        pairs = zip(self._committees.values(), parts, strict=True)
        residuals = np.array([c.scaling.undone(part) for c, part in pairs if c.scaling])
        return residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)

    def linearised(self, points: Array) -> list[tuple[Array, Array]]:
        """Each reading's residuals and gradients, in units of its error and the forecast's."""
        if self._snapshot is None:
            return []
        values, gradients = self._snapshot(points)
        return [
            (residuals / error, slopes / (committee.scaling.slope(residuals) * error)[:, None])
            for committee, residuals, slopes, error in zip(
                self._committees.values(),
                self._unscaled(values.astype(float)),
                np.split(gradients, len(self._committees)),
                np.hypot(1, self._errors),
                strict=True,
            )
            if committee.scaling
        ]

    def log_likelihoods(self, points: Array) -> Array:
        """``(3, members, n)``: as expected, as a root mean square, and with more doubt."""
        if self._snapshot is None:
            return np.full((3, MEMBERS, len(points)), self._peak)
        errors, residuals = self._errors**2, self._unscaled(self._snapshot.values(points))
        variances = np.array([1 + errors, 1 + 2 * errors, 1.5 + 6 * errors])
        peaks = self._peak - np.log(variances).sum(axis=1) * [0.5, 0.25, 0.5]
        return peaks[:, None, None] - np.tensordot(0.5 / variances, residuals**2, 1)
