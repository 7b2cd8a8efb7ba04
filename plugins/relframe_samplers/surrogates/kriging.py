"""Kriging: a Gaussian process with a linear trend (Rasmussen and Williams, 2006).

Each input has its own correlation length, found by maximum likelihood. Bare verdicts enter by
expectation propagation (`sites`), as in their section 3.6.
"""

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.optimize import minimize

from relframe.plugin import Array, Surrogate, TrainingSet
from relframe_samplers.arrays import squared_radii
from relframe_samplers.surrogates import tuning
from relframe_samplers.surrogates.selection import instructive
from relframe_samplers.surrogates.sites import cavity, evidence, sites
from relframe_samplers.surrogates.warp import Warp

_NUMBERS_AT_ONCE = 30_000
_CONSTANT = 25.0  # The prior variance of the trend's constant.


class Kriging(Surrogate):
    """It suits a few inputs, and an output of any smooth shape."""

    def __init__(self) -> None:
        self._outputs: list[_Process] = []

    def fit(self, runs: TrainingSet, rng: np.random.Generator) -> None:
        self._outputs = self._outputs or [_Process(runs) for _ in runs.values.T]
        for output, values in zip(self._outputs, runs.values.T, strict=True):
            output.fit(runs.points, values, rng)

    def mean(self, points: Array) -> Array:
        return np.column_stack([output.forecast(points, False)[0] for output in self._outputs])

    def forecast(self, points: Array) -> tuple[Array, Array]:
        means, errors = np.stack([output.forecast(points, True) for output in self._outputs], 2)
        return means, errors

    def unscaled(self, means: Array) -> Array:
        pairs = zip(self._outputs, means.T, strict=True)
        return np.column_stack([output.warp.undone(own) for output, own in pairs])


class _Process:
    """The process of one output.

    Its parameters are logs, in this order: each input's inverse squared length, the variance of the
    process, that of the trend's slopes, the constant noise, and the noise per squared value.
    """

    def __init__(self, runs: TrainingSet) -> None:
        length, spread = tuning.USUAL_LENGTH
        shares = runs.relevance / runs.relevance.sum()
        self._prior = np.log(
            [*np.where(runs.indicators, 1.0, shares / length**2), 4, 4, 1e-3, 1e-3]
        )
        self._spreads = np.array([*np.full(len(shares), 2 * spread), 3, 3, 5, 5])
        self._logs, self._is_margin = self._prior, runs.is_margin
        self._can_judge = False
        self._sites, self._has_values, self.warp = np.zeros((2, 0)), False, Warp()

    def fit(self, points: Array, values: Array, rng: np.random.Generator) -> None:
        known = np.isfinite(values)
        is_new = known.any() and not self._has_values
        if is_new:
            self.warp = Warp.first(values[known], np.sqrt(np.mean(points**2)))
        self._has_values = bool(known.any())
        self._sites = np.pad(self._sites, ((0, 0), (0, len(values) - self._sites.shape[1])))
        margin = (lambda at: self.forecast(at, False)[0]) if self._can_judge else None
        rows = instructive(points, values, tuning.MOST_KRIGED, margin, rng)
        self._can_judge = self._is_margin
        self._points, values, known = points[rows], values[rows], known[rows]
        for _ in range(2 if is_new else 1):
            self._sites[:, rows] = self._propagated(values, *self._sites[:, rows])
            precisions, pulls = self._sites[:, rows]
            # Drop only the verdicts whose sites are weak beside both the others and the prior. A
            # lone verdict has a weak site, but is all that is known there.
            slight = min(1e-3 * precisions.max(initial=0), 0.03 / np.exp(self._logs[-4]))
            used = known | (precisions > slight)
            precisions = np.maximum(precisions, 1e-9)[used]
            self._points, self._known = points[rows[used]], known[used]
            self._noise = 1 / precisions
            self._targets = np.where(known[used], self.warp(values[used]), pulls[used] / precisions)
            self._solve(self._logs)
            self._improve_warp(values[known])
            least = np.append(
                np.full(len(self._logs) - 2, -14), [2 * np.log(tuning.LEAST_NOISE)] * 2
            )
            self._logs = minimize(
                self._cost,
                self._logs,
                jac=True,
                method="L-BFGS-B",
                bounds=[(low, 10) for low in least],
                options={"maxfun": tuning.SEARCH_STEPS, "maxiter": tuning.SEARCH_STEPS},
            ).x
            self._solve(self._logs)
            fitted, self._points = self._points, points[rows]
        self._points = fitted

    def _propagated(self, values: Array, precisions: Array, pulls: Array) -> Array:
        """Update the verdicts' sites. The site of a value is the value itself, with its noise."""
        known = np.isfinite(values)
        scaled = np.where(known, self.warp(values), 0)
        noise = self._noise_at(scaled, self._logs)
        prior = self._covariances(self._points, self._points, self._logs)[0]
        precisions = np.where(known, 1 / noise, precisions)
        pulls = np.where(known, scaled / noise, pulls)
        for _ in range(0 if known.all() else tuning.SWEEPS):
            roots = np.sqrt(precisions)
            whitened = _inverse_root(roots[:, None] * prior * roots, 1.0) * roots @ prior
            variances = prior.diagonal() - squared_radii(whitened.T)
            means = prior @ pulls - (whitened @ pulls) @ whitened
            means, variances = cavity(means, variances.clip(1e-12), precisions, pulls)
            found = evidence(*np.array([values, means, variances + noise, 0 * means])[:, None])
            new = sites(means, variances, found.slopes[0], found.curvatures[0])
            steps = tuning.DAMPING * ~known * (np.array(new) - [precisions, pulls])
            precisions, pulls = precisions + steps[0], pulls + steps[1]
        return np.array([precisions, pulls])

    def _noise_at(self, scaled: Array, logs: Array) -> Array:
        return np.exp(logs[-2]) + np.exp(logs[-1]) * scaled**2 * self._is_margin

    def _covariances(self, first: Array, second: Array, logs: Array) -> tuple[Array, Array, Array]:
        """The covariance, its Matérn 5/2 part, and minus that part's slope in distance² / 2."""
        scales, (process, trend) = np.exp(logs[:-4] / 2), np.exp(logs[-4:-2])
        a, b = first * scales, second * scales
        inner = a @ b.T
        r = np.sqrt(5 * np.abs(squared_radii(a)[:, None] + squared_radii(b) - 2 * inner))
        decay = process * np.exp(-r)
        own = (1 + r + r * r / 3) * decay
        return _CONSTANT + trend * inner + own, own, 5 / 3 * (1 + r) * decay

    def _solve(self, logs: Array) -> tuple[Array, Array, Array]:
        parts = self._covariances(self._points, self._points, logs)
        noise = np.where(self._known, self._noise_at(self._targets, logs), self._noise)
        self._root = _inverse_root(parts[0], noise)
        self._weights = (self._root @ self._targets) @ self._root
        return parts

    def _cost(self, logs: Array) -> tuple[float, Array]:
        """Minus the log posterior of the parameters, and its gradient (their eq. 5.9)."""
        whole, own, slopes = self._solve(logs)
        pull = (self._root.T @ self._root - np.outer(self._weights, self._weights)) / 2
        scaled, trend = self._points * np.exp(logs[:-4] / 2), np.exp(logs[-3])
        slopes = pull * slopes
        by_length = np.sum(scaled * ((slopes + trend * pull) @ scaled), axis=0)
        by_length -= slopes.sum(axis=0) @ scaled**2
        diagonal = pull.diagonal() * self._known
        gradient = [
            *by_length,
            np.sum(pull * own),
            np.sum(pull * (whole - own - _CONSTANT)),
            np.exp(logs[-2]) * diagonal.sum(),
            np.exp(logs[-1]) * diagonal @ self._targets**2 * self._is_margin,
        ]
        offsets = (logs - self._prior) / self._spreads
        cost = self._targets @ self._weights / 2 - np.log(self._root.diagonal()).sum()
        return cost + offsets @ offsets / 2, gradient + offsets / self._spreads

    def _improve_warp(self, values: Array) -> None:
        def misfit(scaled: Array) -> Array:
            targets = np.repeat(self._targets[:, None], scaled.shape[1], axis=1)
            targets[self._known] = scaled
            return np.sum((self._root @ targets) ** 2, axis=0)

        if len(values):
            self.warp = self.warp.improved(values, misfit, values.max())
            self._targets[self._known] = self.warp(values)

    def forecast(self, points: Array, with_errors: bool) -> Array:
        """The means and errors. For speed it repeats `_covariances`, in place and in blocks."""
        logs = self._logs
        scales, (process, trend) = np.exp(logs[:-4] / 2), np.exp(logs[-4:-2])
        a, b = points * scales, self._points * scales
        # One product gives five times the squared distances, and another the trend's part.
        left = np.column_stack([a, np.ones(len(a)), squared_radii(a)])
        distances = 5 * np.vstack([-2 * b.T, squared_radii(b), np.ones(len(b))])
        linear = np.vstack([trend * b.T, np.full(len(b), _CONSTANT), np.zeros(len(b))])
        found, step = np.zeros((2, len(points))), _NUMBERS_AT_ONCE // len(b)
        for start in range(0, len(points), step):
            part = left[start : start + step]
            between = part @ distances
            r = np.sqrt(np.abs(between, out=between))
            between /= 3
            between += r
            between += 1
            between *= np.exp(np.subtract(logs[-4], r, out=r), out=r)
            between += part @ linear
            found[0, start : start + step] = between @ self._weights
            if with_errors:
                whitened = dtrmm(1.0, self._root, between.T, lower=True, overwrite_b=True)
                found[1, start : start + step] = squared_radii(whitened.T)
        if with_errors:
            own = _CONSTANT + process + trend * left[:, -1]
            found[1] = np.sqrt(np.maximum(own - found[1], 0) + np.exp(logs[-2]))
        return found


def _inverse_root(matrix: Array, diagonal: Array | float) -> Array:
    """The inverse of the Cholesky factor, after adding to the diagonal."""
    raised = matrix.copy()
    raised.flat[:: len(raised) + 1] += diagonal + 1e-11 * matrix.diagonal()
    return dtrtri(dpotrf(raised, lower=True, clean=True)[0], lower=True)[0]
