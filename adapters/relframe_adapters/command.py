"""Any program that reads files and writes files or console output."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from relframe import InputError
from relframe.external import (
    Convergence,
    ConvergenceRule,
    Outputs,
    Process,
    Program,
    Reading,
    parse_number,
)
from relframe.plugin import Adapter, Crash, Job, Outcome, SplitFingerprint
from relframe_adapters.patterns import compiled, line_of, numbered

_PROGRESS = "convergence.regex"
# On a pipe these runtimes hold their output back, and with it the verdict.
_UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


class Command(Adapter):
    """The ``command`` adapter. Its keys are described in docs/reference/adapters.md."""

    def __init__(
        self,
        *,
        command: Sequence[str | Path] | str,
        base_dir: Path,
        files: Sequence[str | Path] = (),
        templates: Sequence[str | Path] = (),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        timeout: float | None = None,
        environment: Mapping[str, Any] | None = None,
        convergence: Mapping[str, Any] | None = None,
        error_patterns: Sequence[str] = (),
        failure_patterns: Sequence[str] = (),
        failure_exit_codes: Sequence[int] = (),
        success_exit_codes: Sequence[int] = (0,),
    ) -> None:
        self._program = Program(
            command,
            base_dir=base_dir,
            files=files,
            templates=templates,
            timeout=timeout,
            environment={**_UNBUFFERED, **(environment or {})},
        )
        self._readers = Outputs(outputs or {})
        self._failures = numbered(failure_patterns, "failure_patterns")
        self._errors = numbered(error_patterns, "error_patterns")
        # On one line, values come before verdicts, and a declared failure before an error.
        self._patterns = self._readers.patterns | self._failures | self._errors
        self._failure_codes = sorted(set(failure_exit_codes))
        self._success_codes = sorted(set(success_exit_codes))
        if both := set(failure_exit_codes) & set(success_exit_codes):
            raise InputError(
                f"The exit code {min(both)} is in both failure_exit_codes and success_exit_codes."
            )
        self._rule = None
        self._verdicts: tuple[str, ...] = ("failed",) * bool(failure_patterns or failure_exit_codes)
        if convergence is not None:
            settings = dict(convergence)
            self._patterns[_PROGRESS] = _progress_pattern(settings.pop("regex", None))
            self._rule = ConvergenceRule.from_options(settings)
            self._verdicts = self._rule.outputs
            if taken := set(self._verdicts) & set(self._readers.names):
                raise InputError(f"The convergence rule gives the output '{min(taken)}' itself.")
        self.outputs = tuple(dict.fromkeys((*self._readers.names, *self._verdicts)))
        if not self.outputs:
            raise InputError(
                "The command gives no outputs. Define them under [model.outputs], such as "
                "sag = { file = \"beam.out\", regex = 'sag = (\\S+)' }."
            )
        self.solver = " ".join([Path(command[0]).name, *map(str, command[1:])])[:200]

    def fingerprint(self) -> str:
        return self._fingerprint(self._rule)

    def _fingerprint(self, rule: ConvergenceRule | None) -> str:
        regexes = sorted((name, pattern.pattern) for name, pattern in self._patterns.items())
        codes = (self._failure_codes, self._success_codes)
        return self._program.fingerprint("command", self._readers, regexes, codes, rule)

    def split_fingerprint(self) -> SplitFingerprint:
        watched = self._patterns.keys() - self._readers.patterns.keys()
        regexes = sorted((name, self._patterns[name].pattern) for name in watched)
        codes = (self._failure_codes, self._success_codes)
        computation = self._program.fingerprint("command", regexes, codes)
        return Reading(self._readers.definitions, self._rule).split(computation, self._fingerprint)

    def reread_outcome(self, outcome: Outcome, reading: Mapping[str, Any]) -> Outcome | None:
        def read(name: str, folder: Path) -> Any:
            end_of = partial(self._end_of_verdict, outcome.outputs.get("steps"))
            return self._readers.read_kept(name, folder, self._program.files, end_of)

        now = Reading(self._readers.definitions, self._rule)
        if outcome.crash is not None and outcome.crash.startswith("the output "):
            verdict = {"failed": False} if self._verdicts else {}
            return now.read_afresh(outcome, verdict, read) if self._rule is None else None
        earlier = reading["outputs"]
        if self._verdicts and earlier.get("failed") != now.outputs.get("failed"):
            return None  # The verdict had two sources, and the store does not say which spoke.
        reread = now.reread(outcome, reading, read)
        if reread and reread.outputs.get("failed") and "failed" not in earlier | dict(now.outputs):
            verdict = {name: v for name, v in reread.outputs.items() if name in self._verdicts}
            return replace(reread, outputs=verdict)  # As in `run`, nothing else is read.
        return reread

    def _end_of_verdict(self, step: int | None, console: str) -> int:
        if self._rule is None:
            return len(console)
        for match in self._patterns[_PROGRESS].finditer(console):
            if _step_and_ratio(match)[0] == step:
                return console.find("\n", match.end() - 1) % (len(console) + 1)
        raise Crash("the log does not reach the verdict")

    def fill_job_folder(self, inputs: Mapping[str, Any], folder: Path) -> None:
        self._program.fill(self.run, inputs, folder)

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        return self._program.check(inputs)

    def in_full(self, outputs: Mapping[str, Any]) -> Adapter | None:
        model = copy.copy(self)
        model._rule = self._rule and self._rule.in_full(outputs)
        return model if model._rule else None

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        with self._program.start(inputs, job) as process:
            seen: dict[str, re.Match[str]] = {}
            verdict = self._follow(process, seen)
            if verdict.get("failed"):
                return verdict
            return verdict | self._readers.read(process, seen)

    def _follow(self, process: Process, seen: dict[str, re.Match[str]]) -> dict[str, Any]:
        """Watch the solver until its verdict or its end, and note the outputs that it prints."""
        convergence = None if self._rule is None else Convergence(self._rule)
        for name, match in process.watch(self._patterns, [*self._failures, *self._errors]):
            if name in self._failures:
                return {"failed": True}
            if name in self._errors:
                raise Crash(f"the solver reported an error: {line_of(match)}")
            if convergence is None or name != _PROGRESS:
                seen[name] = match
            elif match.end() == len(match.string) and process.wait() not in self._success_codes:
                break  # The solver died in the middle of this report: 1.2 may have been 1.2e-6.
            elif verdict := convergence.verdict(*_step_and_ratio(match)):
                return verdict
        code = process.wait()
        if code in self._failure_codes:
            return {"failed": True}
        if convergence is not None:
            raise convergence.unfinished(code)
        process.wait(self._success_codes)
        return {"failed": False} if self._verdicts else {}


def _progress_pattern(regex: object) -> re.Pattern[str]:
    if isinstance(regex, str):
        pattern = compiled(regex, _PROGRESS)
        named = pattern.groupindex.keys()
        if named >= {"step", "ratio"} or (pattern.groups == 2 and not named):
            return pattern
    raise InputError(
        "[model.convergence] needs a 'regex' that finds the step and the ratio in the solver's "
        r"output, such as regex = 'step (?P<step>\d+) ratio (?P<ratio>\S+)'."
    )


def _step_and_ratio(match: re.Match[str]) -> tuple[int, float]:
    step, ratio = match.group("step", "ratio") if match.re.groupindex else match.groups()
    return int(parse_number(step or "", "the step")), parse_number(ratio or "", "the ratio")
