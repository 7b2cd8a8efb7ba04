"""Stored runs under another convergence rule, or with other outputs."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Crash, Outcome, SplitFingerprint
from relframe.contracts.history import History
from relframe.external.convergence import ConvergenceRule

Read = Callable[[str, Path], Any]
"""Reads the named output from a kept job folder, or raises `Crash`."""


@dataclass(frozen=True)
class Reading:
    """How an adapter reads and judges what its solver computes.

    Args:
        outputs: For each output but those of the rule, a text that changes with its definition.
        rule: The convergence rule, if there is one.
    """

    outputs: Mapping[str, str]
    rule: ConvergenceRule | None = None

    def split(
        self, computation: str, fingerprint: Callable[[ConvergenceRule], str] | None = None
    ) -> SplitFingerprint:
        """For `Adapter.split_fingerprint`. `fingerprint` gives the adapter's under another rule."""
        earlier = {}
        if self.rule is not None and fingerprint is not None:
            # A store of format 1 does not say which rule it had: most likely one of these.
            for rule in (replace(self.rule, stall="step"), ConvergenceRule(stall="step")):
                earlier[fingerprint(rule)] = replace(self, rule=rule)._plain()
        return SplitFingerprint(computation, self._plain(), earlier)

    def _plain(self) -> dict[str, Any]:
        rule = self.rule and asdict(self.rule)
        if rule and rule["stall"] != "step":
            del rule["min_fall"]
        return {"outputs": dict(self.outputs), "rule": rule}

    def reread(
        self, outcome: Outcome, earlier: Mapping[str, Any], read: Read | None = None
    ) -> Outcome | None:
        """For `Adapter.reread_outcome`.

        Without `read`, an output that is new or mended stays unknown.
        """
        before = earlier["rule"] and ConvergenceRule(**earlier["rule"])
        if before != self.rule:
            if outcome.crash is not None or before is None or self.rule is None:
                return None
            if (verdict := _judged(self.rule, before, outcome.outputs)) is None:
                return None
            if verdict.get("steps") != outcome.outputs.get("steps"):
                # All else was read, and the job folder left, at the step where the run stopped.
                unknown = dict.fromkeys(self.outputs)
                return replace(outcome, outputs=unknown | verdict, folder=None)
            outcome = replace(outcome, outputs={**outcome.outputs, **verdict})
        if outcome.crash is not None:
            return outcome
        outputs = {
            name: value
            for name, value in outcome.outputs.items()
            if self.outputs.get(name) == earlier["outputs"].get(name)
        }
        # A collapse that gave none of the earlier outputs would not give a new one either.
        is_bare = outputs == {"failed": True} and bool(earlier["outputs"].keys() - {"failed"})
        for name, definition in self.outputs.items():
            if definition != earlier["outputs"].get(name) and not is_bare:
                outputs[name] = _read(name, outcome, read)
        return replace(outcome, outputs=outputs)

    def read_afresh(
        self, outcome: Outcome, verdict: Mapping[str, Any], read: Read
    ) -> Outcome | None:
        """For a run that crashed only because an output could not be read."""
        outputs = {name: _read(name, outcome, read) for name in self.outputs}
        if None in outputs.values():
            return None
        return replace(outcome, outputs={**verdict, **outputs}, crash=None, log="")


def _read(name: str, outcome: Outcome, read: Read | None) -> Any:
    try:
        return read(name, Path(outcome.folder)) if read and outcome.folder else None
    except (Crash, OSError):
        return None


def _judged(
    rule: ConvergenceRule, before: ConvergenceRule, outputs: Mapping[str, Any]
) -> dict[str, Any] | None:
    if "history" in outputs:
        verdict = rule.judge(outputs["history"])
        return verdict if verdict and _saw_all(rule, before, outputs["history"], verdict) else None
    # The solver itself declared a collapse. It stands unless a check could now end the run before.
    same_checks = (rule.first_check, rule.check_every) == (before.first_check, before.check_every)
    no_new_check = before.next_check(rule.max_steps - 1) == min(rule.max_steps, before.max_steps)
    stands = same_checks and no_new_check and rule.tolerance <= before.tolerance
    return {"failed": True} if stands and outputs.get("failed") is True else None


def _saw_all(
    rule: ConvergenceRule, before: ConvergenceRule, history: History, verdict: Mapping[str, Any]
) -> bool:
    """Whether the history holds every report that `rule` would have checked up to its verdict."""
    due, recorded_from = rule.first_check, before.first_check
    for step in (int(row[0]) for row in history if row[0] <= verdict["steps"]):
        if step > due and recorded_from > due:
            return False
        if step >= due:
            due = rule.next_check(step)
        recorded_from = before.next_check(step)
    return True
