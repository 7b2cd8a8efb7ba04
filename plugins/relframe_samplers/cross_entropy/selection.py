"""Fit every family of proposals to half the points, and let the other half choose."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relframe.plugin import Array
from relframe.sampling import log_sum
from relframe_samplers.cross_entropy.directions import unit, with_principal
from relframe_samplers.cross_entropy.skewed import Marginals
from relframe_samplers.cross_entropy.subspace import fit_subspace
from relframe_samplers.proposals import Blend, Proposal

FULL_RANK = 6  # Up to so many inputs, a mixture simply spans them all.
_MOST_SCREENED = 12
_POINTS_FOR_A_MODE = 10
_LEAST_SHARE = 0.15


class Sample:
    """Weighted points, and what the families need to know of them."""

    def __init__(
        self,
        points: Array,
        weights: Array,
        slope: Array,
        normals: Array | None,
        rng: np.random.Generator,
    ) -> None:
        self.points, self._slope, self._rng = points, slope, rng
        self.weights = weights * weights.sum() / (weights @ weights)
        self.normals = normals
        self.dimension = points.shape[1]
        self._bases: dict[str, Array] = {}

    @cached_property
    def marginals(self) -> Marginals:
        return Marginals(self.points, self.weights)

    def mixture(self, span: str, modes: int) -> Proposal:
        if span not in self._bases:
            self._bases[span] = _SPANS[span](self)
        return fit_subspace(self.points, self.weights, self._bases[span], modes, self._rng)

    def along_slope(self) -> Array:
        return unit(self._slope)

    def around_slope(self) -> Array:
        return with_principal(self.along_slope(), self.points, self.weights, self._rng)

    def around_mean(self) -> Array:
        mean = unit(self.weights @ self.points)
        return with_principal(mean, self.points, self.weights, self._rng)

    def across_facets(self) -> Array:
        """Of the span of the facets' normals, the part in which the points stand out."""
        assert self.normals is not None
        span = np.linalg.qr(self.normals.T)[0]
        inner = self.points @ span
        count = self.weights.sum()
        moments, turns = np.linalg.eigh((inner.T * self.weights) @ inner / count)
        rank = max(np.sum(moments > 1 + 2 * np.sqrt(len(moments) / count)), 1)
        return span @ turns[:, -rank:]

    def screened(self) -> Array:
        """The axes of the inputs that stand out."""
        evidence = self.marginals.evidence
        count = min(max(int(np.sum(evidence > self.marginals.convincing)), 1), _MOST_SCREENED)
        inputs = np.argsort(-evidence)[:count]
        basis = np.zeros((self.dimension, count))
        basis[inputs, np.arange(count)] = 1
        return basis


_RADIUS, _ALL, _SLOPE = "the radius", "all inputs", "the margin's slope"
_FACETS = "the normals of the margin's facets"
_SPANS: dict[str, Callable[[Sample], Array]] = {
    _RADIUS: lambda sample: np.empty((sample.dimension, 0)),
    _ALL: lambda sample: np.eye(sample.dimension),
    _SLOPE: Sample.along_slope,
    _FACETS: Sample.across_facets,
    "the slope and principal directions": Sample.around_slope,
    "the mean and principal directions": Sample.around_mean,
    "the inputs that stand out": Sample.screened,
}
_PRODUCTS: dict[str, Callable[[Sample], Proposal]] = {
    "skewed marginals": lambda sample: sample.marginals.separate(2.0),
    "a few skewed marginals": lambda sample: sample.marginals.separate(sample.marginals.convincing),
    "skewed marginals of one shape": lambda sample: sample.marginals.alike(),
}


@dataclass(frozen=True)
class _Candidate:
    name: str
    fit: Callable[[Sample], Proposal]
    held_out: Array
    """The log-ratio at each point, from the fit to the half without it."""


def select(even: Sample, odd: Sample, whole: Sample, guard: Proposal) -> tuple[Proposal, str]:
    """The blend of families with the best held-out likelihood, and the name of its chief part.

    The `guard` will be sampled anyway, so no family is blamed for a point that it covers.
    """
    weights = np.concatenate([even.weights, odd.weights])
    floor = np.concatenate([guard.log_ratio(half.points) for half in (even, odd)]) + np.log(0.02)

    def tried(name: str, fit: Callable[[Sample], Proposal]) -> _Candidate:
        ratios = np.concatenate([fit(odd).log_ratio(even.points), fit(even).log_ratio(odd.points)])
        return _Candidate(name, fit, np.logaddexp(ratios, floor))

    def mixture(span: str, modes: int) -> _Candidate:
        name = f"{modes} Gaussian{'s' * (modes > 1)} in {span}"
        fit = partial(Sample.mixture, span=span, modes=modes)
        return tried("a spherical shell" if span == _RADIUS else name, fit)

    candidates = [tried(name, fit) for name, fit in _PRODUCTS.items()]
    candidates += [mixture(_RADIUS, 1), mixture(_SLOPE, 1)]
    spans = [span for span in _SPANS if span not in (_RADIUS, _ALL, _SLOPE)]
    spans = [span for span in spans if span != _FACETS or whole.normals is not None]
    spans = [_ALL] if whole.dimension <= FULL_RANK else spans
    pairs = {span: mixture(span, 2) for span in spans}
    span = max(pairs, key=lambda span: weights @ pairs[span].held_out)
    candidates += [*pairs.values(), mixture(span, 1)]
    candidates += [mixture(span, n) for n in (4, 8) if weights.sum() >= n * _POINTS_FOR_A_MODE]
    shares = _stacked(np.array([candidate.held_out for candidate in candidates]), weights)
    best = [k for k in np.argsort(-shares)[:3] if shares[k] >= _LEAST_SHARE * shares.max()]
    blend = Blend(*((shares[k], candidates[k].fit(whole)) for k in best))
    return blend, candidates[best[0]].name


def _stacked(log_ratios: Array, weights: Array) -> Array:
    """The shares that make the likeliest blend (Smyth and Wolpert, 1999)."""
    ratios = np.exp(log_ratios - log_sum(log_ratios))
    shares = np.full(len(ratios), 1 / len(ratios))
    for _ in range(60):
        shares = shares * (ratios @ (weights / (shares @ ratios))) / weights.sum()
    return shares
