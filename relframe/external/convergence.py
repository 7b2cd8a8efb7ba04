"""The early-exit rule: stable or failed, from the way a solver's residual falls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

from relframe.contracts.adapter import Crash
from relframe.contracts.errors import InputError
from relframe.contracts.history import FEWEST_CHECKS, History, Trend
from relframe.contracts.options import checked_options

# A line is fitted to each of these last shares of the steps. The short one sees a fall that has
# only just begun.
_STRETCHES = (0.5, 0.2)
# In this first share of max_steps, so is one to the whole run, which sees the fall before a
# plateau. Kept on for longer, it doubles the steps of the tunnel's likeliest failures.
_OPENING = 1 / 3
_SLOPE_ERRORS = 2.0  # One false failure can outweigh a hundred true ones.
_DIP = 2.0  # In scatters below the line: a single check under the tolerance is enough.
# A failure is in doubt if its line reaches the tolerance by this multiple of max_steps. As the
# curves flatten, the tunnel's runs that just do so need three to four times max_steps.
_MORE_STEPS = 1.5


# Defaults that can be told from the same values given, also after `dataclasses.replace`.
class _DefaultText(str): ...


class _DefaultNumber(float): ...


@dataclass(frozen=True, kw_only=True, repr=False)
class ConvergenceRule:
    """When to stop an iterating solver, and with which verdict.

    Args:
        tolerance: A ratio below this at any check is stable.
        first_check: The step of the first check.
        check_every: Steps between later checks.
        stall_from: From this step on, a run that has stalled ends early, as a failure.
        min_fall: For ``stall="step"``, which giving it implies.
        max_steps: A ratio that is not below the tolerance by this step is a failure.
        borderline_factor: A failure within this factor of the tolerance is borderline.
        stall: With ``"trend"``, a run has stalled when even a hopeful reading of its trend does
            not reach the tolerance by `max_steps`. With ``"step"``, it has stalled when it has
            lost no more than the share `min_fall` since the last check, as in Lidmar, Edelbro,
            Vatcher and Spross (2023), section 5.3.
    """

    tolerance: float = 1e-5
    first_check: int = 5_000
    check_every: int = 1_000
    stall_from: int = 20_000
    min_fall: float = _DefaultNumber(0.02)
    max_steps: int = 100_000
    borderline_factor: float = 10.0
    stall: str = _DefaultText("trend")

    outputs: ClassVar[tuple[str, ...]] = ("failed", "steps", "ratio", "history", "borderline")

    def __post_init__(self) -> None:
        for name, holds, demand in (
            ("tolerance", 0 < self.tolerance < math.inf, "above 0"),
            ("first_check", self.first_check >= 1, "at least 1"),
            ("check_every", self.check_every >= 1, "at least 1"),
            ("stall_from", self.stall_from >= 0, "at least 0"),
            ("min_fall", 0 <= self.min_fall < 1, "a share below 1, such as 0.02 for 2 %"),
            ("max_steps", self.max_steps >= self.first_check, "at least first_check"),
            ("borderline_factor", self.borderline_factor >= 1, "at least 1"),
            ("stall", self.stall in ("trend", "step"), '"trend" or "step"'),
        ):
            if not holds:
                value = getattr(self, name)
                raise InputError(f"The convergence rule: '{name}' is {value}. It must be {demand}.")
        if self.stall == "trend" and not isinstance(self.min_fall, _DefaultNumber):
            if not isinstance(self.stall, _DefaultText):
                raise InputError(
                    "The convergence rule: 'min_fall' belongs to stall = \"step\", and has no "
                    'effect on stall = "trend". Remove one of the two.'
                )
            object.__setattr__(self, "stall", "step")

    def __repr__(self) -> str:
        # Fingerprints hold this text, so stored runs are found only while it stays the same.
        unsaid = "stall" if self.stall == "step" else "min_fall"
        names = [item.name for item in fields(self) if item.name != unsaid]
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__qualname__}({settings})"

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """The rule of a study's ``[model.convergence]``, with its keys and types checked."""
        return cls(**checked_options(cls, options, "The convergence rule"))

    def next_check(self, step: int) -> int:
        """The step of the first check after `step`."""
        if step < self.first_check:
            return self.first_check
        since_check = (step - self.first_check) % self.check_every
        return min(step - since_check + self.check_every, self.max_steps)

    def in_full(self, outputs: Mapping[str, Any]) -> Self | None:
        """This rule without its early exit, if the run with these outputs took that exit."""
        if outputs.get("failed") and outputs.get("steps", math.inf) < self.max_steps:
            return replace(self, stall_from=self.max_steps)
        return None

    def judge(self, history: History) -> dict[str, Any] | None:
        """The rule's outputs for a run that has been made, if its `history` settles them."""
        convergence = Convergence(self)
        verdicts = (convergence.verdict(int(step), ratio) for step, ratio in history)
        return next(filter(None, verdicts), None)


class Convergence:
    """One solver run, followed by a rule."""

    def __init__(self, rule: ConvergenceRule) -> None:
        self._rule = rule
        self._step = 0
        self._due = rule.first_check
        self._history: list[list[float]] = []

    def verdict(self, step: int, ratio: float) -> dict[str, Any] | None:
        """Take the solver's latest report. Returns the rule's outputs once they are settled.

        A solver need not report at the very steps of the checks: the next report stands in.
        """
        rule = self._rule
        if not 0 <= ratio < math.inf:
            raise Crash(f"the convergence ratio is {ratio} at step {step}")
        if step < self._step:
            raise Crash(
                f"the step count went back from {self._step} to {step}; "
                "the convergence regex must match one stage of the analysis only"
            )
        self._step = step
        if step < self._due:
            return None
        self._due = rule.next_check(step)
        self._history.append([step, ratio])
        failed = ratio >= rule.tolerance
        if failed and step < rule.max_steps and not _has_stalled(rule, self._history):
            return None
        return {
            "failed": failed,
            "steps": step,
            "ratio": ratio,
            "history": self._history,
            # Stable runs are stopped as they cross the tolerance, so nearly all end close to it.
            "borderline": failed and _is_in_doubt(rule, self._history),
        }

    def unfinished(self, exit_code: int) -> Crash:
        """The crash to raise when the solver has ended without a verdict."""
        reached = (
            f"its last report was at step {self._step}" if self._step else "it reported no step"
        )
        advice = "; if it can go no further, lower max_steps" if self._history else ""
        return Crash(
            f"the solver ended (exit code {exit_code}) before the convergence rule had a verdict: "
            f"{reached}, and the next check was due at step {self._due}{advice}"
        )


def _has_stalled(rule: ConvergenceRule, history: History) -> bool:
    step, ratio = history[-1]
    if step < rule.stall_from:
        return False
    if rule.stall == "step":
        return len(history) > 1 and ratio >= (1 - rule.min_fall) * history[-2][1]
    if len(history) < FEWEST_CHECKS:
        return False
    whole_run = (1.0,) if step <= _OPENING * rule.max_steps else ()
    for share in (*whole_run, *_STRETCHES):
        trend = Trend.of(history, share)
        # A rise is not carried on, for it may be the upswing of an oscillation.
        slope = min(trend.slope - _SLOPE_ERRORS * trend.slope_error, 0.0)
        lowest = trend.level + slope * (rule.max_steps - step) - _DIP * trend.scatter
        if lowest < math.log(rule.tolerance):
            return False
    return True


def _is_in_doubt(rule: ConvergenceRule, history: History) -> bool:
    """Whether a somewhat wider tolerance, or more steps, would have made this failure stable."""
    step, ratio = history[-1]
    near = rule.borderline_factor * rule.tolerance
    if rule.stall == "step" or len(history) < FEWEST_CHECKS:
        return ratio <= near
    trend = Trend.of(history, 0.5)
    reached = trend.level + trend.slope * (_MORE_STEPS * rule.max_steps - step)
    lowest = min(row[1] for row in history[-FEWEST_CHECKS:])  # An oscillation may end on a peak.
    return lowest <= near or reached < math.log(rule.tolerance)
