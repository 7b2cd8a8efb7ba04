"""A network that gives each failure mechanism a polynomial of its own.

A margin is mostly the least of them, and in a parallel system the greatest. Both forms are fitted,
and the one under which the runs are likelier forecasts. Each of several outputs is taken to be
smooth, and gets a single polynomial.
"""

import numpy as np

from relframe.plugin import Array, Surrogate, TrainingSet
from relframe_samplers.surrogates import tuning
from relframe_samplers.surrogates.layer import Layer, remoteness_of

_POINTS_AT_ONCE = 1500  # So that their terms stay in the processor's cache.


class Network(Surrogate):
    """It suits up to some hundreds of inputs, with one mechanism or many."""

    def __init__(self) -> None:
        self._layers: list[Layer] = []

    def fit(self, runs: TrainingSet, rng: np.random.Generator) -> None:
        self._order = np.argsort(runs.indicators, kind="stable")
        self._inputs, points = int(np.sum(~runs.indicators)), runs.points[:, self._order]
        if not self._layers:
            count = runs.values.shape[1]
            self._layers = [Layer(runs, has_mechanisms=count == 1) for _ in range(count)]
            self._series, self._parallel = self._layers[0], Layer(runs, True, sign=-1.0)
        if runs.is_margin:
            self._layers = [self._likelier(points, runs.values[:, 0], rng)]
            return
        for layer, values in zip(self._layers, runs.values.T, strict=True):
            layer.fit(points, values, rng)

    def _likelier(self, points: Array, values: Array, rng: np.random.Generator) -> Layer:
        series, parallel = self._series, self._parallel
        series.fit(points, values, rng)  # Always, since only it can take in another mechanism.
        leads = self._layers[0] is parallel
        if not leads:
            is_due = len(values) >= tuning.NEXT_CORNER * max(
                parallel.fitted_at, tuning.FIRST_CORNER
            )
            is_met = np.isfinite(values).any() and series.noise < tuning.CLOSE_FIT
            if is_met or not is_due or len(values) > tuning.MOST_RUNS:
                return series
        parallel.fit(points, values, rng, tries=1 if leads else tuning.MOST_CHANGES - 1)
        if len(values) > tuning.MOST_RUNS:  # They have fitted different choices of the runs.
            return parallel
        gain = parallel.log_evidence - series.log_evidence - tuning.COST_OF_A_UNIT * (not leads)
        return parallel if gain > 0 and len(parallel.units) > 1 else series

    def mean(self, points: Array) -> Array:
        return self._forecast(points, with_errors=False)[0]

    def forecast(self, points: Array) -> tuple[Array, Array]:
        return self._forecast(points, with_errors=True)

    def unscaled(self, means: Array) -> Array:
        pairs = zip(self._layers, means.T, strict=True)
        return np.column_stack([layer.units[0].warp.undone(own) for layer, own in pairs])

    def _forecast(self, points: Array, with_errors: bool) -> tuple[Array, Array]:
        found = np.empty((2, len(self._layers), len(points)))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            rows = slice(start, start + _POINTS_AT_ONCE)
            columns = np.ascontiguousarray(points[rows, self._order].T, dtype=np.float32)
            remoteness = remoteness_of(columns[: self._inputs].T) if with_errors else None
            for number, layer in enumerate(self._layers):
                found[:, number, rows] = layer.forecast(columns, remoteness)
        return found[0].T, found[1].T
