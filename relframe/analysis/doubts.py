"""The reasons to distrust a probability that the core sees, whatever the method."""

from collections.abc import Sequence

from relframe.analysis.common import FinishedRun
from relframe.contracts.caveat import BORDERLINE, CRASHES, NEVER_FAILED, NOT_RARE, Caveat
from relframe.contracts.redaction import redacted
from relframe.contracts.sampler import Estimate
from relframe.evaluation.crash_messages import IF_NAN_IS_A_COLLAPSE, is_about_nan
from relframe.evaluation.task import ModelTask
from relframe.results.caveats import has_code

_BORDERLINE_SHARE_TO_WARN = 1 / 3  # Less cannot move beta by more than about 0.1.
_RUNS_TO_CALL_ALL_FAILED = 10  # A method that seeks failure may find a few in a row.


def doubts(
    run: FinishedRun, answer: Estimate, crash_share: float | None, borderline_share: float | None
) -> list[str]:
    task = run.task
    return [
        *_bound_warning(answer),
        *_not_rare_warning(answer.pf, task),
        *_crash_warning(task, run.policy.on_crash, crash_share),
        *_overruled_warning(task.record.overruled_failures),
        *_borderline_warning(borderline_share),
        *run.coupling_warnings(),
    ]


def doubts_without_failure(run: FinishedRun) -> list[str]:
    text = (
        f"{run.task.record.crashes} of the runs crashed and gave no outputs, so the quantiles may "
        "be wrong. Once the cause is mended, --retry-crashed runs them again."
    )
    were_counted = run.task.record.crashes > 0 and run.policy.on_crash != "unknown"
    return [*[Caveat(CRASHES, text)] * were_counted, *run.coupling_warnings()]


def with_unknown_crashes(
    run: FinishedRun, warnings: Sequence[str], notes: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The method says where the solver crashes and whether that matters. This adds why it did."""
    record, said = run.task.record, [*warnings, *notes]
    if not record.crashes or run.policy.on_crash != "unknown":
        return tuple(warnings), tuple(notes)
    reason = redacted(record.crash_reasons.most_common(1)[0][0])[:200].rstrip(". ")
    opening = f"{record.crashes:,} of the runs crashed, and count as neither stable nor failed."
    closing = [
        f"The {'most common ' * (len(record.crash_reasons) > 1)}reason was: {reason}.",
        *[IF_NAN_IS_A_COLLAPSE] * any(map(is_about_nan, record.crash_reasons)),
        "Once the solver is mended, --retry-crashed runs them again.",
    ]
    for place, text in enumerate(said):
        if has_code([text], CRASHES):
            said[place] = Caveat(CRASHES, " ".join([opening, text, *closing]))
            return tuple(said[: len(warnings)]), tuple(said[len(warnings) :])
    return (*warnings, Caveat(CRASHES, " ".join([opening, *closing]))), tuple(notes)


def hint_note(run: FinishedRun) -> list[Caveat]:
    """No warning, since a hint has no say in the answer."""
    hint, hinted = run.problem.hint, run.task.record.hinted
    if hint is None or hinted:
        return []
    why = "The method does not use it" if hinted is None else "No run gave it; check its names"
    return [Caveat("unused_hint", f"The hint '{hint.text}' did not steer the runs. {why}.")]


def _bound_warning(answer: Estimate) -> list[Caveat]:
    if answer.pf > 0 or has_code(answer.warnings, NEVER_FAILED):
        return []
    high = answer.interval[1]
    text = f"Failure was never seen, so there is only a bound: Pf is below {high:.2g}."
    return [Caveat(NEVER_FAILED, text)]


def _not_rare_warning(pf: float, task: ModelTask) -> list[Caveat]:
    all_failed = task.record.failures >= max(task.calls, _RUNS_TO_CALL_ALL_FAILED)
    text = (
        "Failure is not rare here: Pf is above 0.5, or every run failed. Check the units, and that "
        "the failure condition describes failure, not safety."
    )
    return [Caveat(NOT_RARE, text)] if pf > 0.5 or all_failed else []


def _crash_warning(task: ModelTask, on_crash: str | None, share: float | None) -> list[Caveat]:
    if not (crashes := task.record.crashes) or on_crash == "unknown":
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
    text = (
        f"{crashes} of the runs crashed and were counted {effect}. Once the cause is mended, "
        "--retry-crashed runs them again."
    )
    return [Caveat(CRASHES, text)]


def _overruled_warning(runs: int) -> list[Caveat]:
    if not runs:
        return []
    text = (
        f"The model said 'failed' in {runs} of the runs that count as stable, so Pf may be too "
        "low. If a collapse is a failure whatever the other outputs say, start the failure "
        "condition with 'failed or'."
    )
    return [Caveat("overruled_failures", text)]


def _borderline_warning(share: float | None) -> list[Caveat]:
    if share is None or share < _BORDERLINE_SHARE_TO_WARN:
        return []
    text = (
        f"{share:.0%} of Pf comes from failures that are in doubt, not from clear collapse: they "
        "ended near the convergence tolerance, or were on their way to it. Look at the report's "
        "convergence histories. If they are still falling, raise max_steps under "
        '[model.convergence], with stall = "trend". If they level off or oscillate at a ratio '
        "that you accept as equilibrium, raise tolerance above it."
    )
    return [Caveat(BORDERLINE, text)]
