"""Several fits of one surrogate, each blind to a part of the samples.

A sample is judged by the member that has not seen it, so that no surrogate can flatter itself by
fitting the run that checks it (cross-fitting: Chernozhukov et al., Econometrics Journal 21, 2018).
"""

from collections.abc import Callable

import numpy as np

from relframe.plugin import Array, Surrogate, TrainingSet, WeightedRuns
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided import tuning
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Features

NewSurrogate = Callable[[], Surrogate]

_FEWEST_VALUES = 6  # Fewer different ones may be a solver's codes, not a margin.
_STANDS_OUT = 5


def folds_of(runs: WeightedRuns) -> Indices:
    """The member that does not see each run. All see a run that is no sample, which gets -1."""
    is_sample = are_samples(runs)
    return np.where(is_sample, np.cumsum(is_sample) % tuning.MEMBERS, -1)


class Committee:
    def __init__(self, new: NewSurrogate, features: Features, is_margin: bool) -> None:
        self.members = [new() for _ in range(tuning.MEMBERS)]
        self._features, self._is_margin = features, is_margin

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        """Fit each member without its fold. `values` are ``(n, outputs)``, for all or for each."""
        folds, points = folds_of(runs), self._features(runs.points)
        values = np.broadcast_to(values, (tuning.MEMBERS, *values.shape[-2:]))
        for member, (surrogate, own) in enumerate(zip(self.members, values, strict=True)):
            seen = np.where((folds == member)[:, None], np.nan, own)
            training = TrainingSet(
                points=points,
                values=np.where(np.isnan(seen).all(axis=0), own, seen),
                relevance=self._features.relevance,
                indicators=self._features.indicators,
                is_margin=self._is_margin,
            )
            surrogate.fit(training, rng)

    def mean(self, points: Array, member: int) -> Array:
        return self.members[member].mean(self._features(points))

    def forecast(self, points: Array, member: int) -> tuple[Array, Array]:
        return self.members[member].forecast(self._features(points))


def as_taught(margins: Array) -> Array:
    """The training values: a margin that only gives a verdict, such as ±1, becomes ±infinity."""
    signs = np.where(margins <= 0, -np.inf, np.where(margins > 0, np.inf, np.nan))
    return np.where(informative(margins), margins, signs)


def informative(margins: Array) -> Flags:
    """Whether each margin says more than its sign: it is finite, and not on a plateau."""
    values, which, counts = np.unique(margins, return_inverse=True, return_counts=True)
    finite = np.isfinite(values)
    telling = finite & (counts < 3)  # A symmetric model gives ties in pairs.
    gaps = np.diff(values[finite])
    on_a_grid = len(gaps) and np.sum(gaps < 1.000001 * gaps.min()) > 2
    if on_a_grid or np.sum(counts > 2) > 2:
        # The solver rounds, so ties are everywhere. A plateau stands out from the values beside it.
        beside = np.pad(counts * finite, 1)
        beside = np.maximum(beside[:-2], beside[2:])
        telling |= finite & (counts < np.maximum(0.05 * len(margins), _STANDS_OUT * beside))
    return telling[which] & (telling.sum() >= _FEWEST_VALUES)
