"""Forecasts of the measured outputs, by one small network each."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.network import Lessons, Network
from relframe_samplers.guided.scaling import Scaling, simplest_scaling
from relframe_samplers.guided.surrogate import Committee, committee_of

_LESSONS = 400
_FEWEST_LESSONS = 10
_LARGEST = 1e12


@dataclass(frozen=True)
class Forecast:
    committee: Committee
    scalings: tuple[Scaling, ...]

    def __call__(self, points: Array) -> Array:
        """The residuals, ``(measurements, n)``."""
        scaled = zip(self.scalings, self.committee(points), strict=True)
        return np.array([scaling.undone(row) for scaling, row in scaled]).clip(-_LARGEST, _LARGEST)


class Readings:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._points = np.empty((0, dimension))
        self._residuals = np.empty((0, 0))
        self._networks: list[Network] = []
        self._scalings: list[Scaling] = []
        self._varying = np.empty(0, dtype=np.intp)
        self._scaled_at = 0
        self.forecast: Forecast | None = None
        """None while no measured output has been seen to vary."""

    def add(self, points: Array, residuals: Array) -> None:
        read = np.isfinite(residuals).all(axis=1)
        earlier = self._residuals.reshape(len(self._points), residuals.shape[1])
        self._residuals = np.vstack([earlier, residuals[read].clip(-_LARGEST, _LARGEST)])
        self._points = np.vstack([self._points, points[read]])

    def errors(self, points: Array, residuals: Array) -> Array:
        """How far each forecast typically misses these runs, in measurement errors."""
        read = np.isfinite(residuals).all(axis=1)
        if self.forecast is None or not read.any():
            return np.zeros(len(self._scalings))
        misses = self.forecast(points[read]) - residuals[read][:, self._varying].T
        return np.quantile(np.abs(misses), 0.75, axis=1)

    def fit(self) -> None:
        if len(self._points) < _FEWEST_LESSONS:
            return
        rows = self._instructive()
        points, residuals = self._points[rows], self._residuals[rows]
        afresh = self.forecast is None or 2 * self._scaled_at < len(rows)
        if afresh:
            self._start(points, residuals)
        for network, scaling, column in zip(
            self._networks, self._scalings, self._varying, strict=True
        ):
            values = scaling(residuals[:, column])
            lessons = Lessons(points, np.where(values <= 0, -1.0, 1.0), values, np.ones(len(rows)))
            for _ in range(5 if afresh else 1):
                network.fit(lessons, 5, self._rng)
        if self._networks:
            self.forecast = Forecast(committee_of(self._networks), tuple(self._scalings))

    def _start(self, points: Array, residuals: Array) -> None:
        dimension = points.shape[1]
        ramps = int(np.clip(110 // (dimension + 2), 2, 8))
        self._varying = np.flatnonzero(np.ptp(residuals, axis=0) > 0)
        self._scalings = [simplest_scaling(points, residuals[:, i]) for i in self._varying]
        self._networks = [Network(dimension, ramps, 0.1, self._rng) for _ in self._varying]
        self._scaled_at = len(points)

    def _instructive(self) -> np.typing.NDArray[np.intp]:
        """The first runs, which are spread widely, and a random choice of the rest."""
        most = max(_LESSONS, 8 * self._points.shape[1])
        priority = self._rng.random(len(self._points))
        priority[: most // 5] += 1
        priority[-most // 4 :] += 1
        return np.argsort(priority)[-most:]
