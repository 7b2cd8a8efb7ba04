"""An updating method's estimate as a `Posterior`."""

import math
import sys
from typing import TYPE_CHECKING

import numpy as np

from relframe.analysis.common import FinishedRun, finite_or_none, named_table
from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import RelframeError
from relframe.contracts.plain_json import encode
from relframe.contracts.sampler import Array, PosteriorEstimate
from relframe.problem.inputs import Inputs
from relframe.results.posterior import Posterior

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMBERS_AT_A_TIME = 4_000_000


def assemble_posterior(run: FinishedRun, answer: PosteriorEstimate) -> Posterior:
    problem, task, method = run.problem, run.task, run.method
    inputs, record = problem.inputs, task.record
    points, log_evidence = np.asarray(answer.points, dtype=float), float(answer.log_evidence)
    if points.shape[1:] != (inputs.dimension,) or not len(points):
        raise RelframeError(
            f"The method '{method}' gave samples of shape {points.shape}, "
            f"not (n, {inputs.dimension})."
        )
    cov = finite_or_none(answer.evidence_cov)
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
        **run.facts(),
        warnings=(
            *answer.warnings,
            *_crash_warning(record.crashes),
            *run.coupling_warnings(),
        ),
        notes=(*answer.notes, *_range_note(log_evidence)),
        samples=_physical(inputs, points),
        tables={name: named_table(columns, inputs) for name, columns in answer.tables.items()}
        | {"inputs": inputs.summary()},
        details=encode(answer.details),
        setup=run.setup(),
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
        part = slice(start, start + rows)
        values[part] = inputs.table(points[part], whole=True).to_numpy()
    return DataFrame(values, columns=list(inputs.coordinates), copy=False)


def _crash_warning(crashes: int) -> list[Caveat]:
    if not crashes:
        return []
    text = (
        f"{crashes} of the runs crashed and were given the likelihood zero, so the posterior "
        "avoids their inputs and the evidence may be too low. Once the cause is mended, "
        "retry_crashed runs them again."
    )
    return [Caveat("crashes", text)]


def _range_note(log_evidence: float) -> list[Caveat]:
    if abs(log_evidence) < -math.log(sys.float_info.min):
        return []
    text = "The evidence is beyond the range of a float. Use log_evidence and log_interval."
    return [Caveat("evidence_out_of_range", text)]
