"""A sampler's estimate, put into the user's names and units."""

import math
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.sampler import Array, Columns, Estimate
from relframe.errors import RelframeError
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.record import Record, most_rows
from relframe.evaluation.task import ModelTask
from relframe.inputs import Inputs
from relframe.problem import Problem
from relframe.result import Result, encode
from relframe.sensitivity import sensitivities
from relframe.updated import with_updating

if TYPE_CHECKING:
    from pandas import DataFrame

_BORDERLINE_SHARE_TO_WARN = 0.2


def assemble(
    problem: Problem,
    task: ModelTask,
    answer: Estimate,
    method: str,
    options: Mapping[str, Any],
    policy: RunPolicy,
) -> Result:
    pf, (low, high) = float(answer.pf), map(float, answer.interval)
    if not (0 <= low <= pf <= high and math.isfinite(pf)):
        raise RelframeError(
            f"The method '{method}' gave the probability {pf} with the interval ({low}, {high})."
        )
    if task.has_observations and answer.updating is None:
        raise RelframeError(f"The method '{method}' did not use the observations.")
    inputs, record = problem.inputs, task.record
    points, weights = _failures(answer, inputs.dimension)
    crash_share = _share(points, weights, record.crashed_points) if record.crashes else 0.0
    borderline_share = _share(points, weights, record.borderline_points)
    likeliest = answer.design_point
    if likeliest is None and len(points):
        likeliest = points[np.einsum("ij,ij->i", points, points).argmin()]
    result = Result(
        pf=min(pf, 1.0),
        interval=(min(low, 1.0), min(high, 1.0)),
        cov=float(answer.cov) if answer.cov is not None and math.isfinite(answer.cov) else None,
        method=method,
        seed=task.seed,
        budget=task.budget,
        calls=task.calls,
        solver=problem.model.solver,
        solver_runs=task.solver_runs,
        cache_hits=task.cache_hits,
        crashes=record.crashes,
        warnings=(
            *(answer.warnings or _bound_warning(pf, high)),
            *_crash_warning(task, policy.on_crash, crash_share),
            *_borderline_warning(borderline_share),
            *_constant_output_warnings(record),
            *problem._check_model(),
        ),
        notes=tuple(answer.notes),
        crash_share=crash_share,
        borderline_share=borderline_share,
        target_pf=problem.target_pf,
        design_point=None if likeliest is None else _physical(inputs, likeliest),
        curve=None if answer.curve is None else _table(answer.curve, inputs),
        sensitivities=sensitivities(inputs, points, weights) if len(points) else None,
        failure_samples=inputs.table(_resampled(points, weights)) if len(points) else None,
        tables={name: _table(columns, inputs) for name, columns in answer.tables.items()}
        | _recorded_tables(inputs, record, (task.calls, pf, low, high)),
        details=encode(answer.details),
        setup={
            "title": problem._title,
            "failure": problem.failure,
            "returns": problem.returns,
            "family": task.family.label if task.family else None,
            "options": encode(options),
            "on_crash": policy.on_crash,
            "versions": _versions(),
        },
    )
    if answer.updating is None:
        return result
    return with_updating(result, problem, answer.updating, record)


def _failures(answer: Estimate, dimension: int) -> tuple[Array, Array]:
    """The failure points that carry weight, and their shares of Pf."""
    if answer.failure_points is None or answer.pf == 0:
        return np.empty((0, dimension)), np.empty(0)
    points = np.asarray(answer.failure_points, dtype=float)
    given = answer.failure_weights
    weights = np.ones(len(points)) if given is None else np.asarray(given, dtype=float)
    if not (counted := weights > 0).all():
        points, weights = points[counted], weights[counted]
    return points, weights / weights.sum() if len(points) else weights


def _share(points: Array, weights: Array, marked: set[bytes] | None) -> float | None:
    if marked is None or not len(points):
        return None
    return min(float(weights @ [point.tobytes() in marked for point in points]), 1.0)


def _resampled(points: Array, weights: Array) -> Array:
    count = min(len(points), most_rows(points.shape[1]))
    positions = (np.arange(count) + 0.5) / count  # Systematic, so it needs no generator.
    return points[np.searchsorted(np.cumsum(weights), positions)]


def _physical(inputs: Inputs, point: Array) -> dict[str, Any]:
    values = inputs.to_physical(np.asarray(point, dtype=float)[None])
    return {name: values[name][0].tolist() for name in inputs.random}


def _table(columns: Columns, inputs: Inputs) -> "DataFrame":
    import pandas as pd

    table = pd.DataFrame(dict(columns))
    if "input" in table and table["input"].dtype.kind in "iu":
        table["input"] = [inputs.coordinates[index] for index in table["input"]]
    return table


def _recorded_tables(
    inputs: Inputs, record: Record, final: tuple[int, float, float, float]
) -> "dict[str, DataFrame]":
    import pandas as pd

    trace = [row for row in record.trace.rows if row[0] < final[0]] + [final]
    tables = {
        "inputs": inputs.summary(),
        "trace": pd.DataFrame(trace, columns=["calls", "pf", "low", "high"]),
    }
    if record.runs.rows:
        runs = np.array(record.runs.rows)
        # Inputs are identifiers, so a name with a space cannot clash with one.
        verdicts = pd.DataFrame({"has failed": runs[:, -1] <= 0})
        tables["runs"] = pd.concat([inputs.table(runs[:, :-1]), verdicts], axis=1)
    histories = [
        (failed, history) for failed, kept in record.histories.items() for history in kept.rows
    ]
    if histories:
        rows = [
            (run, failed, *row[:2])
            for run, (failed, history) in enumerate(histories)
            for row in history[:: len(history) // 200 + 1]
        ]
        tables["histories"] = pd.DataFrame(rows, columns=["run", "failed", "step", "ratio"])
    return tables


def _bound_warning(pf: float, high: float) -> list[str]:
    if pf > 0:
        return []
    return [f"Failure was never seen, so there is only a bound: Pf is below {high:.2g}."]


def _crash_warning(task: ModelTask, on_crash: str, share: float | None) -> list[str]:
    if not (crashes := task.record.crashes):
        return []
    if task.has_observations:
        effect = (
            f"as {'stable' if on_crash == 'safe' else 'failures'} in the prior Pf only. They "
            "cannot be compared with the observations, so the updated Pf leaves them out and may "
            "be too low"
        )
    elif on_crash == "safe":
        effect = (
            'as stable, so Pf may be too low. Run again with on_crash = "fail" to see how much '
            "depends on them"
        )
    else:
        effect = "as failures" + ("" if share is None else f"; {share:.1%} of Pf rests on them")
    return [
        f"{crashes} of the runs crashed and were counted {effect}. Once the cause is mended, "
        "--retry-crashed runs them again."
    ]


def _borderline_warning(share: float | None) -> list[str]:
    if share is None or share < _BORDERLINE_SHARE_TO_WARN:
        return []
    return [
        f"{share:.0%} of Pf comes from runs that ended within a factor of 10 of the convergence "
        "tolerance, so Pf depends on the convergence rule. Try a longer step limit or another "
        "tolerance to see how much."
    ]


def _constant_output_warnings(record: Record) -> list[str]:
    return [
        f"The output '{name}' was the same in every run. Check that the inputs reach the solver "
        "and that the right value is read."
        for name in record.constant_outputs()
    ]


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("relframe", "numpy", "scipy")}
    return {**packages, "python": platform.python_version()}
