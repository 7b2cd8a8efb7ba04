"""A result's part on the cheap model: its own Pf, how far that is off, and what it saved."""

from dataclasses import replace

from relframe.analysis.common import FinishedRun
from relframe.contracts.caveat import Caveat
from relframe.contracts.cheap import CheapFindings
from relframe.contracts.errors import RelframeError
from relframe.contracts.plain_json import encode
from relframe.contracts.redaction import redacted
from relframe.contracts.sampler import Estimate
from relframe.evaluation.cheap import CheapRuns
from relframe.results.result import Result

_MOST_PAIRS = 2000


def with_cheap_model(result: Result, run: FinishedRun, answer: Estimate) -> Result:
    from pandas import DataFrame

    runs, cheap, found = run.task.cheap, run.problem.cheap, answer.cheap
    if not isinstance(runs, CheapRuns) or cheap is None:
        return result
    if found is None:
        raise RelframeError(f"The method '{run.method}' did not use the cheap model.")
    tasks, main = (runs.alone, runs.beside), run.problem.inputs.constants
    constants = {n: x for n, x in cheap.inputs.constants.items() if repr(x) != repr(main[n])}
    about = {
        "solver": redacted(cheap.model.solver),
        "constants": constants,
        "returns": cheap.returns,
        "interval": found.interval,
        "crashes": sum(task.record.crashes for task in tasks),
        "has_steered": found.has_steered,
        "calls_without": found.calls_without,
    }
    notes = [*_difference(result, found), *_worth(result, found), *_crashes(runs)]
    notes += runs.alone.stored.unused.said if runs.alone.stored else []
    pairs = DataFrame(
        found.pairs[:: len(found.pairs) // _MOST_PAIRS + 1], columns=["cheap", "main"]
    )
    return replace(
        result,
        cheap_pf=found.pf,
        cheap_calls=runs.calls,
        cheap_model=encode(about),
        notes=(*result.notes, *notes),
        tables={**result.tables, "cheap_model": pairs},
    )


def _difference(result: Result, found: CheapFindings) -> list[Caveat]:
    (low, high), (least, most) = result.interval, found.interval
    if low <= found.pf <= high or (not found.pf and low <= most):
        return []
    text = f"The cheap model's Pf is {found.pf:.2g}" if found.pf else "The cheap model never failed"
    if found.pf and result.pf:
        ratio, side = max((found.pf / result.pf, "higher"), (result.pf / found.pf, "lower"))
        times = f"{ratio:,.0f}" if 10 <= ratio < 1e6 else f"{ratio:.2g}"
        text += f", which is {times} times {side} than the main model's"
    text += ". The difference exceeds the interval"
    if least <= high and low <= most:
        text += ", though the cheap model's own sampling error could explain it"
    text += (
        ". The interval holds for the main model as it is. If the two differ in their mesh, a "
        "still finer one may move Pf again."
    )
    return [Caveat("models_differ", text)]


def _worth(result: Result, found: CheapFindings) -> list[Caveat]:
    if not found.has_steered:
        text = (
            "The cheap model did not foretell the main model's runs well enough to steer them, so "
            "it saved none. The answer does not rest on it."
        )
        return [Caveat("cheap_model_unused", text)]
    if (without := found.calls_without or 0) <= result.calls:
        return []
    text = (
        f"The cheap model saved about {without - result.calls:,} runs of the main model, or more. "
        f"Its own study needed at least {without:,} runs for so small a standard error."
    )
    return [Caveat("cheap_model_saved", text)]


def _crashes(runs: CheapRuns) -> list[Caveat]:
    records = runs.alone.record, runs.beside.record
    if not (count := sum(record.crashes for record in records)):
        return []
    ((reason, _),) = (records[0].crash_reasons + records[1].crash_reasons).most_common(1)
    text = (
        f"{count:,} of the cheap model's {runs.calls:,} runs crashed ({redacted(reason)}). "
        "That costs precision only. Once the cause is mended, --retry-crashed runs them again."
    )
    return [Caveat("cheap_model_crashes", text)]
