"""A sampler's estimate as a `Result`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.analysis.common import FinishedRun, evenly_drawn, finite_or_none, named_table
from relframe.analysis.observed import with_updating
from relframe.analysis.sensitivity import sensitivities
from relframe.contracts.errors import RelframeError
from relframe.contracts.plain_json import encode
from relframe.contracts.sampler import Array, Estimate
from relframe.evaluation.record import Record, most_rows
from relframe.evaluation.task import ModelTask
from relframe.problem.inputs import Inputs
from relframe.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_BORDERLINE_SHARE_TO_WARN = 0.2
_RUNS_TO_CALL_ALL_FAILED = 10  # A method that seeks failure may find a few in a row.
NOT_RARE = (
    "Failure is not rare here: Pf is above 0.5, or every run failed. Check the units, and that "
    "the failure condition describes failure, not safety."
)


def assemble_result(run: FinishedRun, answer: Estimate) -> Result:
    problem, task, method = run.problem, run.task, run.method
    pf, (low, high) = float(answer.pf), map(float, answer.interval)
    if not (0 <= low <= pf <= high and math.isfinite(pf)):
        raise RelframeError(
            f"The method '{method}' gave the probability {pf} with the interval ({low}, {high}). "
            "They must satisfy 0 <= low <= pf <= high, with a finite pf."
        )
    if task.has_observations and answer.updating is None:
        raise RelframeError(f"The method '{method}' did not use the observations.")
    inputs, record = problem.inputs, task.record
    points, weights = _failures(answer, inputs.dimension)
    crash_share = _share(points, weights, record.crashed_points) if record.crashes else 0.0
    borderline_share = _share(points, weights, record.borderline_points)
    shown = min(len(points), most_rows(inputs.dimension))
    likeliest = answer.design_point
    if likeliest is None and len(points):
        likeliest = points[np.einsum("ij,ij->i", points, points).argmin()]
    result = Result(
        pf=min(pf, 1.0),
        interval=(min(low, 1.0), min(high, 1.0)),
        cov=finite_or_none(answer.cov),
        **run.facts(),
        warnings=(
            *(answer.warnings or _bound_warning(pf, high)),
            *_not_rare_warning(pf, task),
            *_crash_warning(task, run.policy.on_crash, crash_share),
            *_overruled_warning(record.overruled_failures),
            *_borderline_warning(borderline_share),
            *run.coupling_warnings(),
        ),
        notes=tuple(answer.notes),
        crash_share=crash_share,
        borderline_share=borderline_share,
        target_pf=problem.target_pf,
        design_point=None if likeliest is None else _physical(inputs, likeliest),
        curve=None if answer.curve is None else named_table(answer.curve, inputs),
        sensitivities=sensitivities(inputs, points, weights) if len(points) else None,
        failure_samples=inputs.table(points[evenly_drawn(weights, shown)]) if len(points) else None,
        tables={name: named_table(columns, inputs) for name, columns in answer.tables.items()}
        | _recorded_tables(inputs, record, (task.calls, pf, low, high)),
        details=encode(answer.details),
        setup={
            "failure": problem.condition and problem.condition.text,
            "returns": problem.returns,
            "family": task.family.label if task.family else None,
            "family_options": encode(problem.family and problem.family._definition),
            **run.setup(),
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


def _physical(inputs: Inputs, point: Array) -> dict[str, Any]:
    values = inputs.to_physical(np.asarray(point, dtype=float)[None])
    return {name: values[name][0].tolist() for name in inputs.random}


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


def _not_rare_warning(pf: float, task: ModelTask) -> list[str]:
    all_failed = task.record.failures >= max(task.calls, _RUNS_TO_CALL_ALL_FAILED)
    return [NOT_RARE] if pf > 0.5 or all_failed else []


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


def _overruled_warning(runs: int) -> list[str]:
    if not runs:
        return []
    return [
        f"The model said 'failed' in {runs} of the runs that count as stable, so Pf may be too "
        "low. If a collapse is a failure whatever the other outputs say, start the failure "
        "condition with 'failed or'."
    ]


def _borderline_warning(share: float | None) -> list[str]:
    if share is None or share < _BORDERLINE_SHARE_TO_WARN:
        return []
    return [
        f"{share:.0%} of Pf comes from runs that ended within a factor of 10 of the convergence "
        "tolerance, so Pf depends on the convergence rule. Try a longer step limit or another "
        "tolerance to see how much."
    ]
