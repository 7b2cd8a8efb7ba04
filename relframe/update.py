"""Prior and log-likelihood in, posterior out."""

import math
import os
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.assemble import _constant_output_warnings, _table, _versions
from relframe.contracts.sampler import Array, PosteriorEstimate, Progress, Sampler
from relframe.errors import InputError, RelframeError
from relframe.estimate import run_method
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.task import ModelTask
from relframe.inputs import Inputs
from relframe.posterior import Posterior
from relframe.problem import Problem
from relframe.result import encode

if TYPE_CHECKING:
    from pandas import DataFrame

DEFAULT_UPDATING_METHOD = "abus"
_NUMBERS_AT_A_TIME = 4_000_000


def update(
    problem: Problem,
    method: str | Sampler = DEFAULT_UPDATING_METHOD,
    *,
    budget: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    out: str | os.PathLike[str] | None = None,
    on_crash: str = "stop",
    retries: int = 1,
    retry_crashed: bool = False,
    keep: bool = False,
    executor: str = "local",
    scheduler: Any = None,
    progress: Callable[[Progress], object] | None = None,
    report: bool = True,
    **options: Any,
) -> Posterior:
    """Sample the posterior and estimate the evidence. The same call again resumes from the store.

    The problem's inputs are the prior, and its model gives the log-likelihood of the data. The
    keywords are those of `estimate`. With `on_crash` as ``"fail"`` or ``"safe"``, a crashed run
    has the likelihood zero.
    """
    if isinstance(problem, Problem) and problem.returns != "log_likelihood":
        raise InputError(
            "rf.update needs a log-likelihood and no failure condition. Give rf.Function "
            'returns="log_likelihood", or the solver an output named log_likelihood. For a '
            "failure probability, use rf.estimate."
        )
    policy = RunPolicy(workers, on_crash, retries, retry_crashed, keep, executor, scheduler)
    return run_method(
        problem,
        method,
        options,
        policy,
        budget,
        seed,
        out,
        progress,
        report,
        PosteriorEstimate,
        _assemble,
    )


def _assemble(
    problem: Problem,
    task: ModelTask,
    answer: PosteriorEstimate,
    method: str,
    options: Mapping[str, Any],
    policy: RunPolicy,
) -> Posterior:
    inputs, record = problem.inputs, task.record
    points, log_evidence = np.asarray(answer.points, dtype=float), float(answer.log_evidence)
    if points.shape[1:] != (inputs.dimension,) or not len(points):
        raise RelframeError(
            f"The method '{method}' gave samples of shape {points.shape}, "
            f"not (n, {inputs.dimension})."
        )
    given = answer.evidence_cov
    cov = float(given) if given is not None and math.isfinite(given) else None
    interval = answer.log_interval or _lognormal_interval(log_evidence, cov)
    low, high = interval or (log_evidence, log_evidence)
    if not -math.inf < low <= log_evidence <= high < math.inf:
        raise RelframeError(
            f"The method '{method}' gave the log-evidence {log_evidence} with the interval "
            f"{interval}."
        )
    return Posterior(
        log_evidence=log_evidence,
        log_interval=None if interval is None else (float(low), float(high)),
        cov=cov,
        method=method,
        seed=task.seed,
        budget=task.budget,
        calls=task.calls,
        solver=problem.model.solver,
        solver_runs=task.solver_runs,
        cache_hits=task.cache_hits,
        crashes=record.crashes,
        warnings=(
            *answer.warnings,
            *_crash_warning(record.crashes),
            *_constant_output_warnings(record),
            *problem._check_model(),
        ),
        notes=(*answer.notes, *_range_note(log_evidence)),
        samples=_physical(inputs, points),
        tables={name: _table(columns, inputs) for name, columns in answer.tables.items()}
        | {"inputs": inputs.summary()},
        details=encode(answer.details),
        setup={
            "title": problem._title,
            "options": encode(options),
            "on_crash": policy.on_crash,
            "versions": _versions(),
        },
    )


def _lognormal_interval(log_evidence: float, cov: float | None) -> tuple[float, float] | None:
    if cov is None:
        return None
    half_width = 1.96 * math.sqrt(math.log1p(cov * cov))
    return log_evidence - half_width, log_evidence + half_width


def _physical(inputs: Inputs, points: Array) -> "DataFrame":
    """Converted in slices: a transform copies what it is given, and the points may be gigabytes."""
    from pandas import DataFrame

    values = np.empty(points.shape)
    rows = max(_NUMBERS_AT_A_TIME // inputs.dimension, 1)
    for start in range(0, len(points), rows):
        values[start : start + rows] = inputs.table(points[start : start + rows]).to_numpy()
    return DataFrame(values, columns=list(inputs.coordinates), copy=False)


def _crash_warning(crashes: int) -> list[str]:
    if not crashes:
        return []
    return [
        f"{crashes} of the runs crashed and were given the likelihood zero, so the posterior "
        "avoids their inputs and the evidence may be too low. Once the cause is mended, "
        "retry_crashed runs them again."
    ]


def _range_note(log_evidence: float) -> list[str]:
    if abs(log_evidence) < -math.log(sys.float_info.min):
        return []
    return ["The evidence is beyond the range of a float. Use log_evidence and log_interval."]
