"""Characteristic values and partial factors, and whether an input is a load or a resistance."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from relframe.analysis.terms import mean_and_error, thinned
from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array, FailureTerms
from relframe.problem.failure import characteristic_quantiles
from relframe.problem.inputs import Inputs
from relframe.problem.problem import Problem

_LONGEST_VECTOR = 200
_CLEAR_OF_NOISE = 3.0  # Standard errors, so that none of 20 idle inputs is likely to pass.
_NUMBERS_AT_ONCE = 4_000_000
_FEWEST_TERMS = 200
_DRAWS = (40, 20_000)  # The fewest and the most, for a measured field's quantiles.
_MOST_POINTS = 2000  # Of such a field, over which its quantiles are averaged.


def is_shown_whole(distribution: Distribution) -> bool:
    """A field's coordinates are not its points, so it has one row, for its average."""
    return (distribution.size or 1) > _LONGEST_VECTOR or distribution.relevance() is not None


def are_clear(inputs: Inputs, failures: FailureTerms) -> NDArray[np.bool_]:
    """For each row of the design values: whether the failures lean further than chance explains."""
    terms = thinned(failures, max(_NUMBERS_AT_ONCE // inputs.dimension, _FEWEST_TERMS))
    scores, leanings, start = inputs.scores(terms.points), [], 0
    for name, distribution in inputs.distributions.items():
        own = slice(start, start := start + (distribution.size or 1))
        if is_shown_whole(distribution):
            # Against the mirror image, so that the mean is 0 for a field that plays no part.
            here, mirrored = (_averages(inputs, name, terms.points, side) for side in (1, -1))
            leanings.append(here - mirrored)
        else:
            leanings.append(scores[:, own])
    mean, error = mean_and_error(terms, np.column_stack(leanings))
    return np.abs(mean) > _CLEAR_OF_NOISE * error


def _averages(inputs: Inputs, name: str, points: Array, side: int) -> Array:
    block, columns = inputs.sources([name])
    step = max(_NUMBERS_AT_ONCE // block.dimension, 1)
    parts = (points[start : start + step, columns] for start in range(0, len(points), step))
    return np.concatenate([block.to_physical(side * part)[name].mean(axis=1) for part in parts])


def quantiles_by_row(problem: Problem) -> Array:
    """``(3, rows)``: the characteristic value of a resistance, the median, and that of a load."""
    inputs, found = problem.inputs, []
    for name, distribution in inputs.distributions.items():
        low, high = characteristic_quantiles(problem.characteristic, name)
        if distribution.places() and _is_measured(block := inputs.sources([name])[0]):
            own = _given_the_measurements(block, name, [low, 0.5, high])
        else:
            scores = np.array([NormalDist().inv_cdf(p) for p in (low, 0.5, high)])
            own = np.reshape(distribution.quantiles(scores), (3, -1))
        if is_shown_whole(distribution):
            found.append(own.mean(axis=1, keepdims=True))
        else:
            found.append(np.broadcast_to(own, (3, distribution.size or 1)))
    return np.hstack(found)


def _is_measured(block: Inputs) -> bool:
    return any(found.measured() for found in block.distributions.values())


def _given_the_measurements(block: Inputs, name: str, probabilities: list[float]) -> Array:
    """By drawing the field, since `Distribution.quantiles` describes it without them."""
    rng, step = np.random.default_rng(0), max(_NUMBERS_AT_ONCE // block.dimension // 2, 1)
    pairs = int(np.clip(2 * step, *_DRAWS)) // 2
    drawn = []
    for start in range(0, pairs, step):
        u = rng.standard_normal((min(step, pairs - start), block.dimension))
        values = block.to_physical(np.vstack([u, -u]))[name]
        drawn.append(values[:, :: values.shape[1] // _MOST_POINTS + 1].copy())
    return np.quantile(np.vstack(drawn), probabilities, axis=0, method="normal_unbiased")


def characteristic_values(quantiles: Array, sides: Array) -> tuple[Array, NDArray[np.bool_]]:
    """One for each row, and whether it is that of a load.

    `sides` is ``(mechanisms, rows)``, the likeliest first: 1 for a load, -1 for a resistance, and 0
    where it plays no part. The first mechanism that tells decides. An input that is neither
    keeps its median. A quantile that the user gave settles the side by itself.
    """
    low, median, high = quantiles
    side = sides[np.abs(sides).argmax(axis=0), np.arange(sides.shape[1])]
    values = np.select([side > 0, (side < 0) | (low == high)], [high, low], median)
    return values, np.where(values == median, side > 0, values > median)


def partial_factors(values: Array, characteristic: Array, is_load: NDArray[np.bool_]) -> Array:
    """It multiplies an input that is worse when large, and divides one that is worse when small."""
    with np.errstate(all="ignore"):
        ratio = values / characteristic
        factor = np.where(is_load == (characteristic > 0), ratio, 1 / ratio)
    return np.where((ratio > 0) & np.isfinite(ratio), factor, np.nan)
