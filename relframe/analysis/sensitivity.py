"""How the failure probability answers to each input's mean and coefficient of variation.

Equation 32 of Lidmar, Edelbro, Vatcher and Spross, Probabilistic Engineering Mechanics 74 (2023)
103501: ``d ln Pf / d ln a`` is the average over failures of ``d ln density / d ln a``.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.errors import InputError
from relframe.contracts.sampler import Array
from relframe.problem.inputs import Inputs

if TYPE_CHECKING:
    from pandas import DataFrame

_STEP = 1e-4
_FEWEST_POINTS = 10
_CLEAR_OF_NOISE = 3.0  # Standard errors.
_NUMBERS_AT_ONCE = 4_000_000


def sensitivities(inputs: Inputs, points_u: Array, weights: Array | None = None) -> "DataFrame":
    """``d ln Pf / d ln mean`` at a fixed CoV, and ``d ln Pf / d ln CoV`` at a fixed mean.

    `weights` are the failure points' shares of Pf, up to a factor. The components of a vector
    change together, and correlations stay as given. Whatever the points cannot tell is NaN.
    """
    from pandas import DataFrame, Index

    slopes = np.full((len(inputs.random), 2), np.nan)
    weights = np.ones(len(points_u)) if weights is None else np.asarray(weights, dtype=float)
    counted = weights > 0
    if not counted.all():
        points_u, weights = points_u[counted], weights[counted]
    if _effective_number(weights) >= _FEWEST_POINTS:
        shares = weights / weights.sum()
        rows = {name: row for row, name in enumerate(inputs.random)}
        while rows:
            block, columns = inputs.block([next(reversed(rows))])
            step = max(_NUMBERS_AT_ONCE // block.dimension, 1)
            parts = [
                _terms(block, points_u[start : start + step, columns])
                for start in range(0, len(points_u), step)
            ]
            for name, distribution in block.distributions.items():
                terms = np.hstack([part[name] for part in parts])
                slopes[rows.pop(name)] = _averaged(terms, shares, bool(distribution.places()))
    return DataFrame(slopes, columns=["mean", "cov"], index=Index(inputs.random, name="input"))


def _effective_number(weights: Array) -> float:
    if len(weights) == 0:
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled * scaled).sum())


def _averaged(terms: Array, shares: Array, is_field: bool) -> Array:
    slopes = terms @ shares
    if not is_field:
        return slopes
    # Every point of a field adds noise, so on a large one there may be nothing else to see.
    errors = np.sqrt((terms - slopes[:, None]) ** 2 @ shares**2)
    return np.where(errors > np.maximum(np.abs(slopes) / _CLEAR_OF_NOISE, 1), np.nan, slopes)


def _terms(block: Inputs, points: Array) -> dict[str, Array]:
    """For each input, a row for its mean and one for its CoV, with a term for each point."""
    failures, terms = (block.to_physical(points), block.scores(points)), {}
    for name, distribution in block.distributions.items():
        _, mean, std = distribution.describe()
        # A step in the mean must be small beside the scatter, too.
        mean_step = _STEP * (std / abs(mean) if std < abs(mean) else 1.0)
        terms[name] = np.empty((2, len(points)))
        terms[name][0] = _slopes(block, name, *failures, mean_step, 0.0)
        terms[name][1] = _slopes(block, name, *failures, 0.0, _STEP)
    return terms


def _slopes(
    block: Inputs,
    name: str,
    values: Mapping[str, Any],
    scores: Array,
    mean_step: float,
    cov_step: float,
) -> Array | float:
    distribution = block.distributions[name]
    log_densities = []
    for sign in (1, -1):
        varied = distribution.varied(math.exp(sign * mean_step), math.exp(sign * cov_step))
        # A support that moves adds a boundary term: the density of failures at its very edge,
        # which no sample gives.
        if varied is None or varied.support != distribution.support:
            return math.nan
        try:
            log_densities.append(block.log_density_with(name, varied, values, scores))
        except InputError:  # A linear coefficient at the very edge of what can be reached.
            return math.nan
    if not np.isfinite(log_densities).all():
        return math.nan
    return (log_densities[0] - log_densities[1]) / (2 * (mean_step + cov_step))
