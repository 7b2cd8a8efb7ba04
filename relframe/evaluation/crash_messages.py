"""What is said of a run that crashed."""

from collections.abc import Mapping
from typing import Any

from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import CrashError

IF_NAN_IS_A_COLLAPSE = (
    "If NaN is how your model shows a collapse, declare that. A Python model returns "
    '{"failed": True} for such a run. For a program, give the words or the exit code of a '
    "collapse as failure_patterns or failure_exit_codes under [model]."
)
_MEND = "Mend the cause and run the same command again: stored runs are not repeated"


def is_about_nan(reason: str) -> bool:
    return " is NaN" in reason


def traces_of(outcome: Outcome) -> list[str]:
    """Lines that say what a crashed run has left behind, and what to do about a NaN."""
    lines = [f"Its job folder is kept: {outcome.folder}"] if outcome.folder else []
    if log := outcome.log.strip():
        lines.append("The end of its log:")
        lines += [f"    {line[-200:]}" for line in log.splitlines()[-15:]]
    if is_about_nan(outcome.crash or ""):
        lines.append(IF_NAN_IS_A_COLLAPSE)
    return lines


def crash_error(outcome: Outcome, inputs: Mapping[str, Any]) -> CrashError:
    advice = (
        f'{_MEND}. Or set on_crash = "fail" to count crashes as failures (or "safe", as stable). '
        'With on_crash = "unknown", the default method goes on and allows for both.'
    )
    return _error(outcome, inputs, advice)


def broken_error(outcome: Outcome, inputs: Mapping[str, Any]) -> CrashError:
    advice = (
        "This was a control run at ordinary inputs, after other runs had crashed. So the solver "
        f"or the model is broken, as when a licence is lost. {_MEND}, and those that have just "
        'crashed are made again. To go on in spite of this, set on_crash = "unknown".'
    )
    return _error(outcome, inputs, advice)


def _error(outcome: Outcome, inputs: Mapping[str, Any], advice: str) -> CrashError:
    shown = [f"{name} = {value:.6g}" for name, value in inputs.items() if isinstance(value, float)]
    lines = [f"The solver crashed: {outcome.crash}"]
    if shown:
        lines.append(f"Inputs: {', '.join(shown[:20])}")
    return CrashError("\n".join([*lines, *traces_of(outcome), advice]))
