"""What a result rests on: its runs with their weights, and what became of the stored ones."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from relframe.analysis.common import FinishedRun
from relframe.analysis.doubts import with_unknown_crashes
from relframe.analysis.provenance import provenance
from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import RelframeError
from relframe.contracts.sampler import Array, Estimate, PosteriorEstimate
from relframe.evaluation.mode_record import digests
from relframe.evaluation.run_log import Rows
from relframe.evaluation.store import Store
from relframe.evaluation.task import ModelTask
from relframe.problem.inputs import Inputs
from relframe.results.posterior import Posterior
from relframe.results.result import Result
from relframe.results.secrets import without_secrets
from relframe.results.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

_Result = TypeVar("_Result", Result, Posterior, Sweep)


def with_evidence(
    result: _Result, run: FinishedRun, answer: Estimate | PosteriorEstimate | None
) -> _Result:
    task: ModelTask = run.task
    notes: list[Caveat] = list(task.sampling.notes)
    setup = {**result.setup, "provenance": provenance(run)}
    if task.stored:
        notes += task.stored.unused.said
        if declared := task.stored.versions.declared:
            setup["harmless_edits"] = declared
            text = (
                "An edit of the model was declared harmless, so runs of its other versions "
                f"({', '.join(declared)}) count as its own. relframe has not checked that."
            )
            notes.append(Caveat("harmless_edit", text))
    said: tuple[tuple[str, ...], ...] = with_unknown_crashes(run, result.warnings, result.notes)
    changes: dict[str, Any] = {
        "warnings": (*said[0], *task.sampling.warnings),
        "notes": (*said[1], *notes),
        "setup": setup,
    }
    if isinstance(result, Result) and isinstance(answer, Estimate):
        changes["runs"] = runs_table(run, answer, result.pf)
    return without_secrets(replace(result, **changes))


def runs_table(run: FinishedRun, answer: Estimate, pf: float) -> "DataFrame | None":
    log, given = run.task.record.log, _run_weights(run, answer)
    parts, weights, verdicts = [], [], []
    for failed in (False, True):
        if (rows := log.rows(failed)) is None:
            continue
        own = given[rows.calls] * log.strides[failed]
        parts.append(rows)
        weights.append(_shares(rows, answer, own, pf) if failed else own)
        verdicts.append(np.full(len(own), failed))
    if not parts:
        return None
    rows = Rows.joined(parts)
    order = np.argsort(rows.calls)
    rows = rows[order]
    weight, verdict = np.concatenate(weights)[order], np.concatenate(verdicts)[order]
    known = ~np.isin(rows.calls, log.unknown_calls)
    columns = {"weight": weight * known} | ({} if known.all() else {"crashed": ~known})
    if not run.problem.has_failure:
        return _table(run.problem.inputs, rows, columns)
    if run.task.stored:
        _store_verdicts(run.task.stored.versions.store, rows[known], verdict[known], weight[known])
    return _table(run.problem.inputs, rows, {"failed": verdict, **columns})


def _run_weights(run: FinishedRun, answer: Estimate) -> Array:
    if answer.run_weights is None:
        return np.broadcast_to(math.nan, run.task.calls)
    given = np.nan_to_num(np.asarray(answer.run_weights, dtype=float))  # NaN: it is no sample.
    if given.shape not in ((), (run.task.calls,)):
        raise RelframeError(
            f"The method '{run.method}' gave run weights of the shape {given.shape}, "
            f"not ({run.task.calls},)."
        )
    return np.broadcast_to(given, run.task.calls)


def _shares(rows: Rows, answer: Estimate, given: Array, pf: float) -> Array:
    """The failed runs' weights, which sum to `pf`. NaN if the method does not weigh its runs."""
    points, weights = answer.failure_points, answer.failure_weights
    if answer.run_weights is None and points is not None and len(points):
        # A chain repeats a point, and a method may ask twice for one.
        _, index = np.unique(np.concatenate([rows.digests, digests(points)]), return_inverse=True)
        ours, theirs = index[: len(given)], index[len(given) :]
        totals = np.bincount(theirs, weights, minlength=index.max() + 1)
        given = np.maximum(totals[ours], 0) / np.bincount(ours)[ours]
    if pf == 0:
        return np.zeros(len(given))
    return given * (pf / given.sum()) if given.sum() > 0 else np.full(len(given), math.nan)


def _store_verdicts(store: Store, rows: Rows, failed: NDArray[np.bool_], weights: Array) -> None:
    """For the export. A run that answered several calls has failed if one of them has."""
    totals: dict[tuple[bool, bytes], float] = {}
    for verdict, key, weight in zip(failed.tolist(), rows.keys, weights.tolist(), strict=True):
        totals[verdict, key] = totals.get((verdict, key), 0.0) + weight
    with store.transaction():
        for (verdict, key), weight in sorted(totals.items()):
            store.execute("REPLACE INTO verdicts VALUES (?,?,?)", key, verdict, weight)


def _table(inputs: Inputs, rows: Rows, verdict: Mapping[str, NDArray[Any]]) -> "DataFrame":
    from pandas import DataFrame

    given = {
        name: rows.inputs.get(name, inputs.constants.get(name))
        for name in inputs.names
        if name in rows.inputs or (name in inputs.constants and not np.ndim(inputs.constants[name]))
    }
    columns = _columns(given, verdict, "input")
    columns |= _columns(rows.outputs, {**given, **verdict}, "output")
    return DataFrame(columns | dict(verdict))


def _columns(values: Mapping[str, Any], taken: Mapping[str, Any], kind: str) -> dict[str, Any]:
    columns = {}
    for name, value in values.items():
        suffix = f" ({kind})" if name in taken else ""
        if np.ndim(value) < 2:
            columns[f"{name}{suffix}"] = value
        else:
            columns |= {f"{name}[{i}]{suffix}": column for i, column in enumerate(value.T)}
    return columns
