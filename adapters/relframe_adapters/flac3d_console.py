"""Reads what FLAC3D's console prints during one run."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from relframe.external import Convergence, ConvergenceRule, Process, parse_number
from relframe.plugin import Crash
from relframe_adapters.flac3d_files import PROBE
from relframe_adapters.flac3d_outputs import read_outputs
from relframe_adapters.patterns import line_of

# A progress row has no line end, so any of these can start in the middle of a line.
_PATTERNS = {
    "start": re.compile(r"relframe-start (.*?) end"),
    "check": re.compile(r"relframe-check (.*?) end"),
    "outputs": re.compile(r"relframe-outputs (.*?) end"),
    "field": re.compile(r"relframe-field (\w+ .*?) end"),
    "error": re.compile(r"\*\*\* +([^\s*].{0,300})"),
    "place": re.compile(r"^[ \t]+While (?:processing|compiling) line \d+.*", re.MULTILINE),
    # An echoed prompt is followed by its command or a line end; a waiting one by nothing.
    "prompt": re.compile(r"flac3d> ?\Z", re.IGNORECASE),
}


class Collapse(Exception):
    """The console has said that the structure failed."""


class Console:
    """Its methods raise `Collapse`, or `Crash` for an error of the solver.

    `fields` has, for each field, a check of the counts that the solver reports on taking it.
    """

    def __init__(
        self,
        process: Process,
        failures: Mapping[str, re.Pattern[str]],
        fields: Mapping[str, Callable[[list[str]], None]],
    ) -> None:
        self._process = process
        self._failures = failures
        self._fields = fields
        self._awaited = set(fields)
        self._is_judging = False
        self._markers = self._watch()

    def verdict(self, rule: ConvergenceRule, fish: Mapping[str, str]) -> dict[str, Any]:
        """Follow the checks until the rule is settled."""
        convergence, first_step = Convergence(rule), 0
        for name, words in self._markers:
            if name == "start":
                first_step, self._is_judging = _first_step(words), True
            elif name == "check" and self._is_judging:
                if len(words) < 3:
                    raise Crash(f"the solver printed an incomplete check: {words}")
                step = int(parse_number(words[0], "the step")) - first_step
                if verdict := convergence.verdict(step, _ratio(words, rule.tolerance)):
                    self._is_judging = False
                    optional = fish if verdict["failed"] else self._process.optional
                    return verdict | read_outputs(fish, words[3:], optional)
        raise convergence.unfinished(self._process.wait())

    def outputs(self, fish: Mapping[str, str]) -> dict[str, float]:
        """Wait for the end of the data file."""
        for name, words in self._markers:
            if name == "outputs":
                return read_outputs(fish, words, self._process.optional)
        raise Crash(
            f"the solver ended (exit code {self._process.wait()}) before the end of the data file"
        )

    def _watch(self) -> Iterator[tuple[str, list[str]]]:
        patterns = {**self._failures, **_PATTERNS}
        for name, match in self._process.watch(patterns, prompts=["prompt"]):
            if name in self._failures:
                raise Collapse
            if name == "error":
                if not _is_error(match):
                    continue
                # While the model is being built, the same words mean a bad mesh.
                if self._is_judging and match[1].lower().startswith("illegal geometry"):
                    raise Collapse
                raise Crash(f"the solver reported an error: {match[0].strip()}")
            if name == "place":
                raise Crash(f"the solver reported an error: {line_of(match)}")
            if name == "prompt":
                raise Crash("the solver stopped at its prompt before the verdict")
            words = match[1].split()
            if name == "field" and words[0] in self._fields:
                self._fields[words[0]](words[1:])
                self._awaited.discard(words[0])
            elif self._awaited:
                raise Crash(f"the data file has not called '{min(self._awaited)}.dat' in this run")
            yield name, words


def _first_step(words: list[str]) -> int:
    step, probe = [*words, "", ""][:2]
    if not math.isclose(parse_number(probe), PROBE, rel_tol=1e-3):
        raise Crash(
            f"FISH printed {PROBE} as {probe}, which is too coarse for the "
            "convergence rule; raise 'model precision' in the data file"
        )
    return int(parse_number(step, "the step"))


def _ratio(words: list[str], tolerance: float) -> float:
    """FISH compared the unrounded ratio with the tolerance; the printed one must agree."""
    ratio = parse_number(words[1], "the ratio")
    below = parse_number(words[2]) == 1
    return min(ratio, math.nextafter(tolerance, 0)) if below else max(ratio, tolerance)


def _is_error(match: re.Match[str]) -> bool:
    """False for asterisks in a banner, or in the echo of a comment or a string."""
    before = match.string[match.string.rfind("\n", 0, match.start()) + 1 : match.start()]
    return not (set(before) & set("*;'\"") or match[1].rstrip().endswith("***"))
