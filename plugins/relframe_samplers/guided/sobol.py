"""Sobol indices of an output, computed on its surrogate.

The estimators are those of Saltelli et al., Computer Physics Communications 181 (2010), Table 2
(b) and (f). The interval allows for the members' disagreement and for what they fail to foretell.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from relframe.plugin import Array, Task, WeightedRuns
from relframe.sampling import effective_count
from relframe_samplers.arrays import Indices, quasi_normal
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.outputs import Outputs
from relframe_samplers.guided.learning.rivals import Rivals, mean_square_miss, usual_weights

_COMPARED, _BLOCKS = 512, 4


def sobol_indices(
    rivals: Rivals, task: Task, runs: WeightedRuns, values: Array, rng: np.random.Generator
) -> dict[str, Any]:
    """The indices with their intervals. An input that the solver does not read has exactly 0."""
    groups, read_columns = list(task.groups.values()), task.read_columns
    is_read = np.array([np.isin(own, read_columns).any() for own in groups])
    groups = list(compress(groups, is_read))
    whole, each = rivals.fitted_to_all(runs, values, rng), []
    count = int(np.interp(len(groups), *tuning.SOBOL_POINTS))
    for member in range(tuning.MEMBERS):
        points = quasi_normal(count, 2 * runs.points.shape[1], rng)
        every = _evaluated(whole, member, groups, points)
        # On the same points, the blind member's indices differ by the fit alone.
        blind = _evaluated(rivals.best, member, groups, points[:_COMPARED])
        change = _indices(blind) - _indices(every[:, :_COMPARED])
        parts = [_indices(block) for block in np.hsplit(every, _BLOCKS)]
        each.append((_indices(every), parts, change, every[:2].var()))
    own, blocks, changes, variance = map(np.array, zip(*each, strict=True))

    # The share of the variance that the surrogate leaves unexplained. It may be any input's.
    missed, weights = mean_square_miss(rivals.best, runs, values), usual_weights(runs)
    unknown = missed / (variance.mean() + missed + 1e-300)
    found = own.mean(axis=0).clip(0, 1)
    found[1] = np.maximum(*found)
    found[0] *= 1 - tuning.UNEXPLAINED_INTERACTIONS * unknown
    variances = (
        blocks.var(axis=(0, 1)) / (tuning.MEMBERS * _BLOCKS - 1)  # Of the integration.
        + changes.var(axis=0) * (tuning.MEMBERS - 1)  # Of the fit, by the jackknife.
        + 4 * found * unknown / effective_count(weights)
    )
    unknown += weights @ ~np.isfinite(values)
    errors = tuning.ERRORS_OF_AN_INDEX * np.sqrt(variances)
    table = np.zeros((3, 2, len(is_read)))
    table[..., is_read] = found, found - errors - found * unknown, found + errors + unknown
    return _columns(task, table.clip(0, 1))


def unknown_indices(task: Task) -> dict[str, Any]:
    return _columns(task, np.multiply.outer([np.nan, 0, 1], np.ones((2, len(task.groups)))))


def _columns(task: Task, table: Array) -> dict[str, Any]:
    names = [kind + end for end in ("", "_low", "_high") for kind in ("first", "total")]
    return {"input": list(task.groups), **dict(zip(names, np.vstack(list(table)), strict=True))}


def _evaluated(outputs: Outputs, member: int, groups: Sequence[Indices], points: Array) -> Array:
    """The output at two sets of points, then at the first with each group from the second."""
    first, second = np.hsplit(points, 2)
    found = [outputs.mean(own, member)[:, 0] for own in (first, second)]
    for columns in groups:
        mixed = first.copy()
        mixed[:, columns] = second[:, columns]
        found.append(outputs.mean(mixed, member)[:, 0])
    return np.array(found)


def _indices(values: Array) -> Array:
    """``(2, groups)``: each group's first-order index, and its total index."""
    second, changes = values[1] - values[1].mean(), values[2:] - values[0]
    parts = np.mean([second * changes, changes**2 / 2], axis=2)
    return parts / (values[:2].var() + 1e-300)
