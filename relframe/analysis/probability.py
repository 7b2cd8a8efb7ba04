"""A sampler's estimate as a `Result`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.analysis.common import (
    FinishedRun,
    checked_estimate,
    evenly_drawn,
    finite_or_none,
    named_table,
    share_among,
    weighted_failures,
)
from relframe.analysis.design import with_design_values
from relframe.analysis.doubts import doubts, doubts_without_failure, hint_note
from relframe.analysis.fields import with_fields
from relframe.analysis.given import pf_given
from relframe.analysis.modes import (
    doubts_of,
    mode_estimates,
    mode_notes,
    mode_table,
    mode_warnings,
    watched_estimates,
)
from relframe.analysis.observed import with_updating
from relframe.analysis.period import period_notes, sensitivities_over_years, yearly_table
from relframe.analysis.quantiles import with_quantiles
from relframe.analysis.sensitivity import sensitivities
from relframe.analysis.terms import failure_terms
from relframe.contracts.caveat import NEVER_FAILED
from relframe.contracts.errors import RelframeError
from relframe.contracts.plain_json import encode
from relframe.contracts.registry import definition_of
from relframe.contracts.sampler import Array, Estimate
from relframe.evaluation.record import Record, most_rows
from relframe.problem.inputs import Inputs
from relframe.problem.problem import Problem
from relframe.results.caveats import coded
from relframe.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame


def assemble_result(run: FinishedRun, answer: Estimate) -> Result:
    assemble = _of_failure if run.problem.has_failure else _without_failure
    return with_quantiles(assemble(run, answer), run, answer)


def _without_failure(run: FinishedRun, answer: Estimate) -> Result:
    """Pf is NaN and not 0, which would say that the structure is safe."""
    inputs = run.problem.inputs
    said = [text for text in coded(answer.warnings, "warnings") if text.code != NEVER_FAILED]
    return Result(
        pf=math.nan,
        interval=(math.nan, math.nan),
        cov=None,
        **run.facts(),
        warnings=(*said, *doubts_without_failure(run)),
        notes=answer.notes,
        tables={name: named_table(columns, inputs) for name, columns in answer.tables.items()}
        | {"inputs": inputs.summary(), **history_table(run.task.record)},
        details=encode(answer.details),
        setup=run.setup(),
    )


def _of_failure(run: FinishedRun, answer: Estimate) -> Result:
    problem, task, method = run.problem, run.task, run.method
    pf, low, high = checked_estimate(answer, method, problem.inputs.dimension)
    if task.has_observations and answer.updating is None:
        raise RelframeError(f"The method '{method}' did not use the observations.")
    inputs, record = problem.inputs, task.record
    points, weights = weighted_failures(answer, inputs.dimension)
    crash_share = share_among(points, weights, record.crashed_points) if record.crashes else 0.0
    borderline_share = share_among(points, weights, record.borderline_points)
    shown = min(len(points), most_rows(inputs.dimension))
    likeliest = answer.design_point
    if likeliest is None and len(points):
        likeliest = points[np.einsum("ij,ij->i", points, points).argmin()]
    modes = mode_estimates(run, answer, points, weights)
    watched = watched_estimates(run, answer)
    result = Result(
        pf=min(pf, 1.0),
        interval=(min(low, 1.0), min(high, 1.0)),
        cov=finite_or_none(answer.cov),
        **run.facts(),
        warnings=(
            *answer.warnings,
            *doubts(run, answer, crash_share, borderline_share),
            *mode_warnings(run, modes),
        ),
        notes=(
            *answer.notes,
            *hint_note(run),
            *mode_notes(run, modes),
            *doubts_of(watched, "watched condition"),
            *period_notes(problem),
        ),
        modes=mode_table(modes, problem.mode_targets),
        watched=mode_table(watched, {}),
        yearly=yearly_table(run, answer),
        pf_given=pf_given(problem, answer, method, points, weights),
        crash_share=crash_share,
        borderline_share=borderline_share,
        target_pf=problem.target_pf,
        design_point=None if likeliest is None else _physical(inputs, likeliest),
        curve=None if answer.curve is None else named_table(answer.curve, inputs),
        sensitivities=_sensitivities(problem, answer),
        failure_samples=inputs.table(points[evenly_drawn(weights, shown)]) if len(points) else None,
        tables={name: named_table(columns, inputs) for name, columns in answer.tables.items()}
        | _recorded_tables(inputs, record, (task.calls, pf, low, high)),
        details=encode(answer.details),
        setup={
            "failure": problem.condition and problem.condition.text,
            "modes": {name: mode.text for name, mode in problem.modes.items()} or None,
            "hint": problem.hint and problem.hint.text,
            "characteristic": encode(problem.characteristic),
            "returns": problem.returns,
            "family": task.family.label if task.family else None,
            "family_caption": task.family.caption if task.family else None,
            "family_options": encode(definition_of(problem.family)),
            **run.setup(),
        },
    )
    result = with_fields(result, inputs, points, weights)
    if answer.updating is None:
        return with_design_values(result, problem, answer, modes)
    return with_updating(result, problem, answer.updating, record)


def _sensitivities(problem: Problem, answer: Estimate) -> "DataFrame | None":
    if problem.has_several_years:
        return sensitivities_over_years(problem, answer)
    inputs = problem.inputs
    terms = failure_terms(answer, inputs.dimension)
    if not len(terms.points):
        return None
    is_own = answer.failure_terms is not None and terms.points is answer.failure_terms.points
    return sensitivities(inputs, terms.points, terms.weights, terms.variances, is_own)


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
    if judged := [row for row in record.runs.rows if not np.isnan(row[-1])]:
        runs = np.array(judged)
        # Inputs are identifiers, so a name with a space cannot clash with one.
        verdicts = pd.DataFrame({"has failed": runs[:, -1] <= 0})
        tables["runs"] = pd.concat([inputs.table(runs[:, :-1]), verdicts], axis=1)
    return tables | history_table(record)


def history_table(record: Record) -> "dict[str, DataFrame]":
    """Under its name among a result's tables, if the runs have convergence histories."""
    import pandas as pd

    tables = {}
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
