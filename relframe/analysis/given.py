"""Pf given each value of a discrete input: the value's share of Pf, over its own probability."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.analysis.common import checked_estimate
from relframe.analysis.modes import share_of
from relframe.contracts.errors import RelframeError
from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array, Estimate, Updating
from relframe.problem.inputs import Inputs
from relframe.problem.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame


def pf_given(
    problem: Problem, answer: Estimate, method: str, points: Array, shares: Array
) -> "DataFrame | None":
    """`points` and `shares` are the answer's failures."""
    from pandas import DataFrame

    inputs, rows = problem.inputs, []
    yearly = problem.period.yearly if problem.period and problem.has_several_years else ()
    for name, distribution in inputs.distributions.items():
        if distribution.atoms is None or distribution.size is not None or name in yearly:
            continue
        failed = _values(inputs, name, points)
        updating = answer.updating
        posterior = None if updating is None else _values(inputs, name, updating.points)
        own = _own_estimates(answer, name, distribution, method)
        for value in distribution.atoms:
            least = most = chance = math.exp(distribution.log_density(np.array([value]))[0])
            if updating is not None:
                chance, least, most = _posterior_chance(updating, posterior == value)
            if value in own:
                rows.append((name, value, chance, *np.minimum(own[value], 1.0)))
                continue
            if len(points):
                joint = share_of(answer, points, shares, failed == value)
                pf, (low, high) = joint.pf, joint.interval
            else:
                pf, low, high = math.nan if answer.pf else 0.0, 0.0, answer.interval[1]
            with np.errstate(divide="ignore", invalid="ignore"):
                given = np.minimum(np.divide([pf, low, high], [chance, most, least]), 1.0)
            rows.append((name, value, chance, *given))
    columns = ["input", "value", "probability", "pf", "low", "high"]
    return DataFrame(rows, columns=columns).set_index("input") if rows else None


def _own_estimates(
    answer: Estimate, name: str, distribution: Distribution, method: str
) -> dict[float, tuple[float, float, float]]:
    """Pf and its interval by value, where the method gave them."""
    if name not in answer.given:
        return {}
    atoms = np.sort(np.array(distribution.atoms, dtype=float))
    values, given = atoms[np.isfinite(distribution.to_normal(atoms))], answer.given[name]
    if len(given) != len(values):
        raise RelframeError(
            f"The method '{method}' gave Pf for {len(given)} values of '{name}', not {len(values)}."
        )
    return {
        value: checked_estimate(replace(found, failure_points=None, failure_terms=None), method, 0)
        for value, found in zip(values.tolist(), given, strict=True)
    }


def _values(inputs: Inputs, name: str, points: Array) -> Array:
    block, columns = inputs.block([name])
    return block.to_physical(points[:, columns])[name] if len(points) else np.empty(0)


def _posterior_chance(updating: Updating, has_value: Any) -> tuple[float, float, float]:
    """With the interval of a share among so many independent samples (Clopper and Pearson)."""
    from scipy.special import betaincinv

    chance = min(float(updating.weights @ has_value / updating.weights.sum()), 1.0)
    hits, misses = updating.effective_samples * chance, updating.effective_samples * (1 - chance)
    least = float(betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    return chance, least, float(betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
