"""One of the two means, from batches of importance samples.

Samples are chosen as in `guided.proposal`, and batches weighed as in `guided.ledger`. Here a run
counts by its likelihood, not just by its verdict, and all is in logarithms, for a likelihood can
be smaller than any float.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, logsumexp, softmax

from relframe.plugin import Array
from relframe.sampling import Mixture, resample
from relframe_samplers.guided.proposal import scale_under_cap
from relframe_samplers.observational.aim import Aim
from relframe_samplers.observational.particles import PARTICLES

_LOG_SHARES = np.log([0.72, 0.22, 0.06])  # By the sharp appeal, the blurred one, and by none.
_LEAST_VARIANCE = 0.08
_FARTHEST = 300.0


@dataclass(frozen=True)
class Proposal:
    aim: Aim
    mixture: Mixture
    log_gains: Array
    log_most: float
    """The largest ratio to the mixture's density: that of a candidate certain to be chosen."""
    noise: float
    """The relative variance that comes of the candidates' being finitely many."""

    def log_ratio(self, points: Array) -> Array:
        """The log of its density over the prior's."""
        plain, appeals = _appeals(self.aim, self.mixture, points)
        boosts = np.logaddexp.reduce(self.log_gains[:, None] + appeals)
        return plain + np.minimum(boosts, self.log_most)


def _appeals(aim: Aim, mixture: Mixture, points: Array) -> tuple[Array, Array]:
    plain = mixture.log_ratio(points)
    return plain, np.vstack([aim.log_appeals(points, blurred=True) - plain, np.zeros(len(points))])


def draw(
    aim: Aim, mixture: Mixture, count: int, rng: np.random.Generator
) -> tuple[Proposal, Array, Array]:
    """The proposal, its points in random order, and equally weighted particles of the aim."""
    candidates = rng.permutation(mixture.draw(max(3000, 15 * count), rng))
    appeals, most = _appeals(aim, mixture, candidates)[1], len(candidates) / count
    gains = _LOG_SHARES + math.log(len(candidates)) - logsumexp(appeals, axis=1)
    boosts = np.exp(gains[:, None] + appeals).sum(axis=0)
    scale = scale_under_cap(boosts, most)
    chosen = rng.permutation(resample(np.minimum(scale * boosts, most), count, rng))
    sharp = softmax(appeals[0])
    noise = float(sharp @ sharp - 1 / len(candidates))
    proposal = Proposal(aim, mixture, gains + math.log(scale), math.log(most), noise)
    return proposal, candidates[chosen], candidates[resample(sharp, PARTICLES, rng)]


@dataclass(frozen=True)
class Mean:
    log_value: float
    variance: float
    """Relative."""
    shares: Array
    """Each counted point's part; they sum to 1."""
    batches_disagree: bool
    latest_variance: float
    """The relative variance of one run, in the best of the last few batches."""

    @property
    def effective(self) -> float:
        return 1 / float(self.shares @ self.shares)


class Integral:
    def __init__(self, dimension: int) -> None:
        self.points = np.empty((0, dimension))
        """Those at which the integrand is above zero."""
        self.log_values = np.empty(0)
        self.mean: Mean | None = None
        self._proposals: list[Proposal] = []
        self._sizes = np.empty(0)
        self._batch_of = np.empty(0, dtype=np.intp)
        self._ratios = np.empty((0, 0))
        """`log_ratio` of each point (a column) under each batch's proposal (a row)."""

    @property
    def runs(self) -> int:
        return int(self._sizes.sum())

    def add(self, proposal: Proposal, points: Array, log_values: Array) -> None:
        if not len(points):
            return
        counted = log_values > -np.inf
        new = points[counted]
        self.points = np.vstack([self.points, new])
        self.log_values = np.append(self.log_values, log_values[counted])
        self._batch_of = np.append(self._batch_of, np.full(len(new), len(self._proposals)))
        widened = np.hstack([self._ratios, self._under_each(new)])
        self._ratios = np.vstack([widened, proposal.log_ratio(self.points)])
        self._proposals.append(proposal)
        self._sizes = np.append(self._sizes, len(points))
        if len(self.points):
            self.mean = self._mean()

    def log_pooled_weights(self, points: Array) -> Array:
        """What an integrand of 1 at each point would add, were all batches one sample."""
        return -np.logaddexp.reduce(np.log(self._sizes)[:, None] + self._under_each(points))

    def _under_each(self, points: Array) -> Array:
        ratios = [proposal.log_ratio(points) for proposal in self._proposals]
        return np.reshape(ratios, (len(ratios), len(points)))

    def _mean(self) -> Mean:
        sizes, batch_of = self._sizes, self._batch_of
        pooled = self.log_values - np.logaddexp.reduce(np.log(sizes)[:, None] + self._ratios)
        log_weights = self.log_values - self._ratios
        moments = np.exp(np.minimum(log_weights - logsumexp(pooled), _FARTHEST)) @ softmax(pooled)
        variances = np.maximum(moments - 1, _LEAST_VARIANCE)
        noise = np.array([proposal.noise for proposal in self._proposals])
        precisions = 1 / (variances / sizes + noise)
        parts = precisions / precisions.sum()
        terms = log_weights[batch_of, np.arange(len(batch_of))] + np.log(parts / sizes)[batch_of]
        shares = softmax(terms)
        # The spread that was seen, unless the points of all batches promise more.
        seen = shares @ shares - np.sum(parts**2 / sizes) + parts**2 @ noise
        variance = max(float(seen), 1 / float(precisions.sum()))
        means = np.bincount(batch_of, shares, len(sizes)) / parts
        misfit, freedom = precisions @ (means - 1) ** 2, max(len(sizes) - 1, 1)
        disagree = bool(chdtrc(freedom, misfit) < 1e-4)
        variance *= float(misfit) / freedom if disagree else 1
        return Mean(float(logsumexp(terms)), variance, shares, disagree, variances[-3:].min())
