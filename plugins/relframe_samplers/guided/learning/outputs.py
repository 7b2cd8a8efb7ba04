"""Forecasts of a table of outputs, in their own units.

Of a long vector, only some entries are learned, and the others are regressed on them (an
interpolative decomposition). Unlike principal components, an entry turns on few inputs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.committee import Committee, NewSurrogate
from relframe_samplers.guided.space import Features

_LEFT_OVER = 0.003  # The share of an entry's spread that the regression may miss.


def is_learnable(values: Array) -> bool:
    """Whether enough runs gave all of these outputs, and not all the same."""
    whole = values[np.isfinite(values).all(axis=1)]
    return len(np.unique(whole, axis=0)) >= tuning.BATCH - 2


class Outputs:
    def __init__(self, new: NewSurrogate, features: Features) -> None:
        self._new, self._features = new, features
        self._committee: Committee | None = None
        self._chosen: Indices = np.empty(0, np.intp)
        self._chosen_at = self._fitted_at = 0

    def fit(
        self, runs: WeightedRuns, values: Array, rng: np.random.Generator, sign: float = 1.0
    ) -> None:
        """A `sign` of -1 suits a load effect: the worst mechanism then has the least value."""
        # With many outputs a fit is dear, and a few more runs change it little.
        if len(runs) < (1 + min(values.shape[1] / 40, 0.4)) * self._fitted_at:
            return
        self._fitted_at, values = len(runs), np.where(np.isfinite(values), values, np.nan)
        whole = values[~np.isnan(values).any(axis=1)]
        is_long = values.shape[1] > tuning.MOST_OUTPUTS
        varies = np.flatnonzero(np.ptp(whole, axis=0))
        is_stale = is_long and len(runs) > 2 * self._chosen_at
        if self._committee is None or is_stale or (not is_long and len(varies) > len(self._chosen)):
            self._centres, self._sign, self._chosen_at = np.median(whole, axis=0), sign, len(runs)
            self._chosen = _telling(whole - self._centres) if is_long else varies
            self._committee = Committee(self._new, self._features, is_margin=False)
        self._spread: NDArray[Any] = np.zeros((len(self._chosen), values.shape[1]))
        self._spread[np.arange(len(self._chosen)), self._chosen] = 1
        if is_long:
            levelled = _levelled(whole - self._centres)
            self._spread = np.linalg.lstsq(levelled[:, self._chosen], levelled, rcond=1e-6)[0]
        self._committee.fit(runs, self._sign * (values - self._centres)[:, self._chosen], rng)

    def mean(self, points: Array, member: int) -> Array:
        assert self._committee
        own = self._committee.members[member].unscaled(self._committee.mean(points, member))
        return self._centres + self._sign * own @ self._spread

    def forecast(self, points: Array, member: int) -> tuple[Array, Array]:
        """The medians and the standard deviations."""
        assert self._committee
        means, errors = self._committee.forecast(points, member)
        own, above = map(self._committee.members[member].unscaled, (means, means + errors))
        variances = (above - own) ** 2 @ self._spread**2
        return self._centres + self._sign * own @ self._spread, np.sqrt(variances)


def _levelled(centred: Array) -> Array:
    """Scale the large runs down to the median size, or they would decide the regression alone."""
    sizes = np.linalg.norm(centred / (centred.std(axis=0) + 1e-300), axis=1, keepdims=True)
    return centred / np.maximum(sizes, np.median(sizes))


def _telling(centred: Array) -> Indices:
    """The entries from which the others follow best, by QR with column pivoting."""
    from scipy.linalg import qr

    levelled = _levelled(centred)
    levelled /= np.linalg.norm(levelled, axis=0) + 1e-300
    triangle, order = qr(levelled, mode="r", pivoting=True)
    needed = np.sum(np.abs(triangle.diagonal()) > _LEFT_OVER)
    return order[: min(needed, tuning.MOST_OUTPUTS, len(centred) // 2)]
