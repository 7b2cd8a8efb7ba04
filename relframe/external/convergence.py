"""The early-exit rule: stable or failed, from the way a solver's residual falls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from relframe.contracts.adapter import Crash
from relframe.contracts.errors import InputError
from relframe.contracts.options import checked_options


@dataclass(frozen=True, kw_only=True)
class ConvergenceRule:
    """When to stop an iterating solver, and with which verdict.

    Args:
        tolerance: A ratio below this at any check is stable.
        first_check: The step of the first check.
        check_every: Steps between later checks.
        stall_from: From this step on, a ratio that has stopped falling is a failure.
        min_fall: To count as falling, it must lose more than this share between two checks.
        max_steps: A ratio that is not below the tolerance by this step is a failure.
        borderline_factor: A failure within this factor of the tolerance is borderline.
    """

    tolerance: float = 1e-5
    first_check: int = 5_000
    check_every: int = 1_000
    stall_from: int = 20_000
    min_fall: float = 0.02
    max_steps: int = 100_000
    borderline_factor: float = 10.0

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
        ):
            if not holds:
                raise InputError(
                    f"The convergence rule: '{name}' is {getattr(self, name)}. It must be {demand}."
                )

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
        before = self._history[-1][1] if self._history else math.inf
        self._history.append([step, ratio])
        failed = ratio >= rule.tolerance
        stalled = step >= rule.stall_from and ratio >= (1 - rule.min_fall) * before
        if failed and not stalled and step < rule.max_steps:
            return None
        return {
            "failed": failed,
            "steps": step,
            "ratio": ratio,
            "history": self._history,
            # Stable runs are stopped as they cross the tolerance, so nearly all end close to it.
            # Only a failure that ends close to it shows that the verdict hangs on the rule.
            "borderline": failed and ratio <= rule.borderline_factor * rule.tolerance,
        }

    def unfinished(self, exit_code: int) -> Crash:
        """The crash to raise when the solver has ended without a verdict."""
        reached = (
            f"its last report was at step {self._step}" if self._step else "it reported no step"
        )
        return Crash(
            f"the solver ended (exit code {exit_code}) before the convergence rule had a verdict: "
            f"{reached}, and the next check was due at step {self._due}"
        )
