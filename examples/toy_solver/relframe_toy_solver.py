"""Couples relframe to a solver that reads a deck, talks on its console and writes a file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relframe.external import Program, parse_number
from relframe.plugin import Adapter, Crash, Job, Register, hookimpl

CONSOLE = {"collapse": re.compile("NO EQUILIBRIUM"), "error": re.compile(r"\*ERROR.*")}


@hookimpl
def relframe_register_adapters(register: Register) -> None:
    register("toy_solver", ToySolver)


class ToySolver(Adapter):
    """The keywords are the keys of a study's [model]; `base_dir` is the study's folder."""

    solver = "toy_solver"
    outputs = ("failed", "settlement")

    def __init__(
        self, *, command: list[str], deck: str, base_dir: Path, timeout: float | None = None
    ) -> None:
        self.program = Program(
            [*command, deck], templates=[deck], base_dir=base_dir, timeout=timeout
        )

    def fingerprint(self) -> str:
        # Raise the number when `run` starts to read something else: stored runs are then redone.
        return self.program.fingerprint("toy_solver", 1)

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        return self.program.check(inputs)

    def run(self, inputs: Mapping[str, Any], job: Job) -> dict[str, Any]:
        with self.program.start(inputs, job) as process:  # Leaving the block stops the solver.
            for name, match in process.watch(CONSOLE):
                if name == "error":
                    raise Crash(match[0])  # The solver gave no answer.
                return {"failed": True}  # Its answer is that the structure fails.
            process.wait(success=[0])
            text = process.read_text("settlement.out")
            return {"failed": False, "settlement": parse_number(text, "the settlement")}
