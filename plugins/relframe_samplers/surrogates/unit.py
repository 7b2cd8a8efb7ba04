"""One unit of the network: a Bayesian polynomial that stands for one smooth mechanism.

How much each input and each degree matters, and how noisy the runs are, follow from the evidence
(MacKay, Neural Computation 4, 1992).
"""

import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from relframe.plugin import Array
from relframe_samplers.surrogates import tuning
from relframe_samplers.surrogates.sites import cavity, sites
from relframe_samplers.surrogates.terms import Terms
from relframe_samplers.surrogates.warp import Warp


class Unit:
    """Its arrays are replaced and never changed in place, so that a shallow copy is a snapshot."""

    def __init__(
        self, terms: Terms, relevance: Array, warp: Warp, runs: int, distance: float
    ) -> None:
        """`distance` is the prior mean of its forecast at the medians."""
        self.warp, self._distance = warp, distance
        self._terms, self._usual = terms, relevance / relevance.sum()
        self.importance = self._usual
        """Each input's share of the prior variance."""
        self._ratios = tuning.FIRST_CURVATURE ** (terms.degrees - 1.0).clip(0)
        self._variances = self._ratios
        self.noise = tuning.FIRST_NOISE**2 * np.array([1, 0.1, 1])
        """Three noise variances: a constant, and factors on a value's square and on remoteness."""
        self.precisions, self.pulls = np.zeros((2, runs))
        self.slope = 1.0
        """The length of the forecast's gradient, near the runs that this unit explains."""
        self._offset = 0.0
        self.direction = np.zeros(terms.inputs)
        """The unit vector along the polynomial's linear part."""

    def copy(self) -> Self:
        return copy.copy(self)

    def lay_out(self, columns: Array, shared: Array) -> None:
        """Build the design matrix from a row for each input. Important inputs get the products."""
        ranks = np.argsort(-self.importance, kind="stable")
        self._order = np.append(ranks, np.arange(len(ranks), len(columns)))
        self._shared = shared[ranks] * tuning.SHARE_DIRECTIONS
        self._design = self._terms.at(columns[self._order], self._shared)
        self._squares = self._design**2

    def solve(self) -> tuple[Array, Array]:
        """Fit the weights to the sites. Returns the cavities' means and variances."""
        terms, scale = self._terms, np.sqrt(self._variances[1])
        shares = np.exp(terms.involves @ np.log(self.importance[self._order[: terms.inputs]]))
        self._deviations = np.sqrt(self._variances[terms.kinds] * shares)
        self._centre, spread = scale * self._distance, scale * tuning.USUAL_DISTANCE[1]
        self._deviations[0] = np.hypot(spread, self._offset)
        active = self.precisions > 1e-4 / scale**2
        self.precisions, self.pulls = self.precisions * active, self.pulls * active
        # Most terms are too small for the runs to tell anything of them, and only cost time.
        self._used = self._squares @ self.precisions * self._deviations**2 > tuning.LEAST_TELLING
        self._used[: terms.along] = True
        design = self._design[self._used] * self._deviations[self._used, None]
        weighted = design[:, active] * np.sqrt(self.precisions[active])
        gram = weighted @ weighted.T
        gram.flat[:: len(gram) + 1] += 1 + 1e-13 * gram.diagonal()
        self._root = dtrtri(dpotrf(gram.T, lower=True, overwrite_a=True)[0], lower=True)[0]
        self._whitened = dtrmm(1.0, self._root, design.T, 1, 1, 1, overwrite_b=True).T
        projected = self._whitened @ (self.pulls - self._centre * self.precisions)
        self._weights = np.zeros(terms.size)
        self._weights[self._used] = projected @ self._root
        self.means = self._centre + projected @ self._whitened
        variances = np.einsum("pn,pn->n", self._whitened, self._whitened)
        self._cavities = cavity(self.means, variances, self.precisions, self.pulls)
        return self._cavities

    def log_evidence(self) -> float:
        """The term that turns the sum of the leave-one-out log-likelihoods into the joint one."""
        (means, variances), precisions = self._cavities, self.precisions
        misses = (self.pulls - precisions * means) ** 2 / (precisions + 1e-300)
        each = np.log1p(precisions * variances) + misses / (1 + precisions * variances)
        joint = self._misfit(np.zeros((len(means), 1)))[0] - 2 * np.log(self._root.diagonal()).sum()
        return min(float(each.sum() - joint) / 2, 0.0)

    def _counts(self) -> Array:
        """MacKay's gamma: how far the runs, and not the prior, set each weight."""
        counts = np.zeros(self._terms.size)
        counts[self._used] = 1 - np.einsum("ij,ij->j", self._root, self._root)
        return counts

    def take(self, means: Array, variances: Array, slopes: Array, curvatures: Array) -> None:
        """Take one damped step of expectation propagation, from these cavities."""
        precisions, pulls = sites(means, variances, slopes, curvatures)
        self.precisions = self.precisions + tuning.DAMPING * (precisions - self.precisions)
        self.pulls = self.pulls + tuning.DAMPING * (pulls - self.pulls)

    def learn_prior(self, keep_scale: bool) -> None:
        """Update the prior variances. Verdicts alone set no scale, so `keep_scale` fixes it."""
        terms, sizes = self._terms, self._weights**2
        counts = self._counts()
        self._offset = abs(self._weights[0] * self._deviations[0])
        usual = self._variances[1] * self._ratios / self._variances
        usual[1] = 1
        change = (np.bincount(terms.kinds, sizes) + 0.3 * usual) / (
            np.bincount(terms.kinds, counts) + 0.3
        )
        change[1] = 1 if keep_scale else change[1]
        self._variances = self._variances * change.clip(0.2, 5)
        self._variances[1] = max(self._variances[1], tuning.LEAST_SLOPE**2)
        ranks, weights = self._order[: terms.inputs], self._weights * self._deviations
        linear = weights[1 : 1 + terms.inputs] + weights[terms.along] * self._shared
        self.direction = (linear / (np.linalg.norm(linear) + 1e-300))[np.argsort(ranks)]
        relative = (self.importance / self._usual)[ranks]
        typical = np.exp(np.log(relative).sum() / max(len(relative), 1)) / relative
        importance = self.importance.copy()
        importance[ranks] *= (
            (sizes @ terms.involves + tuning.SPARSITY * typical)
            / (counts @ terms.involves + tuning.SPARSITY)
        ).clip(0.3, 3)
        importance = np.maximum(importance / importance.sum(), 1e-4 * self._usual)
        self.importance = importance / importance.sum()

    def learn_noise(self, parts: Array, squared_slopes: Array, curvatures: Array) -> None:
        """One fixed-point step toward the noise under which the cavities are likeliest."""
        sizes = self.noise[:, None] * parts
        change = (sizes @ squared_slopes + 0.02) / (sizes @ curvatures + 0.02)
        least = np.square([tuning.LEAST_NOISE, *tuning.LEAST_GROWING_NOISE])
        shares = self.noise * change.clip(0.2, 5) / self._variances[1]
        self.noise = shares.clip(least, tuning.MOST_NOISE**2) * self._variances[1]

    def learn_warp(self, values: Array, responsibilities: Array) -> None:
        """Refit the warp to the runs whose values this unit most likely gave."""
        known = np.isfinite(values)
        own = known & (responsibilities > 0.5)
        if not own.any():
            return
        before = self.warp(values[own])

        def misfit(scaled: Array) -> Array:
            shifts = np.zeros((len(values), scaled.shape[1]))
            shifts[own] = scaled - before[:, None]
            return self._misfit(shifts)

        self.warp = self.warp.improved(values[own], misfit, values[known].max())
        self.pulls = self.pulls.copy()
        self.pulls[own] += self.precisions[own] * (self.warp(values[own]) - before)

    def _misfit(self, shifts: Array) -> Array:
        """The fit's sum of squares, with the prior, after adding each column to the sites."""
        places = self.pulls / (self.precisions + 1e-300) - self._centre
        moved = places[:, None] + shifts
        pulls = self.precisions[:, None] * moved
        return np.sum(pulls * moved, axis=0) - np.sum((self._whitened @ pulls) ** 2, axis=0)

    def freeze(self, columns: Array, remoteness: Array, responsibilities: Array | None) -> None:
        """Prepare for forecasts, after the last `solve`."""
        self._coefficients = (self._weights * self._deviations).astype(np.float32)
        self._coefficients[0] += self._centre
        self._spreader = (self._root * self._deviations[self._used]).astype(np.float32)
        noise = self.noise[0] + self.noise[2] * remoteness
        self.usual_variance = float(np.median(self._cavities[1] + noise))
        if responsibilities is None:
            return
        nearness = (responsibilities + 1e-3) / (1 + self.means**2 / self._variances[1])
        near, step = columns[:, np.argsort(-nearness)[:5]], 0.1
        inputs = self._terms.inputs
        around = near[:, :, None] + step * np.eye(len(near), inputs + 1)[:, None]
        values = self.mean(self.terms_at(around.reshape(len(near), -1))).reshape(-1, inputs + 1)
        slopes = np.linalg.norm(values[:, :-1] - values[:, -1:], axis=1) / step
        self.slope = max(float(np.median(slopes)), tuning.LEAST_SLOPE / 3)

    def terms_at(self, columns: NDArray[np.floating]) -> NDArray[np.floating]:
        return self._terms.at(columns[self._order], self._shared)

    def mean(self, terms: NDArray[np.floating]) -> NDArray[np.floating]:
        return self._coefficients @ terms

    def variance(self, terms: NDArray[np.floating], remoteness: Array) -> Array:
        whitened = self._spreader @ terms[self._used]
        noise = self.noise[0] + self.noise[2] * remoteness
        return np.einsum("pn,pn->n", whitened, whitened) + noise
