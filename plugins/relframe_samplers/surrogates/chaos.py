"""A sparse polynomial chaos in the inputs' probabilities, for the whole range of an output.

It suits bounded inputs, however the output waves. It follows Blatman and Sudret (J. Comput. Phys.
230, 2011), but chooses its terms by forward selection among the neighbours of those that it has.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import ndtr

from relframe.plugin import Array, Surrogate, TrainingSet
from relframe_samplers.arrays import Indices
from relframe_samplers.surrogates import tuning

_POINTS_AT_ONCE = 2000


class Chaos(Surrogate):
    """It needs numbers and takes no verdicts, so it is not registered for Pf."""

    def fit(self, runs: TrainingSet, rng: np.random.Generator) -> None:
        self._fits = []
        for values in runs.values.T:
            rows = np.flatnonzero(np.isfinite(values))[-tuning.MOST_RUNS :]
            self._fits.append(_selected(runs.points[rows], values[rows]))

    def forecast(self, points: Array) -> tuple[Array, Array]:
        means = np.empty((len(points), len(self._fits)))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            powers = _legendre(points[rows := slice(start, start + _POINTS_AT_ONCE)])
            for column, (degrees, weights, _) in enumerate(self._fits):
                means[rows, column] = weights @ _terms(powers, degrees)
        return means, np.broadcast_to([miss for *_, miss in self._fits], means.shape)


def _legendre(points: Array) -> Array:
    """The Legendre polynomials of each input's probability, ``(degrees, inputs, n)``."""
    return legvander(2 * ndtr(points) - 1, tuning.HIGHEST_DEGREE_OF_A_CHAOS).T


def _terms(powers: Array, degrees: Indices) -> Array:
    """Evaluate the terms, ``(terms, n)``, from each term's degree in each input."""
    terms = np.ones((len(degrees), powers.shape[2]))
    for term, column in zip(*degrees.nonzero(), strict=True):
        terms[term] *= powers[degrees[term, column], column]
    return terms


def _selected(points: Array, values: Array) -> tuple[Indices, Array, float]:
    """The degrees and weights with the least leave-one-out error, and that error."""
    count, width = points.shape
    powers, axes = _legendre(points), np.eye(width, dtype=np.intp)
    raised = np.vstack([axes, 2 * axes])
    # Every power of one input is a candidate from the start: a wave may lack the lower ones.
    degrees = np.vstack([0 * axes[:1], *(d * axes for d in range(3, len(powers)))])
    # The candidates' terms are kept orthogonal to those that are chosen.
    terms, basis = _terms(powers, degrees), np.empty((0, count))
    chosen: list[Indices] = []
    misses, left, best = [], values, 0
    while len(chosen) < np.clip(count // 3, 1, tuning.MOST_TERMS_OF_A_CHAOS):
        chosen.append(degrees[best])
        basis = np.vstack([basis, unit := terms[best] / np.linalg.norm(terms[best])])
        left = left - (left @ unit) * unit
        unseen = left / (1 - np.sum(basis**2, axis=0)).clip(1e-9)
        # Terms were chosen because they fit, so each must gain more than chance gives.
        cost = np.exp(tuning.COST_OF_A_TERM * len(chosen) / count)
        misses.append(np.sqrt(np.mean(unseen**2) * cost))
        new = chosen[-1] + raised
        new = new[new.max(axis=1) <= tuning.HIGHEST_DEGREE_OF_A_CHAOS]
        degrees, terms = np.vstack([degrees, new]), terms - np.outer(terms @ unit, unit)
        terms = np.vstack([terms, (own := _terms(powers, new)) - own @ basis.T @ basis])
        sizes = np.sum(terms**2, axis=1)
        gains = (terms @ left) ** 2 / sizes.clip(1e-9) * (sizes > 1e-9)
        if not gains[best := int(gains.argmax())]:
            break
    kept = np.array(chosen[: np.argmin(misses) + 1])
    weights = np.linalg.lstsq(_terms(powers, kept).T, values, rcond=None)[0]
    return kept, weights.astype(float), float(min(misses))
