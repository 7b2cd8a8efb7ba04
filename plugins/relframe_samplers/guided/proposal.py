"""Where the surrogate would have the solver run, as a density that is known exactly.

Many candidates are drawn from the targets' envelopes, and a few are chosen with known chances
(Horvitz and Thompson, 1952). Every candidate keeps some chance, so no error of the surrogate
biases the estimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe.sampling import effective_count, log_sum, resample
from relframe_samplers.guided.regions import Envelope, unit_mean
from relframe_samplers.guided.surrogate import Forecast, Surrogate
from relframe_samplers.guided.targets import Expectations, Target

# The samples' shares. The deviation gives the least variance, the band teaches most, the wide
# forecast tests the stable side, and the mean gives failures for the result to describe.
_SHARES = {"deviation": 0.33, "band": 0.27, "wide": 0.2, "mean": 0.14}
_UNSTEERED_SHARE = 1 - sum(_SHARES.values())


@dataclass(frozen=True)
class Candidates:
    points: Array
    log_weights: Array
    forecast: Forecast
    scales: Mapping[Target, float]
    """For each target, the log of the unit in which its expectations are given."""
    expected: Mapping[Target, Expectations]
    """Times the weights, so that their averages are the target's integrals."""

    @property
    def worth(self) -> float:
        """The effective number of those that count for the worst served target."""
        return min(effective_count(unit_mean(e.mean) + 1e-100) for e in self.expected.values())


def draw_candidates(
    surrogate: Surrogate,
    envelopes: Mapping[Target, Envelope],
    count: int,
    rng: np.random.Generator,
    scales: Mapping[Target, float] | None = None,
) -> Candidates:
    """At least `count`, shared evenly among the envelopes."""
    each = -(-count // len(envelopes))
    points = np.vstack([envelope.draw(each, rng) for envelope in envelopes.values()])
    log_ratios = np.array([envelope.log_ratio(points) for envelope in envelopes.values()])
    log_weights, forecast = np.log(len(envelopes)) - log_sum(log_ratios), surrogate(points)
    if scales is None:
        scales = {t: float(np.max(log_weights + t.log_likelihoods(forecast))) for t in envelopes}
    expected = {
        target: target.expectations(surrogate, forecast, log_weights - scale)
        for target, scale in scales.items()
    }
    return Candidates(points, log_weights, forecast, scales, expected)


def choose(candidates: Candidates, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Samples in random order, so that any first part is a fair sample too; and their weights."""
    boosts = sum(
        target.effort * share * unit_mean(getattr(expected, kind))
        for target, expected in candidates.expected.items()
        for kind, share in _SHARES.items()
    )
    boosts = unit_mean(np.atleast_2d(boosts)) * (1 - _UNSTEERED_SHARE) + _UNSTEERED_SHARE
    boosts = _under_cap(boosts / boosts.mean(), len(boosts) / count)
    # In the order of the forecasts, so that each distance to the boundary gets its due.
    first = next(iter(candidates.expected))
    order = np.argsort(first.distances(candidates.forecast).mean(axis=0))
    chosen = rng.permutation(order[resample(boosts[order], count, rng)])
    return candidates.points[chosen], candidates.log_weights[chosen] - np.log(boosts[chosen])


def _under_cap(boosts: Array, most: float) -> Array:
    """Cut off at `most`, that of a candidate certain to be chosen, and still averaging 1."""
    scale, capped = 1.0, -1
    while capped < (over := scale * boosts > most).sum():
        capped = int(over.sum())
        scale = (len(boosts) - most * capped) / boosts[~over].sum()
    return np.minimum(scale * boosts, most)
