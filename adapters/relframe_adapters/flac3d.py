"""Itasca's FLAC3D console, or the stub that stands in for it. Not yet run against FLAC3D itself."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from relframe import InputError
from relframe.external import Convergence, ConvergenceRule, Process, Program, parse_number
from relframe.plugin import Adapter, Crash, Job
from relframe_adapters import flac3d_files
from relframe_adapters.patterns import line_of, numbered

# A progress row has no line end, so any of these can start in the middle of a line.
_CONSOLE = {
    "start": re.compile(r"relframe-start (.*?) end"),
    "check": re.compile(r"relframe-check (.*?) end"),
    "error": re.compile(r"\*\*\* +([^\s*].{0,300})"),
    "place": re.compile(r"^[ \t]+While (?:processing|compiling) line \d+.*", re.MULTILINE),
    # An echoed prompt is followed by its command or a line end; a waiting one by nothing.
    "prompt": re.compile(r"flac3d> ?\Z", re.IGNORECASE),
}
_WRAPPER, _PLAIN_NAME = "wrapper.dat", "wrapped.dat"


class Flac3d(Adapter):
    """The ``flac3d`` adapter. Its keys are described in docs/flac3d.md."""

    def __init__(
        self,
        *,
        executable: str | Path,
        data_file: str | Path,
        base_dir: Path,
        files: Sequence[str | Path] = (),
        templates: Sequence[str | Path] = (),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        timeout: float | None = None,
        environment: Mapping[str, Any] | None = None,
        convergence: Mapping[str, Any] | None = None,
        failure_patterns: Sequence[str] = (),
    ) -> None:
        self._program = Program(
            [executable, _WRAPPER],
            base_dir=base_dir,
            files=files,
            templates=[data_file, *templates],
            timeout=timeout,
            environment=environment,
        )
        held = self._program.files
        self._data_file = name = self._program.name_of(data_file)
        if name not in held:
            raise InputError(f"The data_file '{data_file}' is a folder. Name the file to run.")
        if taken := {_WRAPPER, _PLAIN_NAME} & {name.lower() for name in held}:
            raise InputError(f"The flac3d adapter writes its own '{min(taken)}'. Rename yours.")
        flac3d_files.check_data_file(name, held[name])
        self._rule = ConvergenceRule.from_options(convergence or {})
        self._fish = flac3d_files.fish_names(outputs or {}, held)
        self._failures = numbered(failure_patterns, "failure_patterns")
        # The wrapper is ASCII, so it cannot call a file by just any name.
        self._called = name if re.fullmatch(r"[\w ./-]+", name, re.ASCII) else _PLAIN_NAME
        self._wrapper = flac3d_files.wrapper(self._called, self._rule, self._fish.values())
        self.outputs = (*self._rule.outputs, *self._fish)
        self.solver = _solver_name(PureWindowsPath(executable).name)

    def fingerprint(self) -> str:
        regexes = [pattern.pattern for pattern in self._failures.values()]
        settings = (self._data_file, self._wrapper, self._rule, self._fish, regexes)
        return self._program.fingerprint("flac3d", *settings)

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        return self._program.check(inputs)

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        def add_wrapper() -> None:
            (job.folder / _WRAPPER).write_bytes(self._wrapper)
            if self._called != self._data_file:
                (job.folder / self._data_file).rename(job.folder / self._called)

        with self._program.start(inputs, job, add_wrapper) as process:
            return self._follow(process)

    def _follow(self, process: Process) -> Mapping[str, Any]:
        convergence = Convergence(self._rule)
        first_step = None
        for name, match in process.watch(self._failures | _CONSOLE, prompts=["prompt"]):
            if name in self._failures:
                return {"failed": True}
            if name == "start":
                first_step = _first_step(match[1])
            elif name == "check" and first_step is not None:
                if verdict := self._verdict(convergence, match[1].split(), first_step):
                    return verdict
            elif name == "error" and _is_error(match):
                # While the model is being built, the same words mean a bad mesh.
                if first_step is not None and match[1].lower().startswith("illegal geometry"):
                    return {"failed": True}
                raise Crash(f"the solver reported an error: {match[0].strip()}")
            elif name == "place":
                raise Crash(f"the solver reported an error: {line_of(match)}")
            elif name == "prompt":
                raise Crash("the solver stopped at its prompt before the verdict")
        raise convergence.unfinished(process.wait())

    def _verdict(
        self, convergence: Convergence, fields: list[str], first_step: int
    ) -> dict[str, Any] | None:
        if len(fields) != 3 + len(self._fish):
            raise Crash(f"each FISH output must be one number, but the solver printed {fields[3:]}")
        step = int(parse_number(fields[0], "the step")) - first_step
        ratio = parse_number(fields[1], "the ratio")
        # FISH compared the unrounded ratio with the tolerance; the printed one must agree.
        tolerance = self._rule.tolerance
        below = parse_number(fields[2]) == 1
        ratio = min(ratio, math.nextafter(tolerance, 0)) if below else max(ratio, tolerance)
        verdict = convergence.verdict(step, ratio)
        if verdict is not None:
            for name, text in zip(self._fish, fields[3:], strict=True):
                try:
                    verdict[name] = parse_number(text, f"the output '{name}'")
                except Crash:
                    if not verdict["failed"]:
                        raise
        return verdict


def _first_step(report: str) -> int:
    step, _, probe = report.partition(" ")
    if not math.isclose(parse_number(probe), flac3d_files.PROBE, rel_tol=1e-3):
        raise Crash(
            f"FISH printed {flac3d_files.PROBE} as {probe}, which is too coarse for the "
            "convergence rule; raise 'model precision' at the end of the data file"
        )
    return int(parse_number(step, "the step"))


def _is_error(match: re.Match[str]) -> bool:
    """False for asterisks in a banner, or in the echo of a comment or a string."""
    before = match.string[match.string.rfind("\n", 0, match.start()) + 1 : match.start()]
    return not (set(before) & set("*;'\"") or match[1].rstrip().endswith("***"))


def _solver_name(program: str) -> str:
    if re.match(r"flac3d.stub", program, re.IGNORECASE):
        return "flac3d-stub (a stand-in for FLAC3D, not for design)"
    if re.match(r"flac3d\d", program, re.IGNORECASE):
        return f"FLAC3D ({program})"
    return f"{program} (through the flac3d adapter)"
