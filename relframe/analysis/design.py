"""Design values: for each mechanism a direction alpha, and the inputs at alpha times beta.

Alpha is the direction of the failures' weighted mean in standard normal space. That is the
gradient of ``ln Pf`` with respect to a shift of the inputs, and for a plane it is FORM's alpha.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relframe.analysis.common import weighted_failures
from relframe.analysis.mechanisms import direction, mechanisms
from relframe.contracts.caveat import APPROXIMATION, Caveat
from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array, Estimate
from relframe.problem.failure import characteristic_quantiles
from relframe.problem.problem import Problem
from relframe.results.caveats import coded, has_code
from relframe.results.result import Result, beta_of

if TYPE_CHECKING:
    from pandas import DataFrame

_LEAST_SHARE = 0.01  # Of its mode. Smaller groups are stray runs more often than mechanisms.
_LONGEST_VECTOR = 200
_OF_THE_MECHANISM = ["mechanism", "share", "beta"]


@dataclass(frozen=True)
class _Mechanism:
    mode: str | None
    pf: float
    alpha: Array | None
    """None if the failures lie all around."""


def with_design_values(
    result: Result, problem: Problem, answer: Estimate, modes: Mapping[str, Estimate]
) -> Result:
    """Not given observations, under which the inputs are no longer standard normal."""
    import pandas as pd

    if not 0 < answer.pf < 1:
        return result
    found = sorted(_all_mechanisms(problem, answer, modes), key=lambda one: -one.pf)
    if not found:
        return result
    tables, names = [], list[str]()
    for one in found:
        table = _table(problem, one)
        names.append(_name(one, table, found, names))
        about = names[-1], min(one.pf / answer.pf, 1.0), beta_of(one.pf)
        tables.append(table.assign(**dict(zip(_OF_THE_MECHANISM, about, strict=True))))
    table = pd.concat(tables, ignore_index=True)
    own = table.columns.drop(_OF_THE_MECHANISM).tolist()
    return replace(
        result,
        design_values=tables[0][own].set_index("input"),
        mechanisms=table[[*_OF_THE_MECHANISM, *own]],
        notes=(*result.notes, *_note(found, names[0])),
    )


def _all_mechanisms(
    problem: Problem, answer: Estimate, modes: Mapping[str, Estimate]
) -> Iterator[_Mechanism]:
    point = answer.design_point
    if point is not None and has_code(coded(answer.notes, "notes"), APPROXIMATION):
        # Its Pf is that of this one point.
        if length := math.copysign(math.hypot(*point), 0.5 - answer.pf):
            yield _Mechanism(None, answer.pf, np.asarray(point) / length)
        return
    known = {name: mode for name, mode in modes.items() if len(_failures(problem, mode)[0])}
    for name, estimate in known.items() or [(None, answer)]:
        points, shares = _failures(problem, estimate)
        if not len(points) or estimate.pf >= 1:
            continue
        labels = mechanisms(points, shares)
        for label, share in enumerate(np.bincount(labels, shares)):
            if share >= _LEAST_SHARE:
                rows = slice(None) if not np.ptp(labels) else labels == label
                alpha = direction(points[rows], shares[rows] / share)
                yield _Mechanism(name, estimate.pf * min(float(share), 1.0), alpha)


def _failures(problem: Problem, estimate: Estimate) -> tuple[Array, Array]:
    cloud = estimate.failure_cloud
    if cloud is not None and len(cloud) and estimate.pf > 0:
        return np.asarray(cloud, dtype=float), np.full(len(cloud), 1 / len(cloud))
    return weighted_failures(estimate, problem.inputs.dimension)


def _table(problem: Problem, mechanism: _Mechanism) -> "DataFrame":
    from pandas import DataFrame

    inputs, known = problem.inputs, mechanism.alpha is not None
    alpha = np.zeros(inputs.dimension) if mechanism.alpha is None else mechanism.alpha
    values = inputs.to_physical(alpha[None] * beta_of(mechanism.pf))
    # Correlations act linearly on the normal scores, so a direction maps like a point.
    marginal = inputs.scores(alpha[None])[0]
    columns: dict[str, list[Any]] = {}
    start = 0
    for name, distribution in inputs.distributions.items():
        own = slice(start, start := start + (distribution.size or 1))
        value = np.ravel(values[name])
        labels, along, alone = inputs.coordinates[own], alpha[own], marginal[own]
        low, median, high = _quantiles(distribution, problem, name)
        if len(value) > _LONGEST_VECTOR or distribution.relevance() is not None:
            # A field's coordinates are not its points, so it is shown as one, by its average.
            value, low, median, high = (
                np.mean(x, keepdims=True) for x in (value, low, median, high)
            )
            side = np.sign(value - median) * np.sign(0.5 - mechanism.pf)
            labels, along, alone = (name,), *(side * np.linalg.norm(x) for x in (along, alone))
        characteristic = np.where(alone > 0, high, low)
        # A quantile that the user gave settles the side, even for an input that hardly matters.
        is_load = np.where(characteristic == median, alone > 0, characteristic > median)
        row = {
            "input": labels,
            "value": value,
            "alpha": along,
            "characteristic": characteristic,
            "partial_factor": _partial_factor(value, characteristic, is_load),
            "marginal_alpha": alone,
        }
        for key, cells in row.items():
            columns.setdefault(key, []).extend(cells if known or key == "input" else cells * np.nan)
    if not inputs.correlations:
        del columns["marginal_alpha"]
    return DataFrame(columns)


def _quantiles(distribution: Distribution, problem: Problem, name: str) -> Array:
    """The characteristic value of a resistance, the median, and that of a load."""
    low, high = map(NormalDist().inv_cdf, characteristic_quantiles(problem.characteristic, name))
    return np.reshape(distribution.quantiles(np.array([low, 0.0, high])), (3, -1))


def _partial_factor(value: Array, characteristic: Array, is_load: NDArray[np.bool_]) -> Array:
    """It multiplies an input that is worse when large, and divides one that is worse when small."""
    with np.errstate(all="ignore"):
        ratio = value / characteristic
        factor = np.where(is_load == (characteristic > 0), ratio, 1 / ratio)
    return np.where((ratio > 0) & np.isfinite(ratio), factor, np.nan)


def _name(one: _Mechanism, table: "DataFrame", found: list[_Mechanism], taken: list[str]) -> str:
    """By its mode, and if that does not set it apart, by the input that leads it."""
    words = [] if one.mode is None else [one.mode]
    if one.mode is None or sum(other.mode == one.mode for other in found) > 1:
        if one.alpha is None:
            words.append("no single direction")
        else:
            lead = table.loc[table["alpha"].abs().idxmax()]
            words.append(f"{'high' if lead['alpha'] > 0 else 'low'} {lead['input']}")
    name, number = ", ".join(words), 1
    while name in taken:
        name = f"{', '.join(words)} ({(number := number + 1)})"
    return name


def _note(found: list[_Mechanism], leading: str) -> list[Caveat]:
    if found[0].alpha is None:
        text = (
            "The failures lie in many directions, so no one set of design values stands for them. "
            "Name the failure modes, or raise the budget to tell the mechanisms apart."
        )
        return [Caveat("no_design_values", text)]
    if len(found) == 1:
        return []
    text = (
        f"There are {len(found)} mechanisms, each with design values of its own. Those of "
        f"'{leading}' are the result's design_values; a design must meet them all."
    )
    return [Caveat("several_mechanisms", text)]
