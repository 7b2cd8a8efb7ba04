"""Design values: for each mechanism a direction alpha, and the inputs at alpha times beta.

Alpha is the direction of the failures' weighted mean in standard normal space. That is the
gradient of ``ln Pf`` with respect to a shift of the inputs, and for a plane it is FORM's alpha.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.analysis.characteristic import (
    are_clear,
    characteristic_values,
    is_shown_whole,
    partial_factors,
    quantiles_by_row,
)
from relframe.analysis.mechanisms import direction, mechanisms
from relframe.analysis.period import PeriodMaximum, in_any_year
from relframe.analysis.terms import failure_terms, picked, relative_error, worth_at_most
from relframe.contracts.caveat import APPROXIMATION, Caveat
from relframe.contracts.period import YEAR
from relframe.contracts.sampler import Array, Estimate, FailureTerms
from relframe.problem.inputs import Inputs
from relframe.problem.problem import Problem
from relframe.results.caveats import coded, has_code
from relframe.results.result import Result, beta_of

if TYPE_CHECKING:
    from pandas import DataFrame

_LEAST_SHARE = 0.01  # Of its mode. Smaller groups are stray runs more often than mechanisms.
# Of the largest alpha. An input below it may be clear of noise, but moves beta by 0.5 % at most.
# Its design value is its median, and a partial factor would only undo its characteristic value.
_LEAST_ALPHA = 0.1
_OF_THE_MECHANISM = ["mechanism", "share", "beta"]


@dataclass(frozen=True)
class _Mechanism:
    mode: str | None
    pf: float
    alpha: Array | None
    """None if the failures lie all around."""
    failures: FailureTerms | None = None
    """None if alpha is that of a design point, and so has no sampling error."""
    period: PeriodMaximum | None = None
    """If given, alpha and the failures are in its coordinates."""


def with_design_values(
    result: Result, problem: Problem, answer: Estimate, modes: Mapping[str, Estimate]
) -> Result:
    """Not given observations, under which the inputs are no longer standard normal."""
    import pandas as pd

    if not 0 < answer.pf < 1:
        return result
    if problem.period and problem.period.survived:
        text = (
            "There are no design values after survived years, which have ruled out the weakest "
            "structures. For those of a new structure, remove 'survived'."
        )
        return replace(result, notes=(*result.notes, Caveat("no_design_values", text)))
    found = sorted(_all_mechanisms(problem, answer, modes), key=lambda one: -one.pf)
    if not found:
        return result
    tables, names = [], list[str]()
    for one, table in zip(found, _tables(problem, found), strict=True):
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
    of_modes = {name: _failures(problem, mode, answer) for name, mode in modes.items()}
    known: list[tuple[str | None, float, FailureTerms]]
    known = [(name, modes[name].pf, own) for name, own in of_modes.items() if len(own.points)]
    for name, pf, failures in known or [(None, answer.pf, _failures(problem, answer, answer))]:
        if not len(failures.points) or pf >= 1:
            continue
        labels = mechanisms(in_any_year(problem, failures.points), failures.weights)
        for label, share in enumerate(np.bincount(labels, failures.weights)):
            if share >= _LEAST_SHARE:
                own, period = picked(failures, labels == label), None
                if problem.has_several_years:
                    period = PeriodMaximum.of(problem, own)
                    own = period.from_a_year(replace(own, points=in_any_year(problem, own.points)))
                alpha = direction(own.points, own.weights / share)
                yield _Mechanism(name, pf * min(float(share), 1.0), alpha, own, period)


def _failures(problem: Problem, estimate: Estimate, whole: Estimate) -> FailureTerms:
    if estimate.cov is None:  # A mode's interval may be only a bound, and tell nothing of this.
        estimate = replace(estimate, cov=relative_error(whole))
    cloud = estimate.failure_cloud
    if estimate.failure_terms is None and cloud is not None and len(cloud) and estimate.pf > 0:
        shares = np.full(len(cloud), 1 / len(cloud))
        return worth_at_most(np.asarray(cloud, dtype=float), shares, relative_error(estimate))
    return failure_terms(estimate, problem.inputs.dimension)


def _tables(problem: Problem, found: list[_Mechanism]) -> "list[DataFrame]":
    """One for each mechanism. They share their characteristic values."""
    inputs = problem.inputs
    tables = [_at_the_design_point(inputs, one) for one in found]
    sides = np.array([_sides(inputs, *both) for both in zip(found, tables, strict=True)])
    characteristic, is_load = characteristic_values(quantiles_by_row(problem), sides)
    for one, table, side in zip(found, tables, sides, strict=True):
        factors = partial_factors(table["value"].to_numpy(), characteristic, is_load)
        table.insert(3, "characteristic", np.nan if one.alpha is None else characteristic)
        table.insert(4, "partial_factor", np.where(side != 0, factors, np.nan))
        if problem.has_several_years:
            table.loc[table["input"] == YEAR, "characteristic"] = np.nan
        if not inputs.correlations:
            del table["marginal_alpha"]
    return tables


def _sides(inputs: Inputs, mechanism: _Mechanism, table: "DataFrame") -> Array:
    """1 for a load, -1 for a resistance, and 0 where alpha is negligible or lost in noise."""
    alpha = np.nan_to_num(table["marginal_alpha"].to_numpy())
    is_clear = np.abs(alpha) > _LEAST_ALPHA * np.abs(alpha).max()
    if mechanism.failures is not None and is_clear.any():
        is_clear &= are_clear(inputs, mechanism.failures)
    return np.sign(alpha) * is_clear


def _at_the_design_point(inputs: Inputs, mechanism: _Mechanism) -> "DataFrame":
    from pandas import DataFrame

    known = mechanism.alpha is not None
    alpha = np.zeros(inputs.dimension) if mechanism.alpha is None else mechanism.alpha
    points = np.outer([beta_of(mechanism.pf), 0.0], alpha)
    if mechanism.period is not None:
        points[0] = mechanism.period.to_a_year(points[0])
    values = inputs.to_physical(points)
    # Correlations act linearly on the normal scores, so a direction maps like a point.
    marginal = inputs.scores(alpha[None])[0]
    columns: dict[str, list[Any]] = {}
    start = 0
    for name, distribution in inputs.distributions.items():
        own = slice(start, start := start + (distribution.size or 1))
        value, median = np.reshape(values[name], (2, -1))
        labels, along, alone = inputs.coordinates[own], alpha[own], marginal[own]
        if is_shown_whole(distribution):
            value = np.mean(value, keepdims=True)
            side = np.sign(value - median.mean()) * np.sign(0.5 - mechanism.pf)
            labels, along, alone = (name,), *(side * np.linalg.norm(x) for x in (along, alone))
        row = {"input": labels, "value": value, "alpha": along, "marginal_alpha": alone}
        for key, cells in row.items():
            columns.setdefault(key, []).extend(cells if known or key == "input" else cells * np.nan)
    return DataFrame(columns)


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
