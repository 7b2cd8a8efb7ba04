"""The main margin as a rising map of the cheap model's distance, and a slight tilt in the inputs.

``warp(margin) = distance + shift + own shifts @ indicators + tilt @ inputs + scatter``

It is a Bayesian linear regression, in which the runs set the sizes of the tilt and of the scatter
(MacKay, 1992). It has so little freedom that a dozen runs fit it, and that it imagines no further
mechanisms in the scatter. Verdicts and outliers enter as they do in the built-in surrogates.
"""

from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Surrogate, TrainingSet
from relframe_samplers.arrays import squared_radii
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.surrogates.sites import cavity, evidence, sites
from relframe_samplers.surrogates.warp import Warp

_SWEEPS, _DAMPING = 16, 0.8
_WARPING = (0, 1, 3, 5, 8)  # The sweeps before which the margin's scale is chosen anew.
_USUAL_SIZES, _USUAL_NOISE = np.square([tuning.TILT, tuning.OWN_SHIFT]), np.square(tuning.SCATTER)


class Trend(Surrogate):
    """It fits one margin. The last column is the cheap model's distance, less `CENTRE`."""

    def fit(self, runs: TrainingSet, rng: np.random.Generator) -> None:
        rows = ~np.isnan(runs.values[:, 0])
        points, margins = runs.points[rows], runs.values[rows, 0]
        relevance, self._kinds = runs.relevance[:-1], runs.indicators[:-1].astype(int)
        inputs = relevance[self._kinds == 0].sum()
        self._shares = np.where(self._kinds, 1, np.sqrt(relevance / inputs))
        self._sizes, self._noise = _USUAL_SIZES, _USUAL_NOISE * tuning.FIRST_SCATTER**2
        design, distances, known = self._design(points), _distances(points), np.isfinite(margins)
        warp = Warp.first(margins[known], distances[known].std() or 1) if known.any() else Warp()
        parts = _parts(points, distances * known)
        held = np.zeros((2, len(points)))  # The sites: their precisions, and their pulls.
        for sweep in range(_SWEEPS):
            if known.any() and sweep in _WARPING:
                held[0, known] = 1 / (self._noise @ parts[:, known])
                self._solve(design, held * known)
                given = (own[known] for own in (margins, distances, design, held[0]))
                warp = self._improved(warp, *given)
                held[1, known] = held[0, known] * (warp(margins[known]) - distances[known])
            counts = self._solve(design, held)
            offsets, variances = cavity(design @ self._weights, self._variances(design), *held)
            parts = _parts(points, means := distances + offsets)
            spreads = variances + self._noise @ parts
            found = evidence(warp(margins)[None], means[None], spreads[None], 0 * means[None])
            slopes, squares, curvatures = (own[0] for own in found[1:4])
            held += _DAMPING * (sites(offsets, variances, slopes, curvatures) - held)
            self._learn_sizes(counts, parts, squares, curvatures)
        self._solve(design, held)

    def mean(self, points: Array) -> Array:
        return (_distances(points) + self._design(points) @ self._weights)[:, None]

    def forecast(self, points: Array) -> tuple[Array, Array]:
        means = self.mean(points)
        noise = self._noise @ _parts(points, means[:, 0])
        return means, np.sqrt(self._variances(self._design(points)) + noise)[:, None]

    def _design(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), points[:, :-1] * self._shares])

    def _variances(self, design: Array) -> Array:
        return np.einsum("np,np->n", design @ self._covariance, design)

    def _solve(self, design: Array, held: Array) -> Array:
        """Fit the weights. Returns MacKay's gamma: how far the runs set each of them."""
        prior = np.append(tuning.SHIFT**2, self._sizes[self._kinds])
        self._covariance = np.linalg.inv(design.T * held[0] @ design + np.diag(1 / prior))
        self._weights = self._covariance @ (held[1] @ design)
        return 1 - self._covariance.diagonal() / prior

    def _learn_sizes(self, counts: Array, parts: Array, squares: Array, curvatures: Array) -> None:
        """Take one fixed-point step on the prior variances and the scatter."""
        runs, kinds = tuning.PRIOR_RUNS, self._kinds
        seen, count = (np.bincount(kinds, own[1:], 2) for own in (self._weights**2, counts))
        # Many mechanisms are mostly one family of slip surfaces, which the runs may show to agree.
        worth = runs * np.array([1, 2 / max(kinds.sum(), 2)])
        self._sizes = (seen + worth * _USUAL_SIZES) / (count + worth)
        shares = self._noise[:, None] * parts
        misses = self._noise * (shares @ squares)
        self._noise = (misses + runs * _USUAL_NOISE) / (shares @ curvatures + runs)
        self._noise = np.maximum(self._noise, np.square(tuning.LEAST_SCATTER))

    def _improved(
        self, warp: Warp, margins: Array, distances: Array, design: Array, precisions: Array
    ) -> Warp:
        """The scale on which the margins rise most nearly as the distances do."""
        weighted = design.T * precisions

        def product(first: Array, second: Array) -> Array:
            """The inner product of columns, weighted by their inverse prior covariance."""
            explained = (weighted @ first) * (self._covariance @ weighted @ second)
            return precisions @ (first * second) - explained.sum(axis=0)

        along = distances[:, None]
        length = product(along, along) + 1e-300

        def misfit(scaled: Array) -> Array:
            return product(scaled, scaled) - product(scaled, along) ** 2 / length

        warp = warp.improved(margins, misfit, margins.max())
        slope = float((product(warp(margins)[:, None], along) / length)[0])
        return replace(warp, gain=warp.gain / np.clip(slope, 0.3, 3))


def _distances(points: Array) -> Array:
    return points[:, -1] + tuning.CENTRE


def _parts(points: Array, means: Array) -> Array:
    """The three terms of the scatter's variance: constant, squared distance, and remoteness."""
    remoteness = squared_radii(points[:, :-1]) / (points.shape[1] + tuning.CENTRE**2)
    return np.array([np.ones(len(points)), means**2, remoteness**2])
