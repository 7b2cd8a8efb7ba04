"""Samples: runs that are drawn with chances that are known exactly, and so give the estimate.

Many candidates are drawn from the targets' envelopes, and a few are chosen with known chances
(Horvitz and Thompson, 1952). Every candidate keeps some chance, whatever the surrogate says.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe.sampling import log_sum, resample
from relframe_samplers.guided import tuning
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.learning.imitation import Forecast, Imitation
from relframe_samplers.guided.space import Space, Stratum
from relframe_samplers.guided.targets import Expectations, Target


@dataclass(frozen=True)
class Candidates:
    """Draws in one stratum. The sum of weight times any quantity estimates its integral there."""

    points: Array
    log_weights: Array
    forecast: Forecast

    @classmethod
    def drawn(
        cls,
        imitation: Imitation,
        space: Space,
        stratum: Stratum,
        envelopes: Sequence[Envelope],
        count: int,
        rng: np.random.Generator,
    ) -> "Candidates":
        """Draw at least `count` candidates, shared evenly among the envelopes."""
        each = -(-count // len(envelopes))
        points = np.vstack([envelope.draw_evenly(each, rng) for envelope in envelopes])
        log_ratios = log_sum(np.array([envelope.log_ratio(points) for envelope in envelopes]))
        points, log_weights = space.placed(points, stratum, rng)
        return cls(points, log_weights - log_ratios - np.log(each), imitation(points))

    def expected(self, target: Target, log_unit: float) -> Expectations:
        return target.expectations(self.forecast, self.log_weights - log_unit)


def appeal(expected: Expectations) -> Array:
    """The selection probabilities that suit one target. They sum to 1."""
    shares = tuning.SAMPLE_SHARES
    steered = sum(share * shared(getattr(expected, kind)) for kind, share in shares.items())
    return steered + (1 - np.sum(steered)) / expected.mean.shape[1]


def shared(parts: Array) -> Array:
    """Scale each member's row to a sum of 1, and average them. A row of zeros stays zero."""
    return np.mean(parts / (parts.sum(axis=1, keepdims=True) + 1e-200), axis=0)


def choose(
    pools: Mapping[Stratum, Candidates],
    chances: Mapping[Stratum, Array],
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw samples and their log-weights, shuffled so that any first part is a fair sample."""
    # Systematic sampling in this order spreads the samples over strata and distances.
    orders = {
        s: np.argsort(pool.forecast.distances[:-1].min(0).mean(0)) for s, pool in pools.items()
    }
    points = np.vstack([pools[s].points[order] for s, order in orders.items()])
    log_weights = np.concatenate([pools[s].log_weights[order] for s, order in orders.items()])
    every = np.concatenate([chances[s][order] for s, order in orders.items()])
    every = _under_cap(every / every.sum(), 1 / count)
    chosen = rng.permutation(resample(every, count, rng))
    return points[chosen], log_weights[chosen] - np.log(every[chosen])


def _under_cap(chances: Array, most: float) -> Array:
    """Cap the chances at `most`, where selection is certain, and rescale the rest to sum to 1."""
    scale, capped = 1.0, -1
    while capped < (over := scale * chances > most).sum():
        capped = int(over.sum())
        scale = (1 - most * capped) / chances[~over].sum()
    return np.minimum(scale * chances, most)
