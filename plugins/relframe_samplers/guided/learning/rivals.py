"""Learn one output over all inputs, by the surrogate with the least cross-validation error."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.committee import NewSurrogate, folds_of
from relframe_samplers.guided.learning.outputs import Outputs, is_learnable
from relframe_samplers.guided.space import Features
from relframe_samplers.surrogates.chaos import Chaos
from relframe_samplers.surrogates.kriging import Kriging
from relframe_samplers.surrogates.network import Network


class Rivals:
    def __init__(self, features: Features, named: Mapping[str, NewSurrogate]) -> None:
        """`named` has the surrogate that the user named, if any."""
        is_small = len(features.relevance) <= tuning.MOST_INPUTS_FOR_A_CONTEST
        self._kinds = list(named.values()) or ([Network, Kriging, Chaos] if is_small else [Network])
        self._rivals, self._features = [Outputs(new, features) for new in self._kinds], features
        self._leader = self.fitted_at = 0

    @property
    def best(self) -> Outputs:
        return self._rivals[self._leader]

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        for outputs in self._rivals:
            outputs.fit(runs, values[:, None], rng)
        misses = [mean_square_miss(outputs, runs, values) for outputs in self._rivals]
        self._leader, self.fitted_at = int(np.argmin(misses)), len(runs)

    def fitted_to_all(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> Outputs:
        """Fit the leading kind of surrogate again, with members that see all runs."""
        outputs = Outputs(self._kinds[self._leader], self._features)
        seen = replace(runs, log_weights=np.full(len(runs), np.nan))
        # A fit goes on from the one before, and a single one stops short.
        for count in (len(runs) * 3 // 4, len(runs)):
            if is_learnable(values[:count, None]):
                outputs.fit(seen[:count], values[:count, None], rng)
        return outputs


def usual_weights(runs: WeightedRuns) -> Array:
    """Importance weights that make the samples follow the inputs' distribution. Others get 0."""
    weights = np.nan_to_num(np.exp(runs.log_weights.clip(-300, 0)))
    return weights / (weights.sum() or 1)


def mean_square_miss(outputs: Outputs, runs: WeightedRuns, values: Array) -> float:
    """The weighted mean square error of the samples, each by the member that did not see it."""
    folds, squares = folds_of(runs), np.zeros(len(runs))
    for member in np.unique(folds[folds >= 0]):
        rows = folds == member
        squares[rows] = (outputs.mean(runs.points[rows], member)[:, 0] - values[rows]) ** 2
    known = np.isfinite(values)
    return float(usual_weights(runs[known]) @ squares[known])
