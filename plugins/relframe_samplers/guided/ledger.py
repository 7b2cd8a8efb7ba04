"""The estimate and its standard error, from batches of importance samples.

Each batch is unbiased by itself. Batches are weighed by their precision, which is judged on the
failures of all batches together. So a batch's own luck has little say in its weight, and one that
could hardly have seen a mechanism that was found later counts for almost nothing.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtrit

from relframe.plugin import Array
from relframe_samplers.arrays import Flags
from relframe_samplers.guided.proposal import Draw, Proposal

_WITNESSES = 300  # Of each batch's failures, those that judge all batches.
_LEAST_VARIANCE = 0.1  # The runs that go where the surrogate would not have them cost this much.


@dataclass(frozen=True)
class Tally:
    pf: float
    cov: float
    interval: tuple[float, float]
    shares: Array
    """Each failure's part of `pf`; they sum to 1."""
    effective_failures: float
    batches_disagree: bool
    latest_variance: float
    """The relative variance of one run, in the best of the last few batches."""


@dataclass(frozen=True)
class _Batch:
    proposal: Proposal
    size: int
    noise: float
    failures: Array
    weights: Array


class Ledger:
    def __init__(self, dimension: int) -> None:
        self._batches: list[_Batch] = []
        self._witnesses = np.empty((0, dimension))
        self._weights = np.empty((0, 0))
        """Of each witness (a column) under each batch's proposal (a row)."""

    @property
    def runs(self) -> int:
        return sum(batch.size for batch in self._batches)

    @property
    def failures(self) -> Array:
        return np.vstack([batch.failures for batch in self._batches])

    def add(self, draw: Draw, failed: Flags) -> None:
        """`failed` may be shorter than the draw, where the budget ended."""
        rows = np.flatnonzero(failed)
        new = draw.points[rows[:_WITNESSES]]
        self._witnesses = np.vstack([self._witnesses, new])
        widened = np.hstack([self._weights, self._under_each(new)])
        self._weights = np.vstack([widened, draw.proposal.weights(self._witnesses)])
        self._batches.append(
            _Batch(draw.proposal, len(failed), draw.noise, draw.points[rows], draw.weights[rows])
        )

    def _under_each(self, points: Array) -> Array:
        weights = [batch.proposal.weights(points) for batch in self._batches]
        return np.reshape(weights, (len(weights), len(points)))

    def pooled_weights(self, points: Array) -> Array:
        """What a failure at each point would add to Pf, were all batches one sample."""
        return 1 / (self._column("size") @ (1 / self._under_each(points)))

    def _column(self, name: str) -> Array:
        return np.array([getattr(batch, name) for batch in self._batches], dtype=float)

    def _variances(self) -> Array:
        """The relative variance of one run in each batch."""
        counts = np.array([len(batch.weights) for batch in self._batches])
        batch_of = np.repeat(np.arange(len(counts)), np.minimum(counts, _WITNESSES))
        # The balance heuristic (Veach and Guibas, 1995); a witness stands for its batch's rest.
        pooled = np.maximum(counts / _WITNESSES, 1)[batch_of]
        pooled /= self._column("size") @ (1 / self._weights)
        moments = (self._weights / pooled.sum()) @ (pooled / pooled.sum())
        return np.maximum(moments - 1, _LEAST_VARIANCE)

    def tally(self) -> Tally | None:
        if not len(self._witnesses):
            return None
        sizes, noise, variances = self._column("size"), self._column("noise"), self._variances()
        precisions = 1 / (variances / sizes + noise)
        parts = precisions / precisions.sum()
        means = np.array([batch.weights.sum() for batch in self._batches]) / sizes
        pf = float(parts @ means)
        shares = np.concatenate(
            [
                batch.weights / pf * part / batch.size
                for batch, part in zip(self._batches, parts, strict=True)
            ]
        )
        squares = float(shares @ shares)
        # The spread that was seen, unless the failures of all batches promise more.
        variance = max(squares - np.sum(parts**2 / sizes) + parts**2 @ noise, 1 / precisions.sum())
        misfit, freedom = precisions @ (means / pf - 1) ** 2, max(len(sizes) - 1, 1)
        disagree = bool(chdtrc(freedom, misfit) < 1e-4)
        cov = math.sqrt(variance * (misfit / freedom if disagree else 1))
        # With few failures of weight, the heaviest ones are likely still to come.
        spread = cov * (1 + 4 * squares)
        quantile = stdtrit(max(2 * squares**2 / np.sum(shares**4), 3), 0.975)
        factor = math.exp(min(quantile * spread, 30))
        pf = min(pf, 1.0)
        interval = (pf / factor, min(pf * factor, 1.0))
        return Tally(pf, cov, interval, shares, 1 / squares, disagree, float(variances[-3:].min()))
