"""Which values a batch could have drawn, and how likely the present inputs are to give others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array
from relframe.problem.inputs import Inputs
from relframe.problem.swept import Swept

_FAR = 12.0  # Standard deviations, passed once in 1e32.
_SAMPLES_FOR_MOVING_ENDS = 16
_GRID, _REFINEMENTS = 33, 3
_ROUNDING = 1e-12


def reach_of(inputs: Inputs, values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For each random input: its support, a discrete one's values, and ends that move."""
    reach: dict[str, dict[str, Any]] = {}
    for name, found in inputs.distributions.items():
        reach[name] = {"support": [float(end) for end in found.support]}
        if found.atoms is not None:
            reach[name]["atoms"] = [float(atom) for atom in found.atoms]
        if found.parents and found.size is None and np.isfinite(found.support).any():
            given, count = _given_the_first(found, inputs, values)
            ends = [given.from_normal(np.full(count, side * _FAR)) for side in (-1, 1)]
            reach[name]["ends"] = [end.tolist() for end in ends]
    return reach


def off_the_ends(values: Mapping[str, Any], reach: Mapping[str, Any]) -> dict[str, Any]:
    """A value that has rounded to the end of its support has no density there, but just inside."""
    moved = dict(values)
    for name in reach.keys() & values.keys():
        low, high = reach[name]["support"]
        for end, other in () if "atoms" in reach[name] else ((low, high), (high, low)):
            if np.any(at_end := moved[name] == end):
                moved[name] = np.where(at_end, np.nextafter(end, other), moved[name])
    return moved


def uncovered(
    inputs: Inputs, name: str, reach: Mapping[str, Any], values: Mapping[str, Any]
) -> float:
    """The probability that an input lies beyond its earlier `reach`. `values` are the batch's."""
    from scipy.special import ndtr

    found, atoms = inputs.distributions[name], reach.get("atoms")
    if isinstance(found, Swept):
        return 0.0  # Pf is given each value, and a value without samples gets no estimate.
    if (atoms is None) != (found.atoms is None):
        return 1.0  # Each gives the other's values with probability zero.
    if found.atoms is not None:
        new = np.setdiff1d(found.atoms, atoms or ())
        return min((found.size or 1) * float(masses_of(found, new).sum()), 1.0)
    chance = 0.0
    for side, end, now in zip((-1, 1), reach["support"], found.support, strict=True):
        if side * (now - end) > _ROUNDING * abs(end):
            chance += (found.size or 1) * ndtr(-_distance_to(found, end, side))
    if "ends" in reach:
        given, count = _given_the_first(found, inputs, values)
        low, high = (given.to_normal(np.array(end[:count])) for end in reach["ends"])
        # At an end that has not moved, rounding leaves a chance of about 1e-16.
        beyond = np.nan_to_num(ndtr(low) + ndtr(-high)).max()
        chance = max(chance, beyond if beyond > _ROUNDING else 0.0)
    return min(float(chance), 1.0)


def masses_of(found: Distribution, atoms: Array) -> Array:
    """The probability that one component of a discrete input has each of these values."""
    if found.size is None:
        return np.exp(found.log_density(atoms))
    distinct, index = np.unique(atoms, return_inverse=True)
    alike = np.repeat(distinct[:, None], found.size, axis=1)
    return np.exp(found.log_density(alike) / found.size)[index]


def _given_the_first(
    found: Distribution, inputs: Inputs, values: Mapping[str, Any]
) -> tuple[Distribution, int]:
    count = min(len(values[inputs.random[0]]), _SAMPLES_FOR_MOVING_ENDS)
    first = {name: values[name][:count] for name in inputs.random if name in values}
    return found.given({**inputs.constants, **first}), count


def _distance_to(found: Distribution, end: float, side: int) -> float:
    """The standard normal distance, toward `side`, up to which no component has passed `end`."""
    low, high = -_FAR, _FAR
    for _ in range(_REFINEMENTS):
        grid: Array = np.linspace(low, high, _GRID)
        passed = (side * (found.quantiles(side * grid) - end)).reshape(_GRID, -1).max(axis=1) > 0
        first = int(passed.argmax())
        if first == 0:
            return low if passed[0] else high
        low, high = grid[first - 1], grid[first]
    return low
