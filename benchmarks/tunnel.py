"""The tunnel's failure probability, with the stub's solver called in this process for speed.

    python benchmarks/tunnel.py --method awh --budget 20000      # the reference
    python benchmarks/tunnel.py --budget 1000 --seeds 10         # the default method

It reads the example's own study and data file, and gets the verdicts that the `flac3d` adapter
gets from the console. Runs are stored in tunnel-results/, so it can be stopped and resumed.
"""

import argparse
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import relframe as rf
from relframe.external import Convergence, ConvergenceRule
from relframe.external.templates import Template
from relframe.plugin import Adapter, Job
from relframe_flac3d_stub.session import Session

EXAMPLE = Path(__file__).parents[1] / "examples" / "tunnel"
STUDIES = {1: "study.toml", 2: "case2.toml", 3: "case3.toml"}


class TunnelInProcess(Adapter):
    solver = "the solver of flac3d-stub, in process"
    outputs = ConvergenceRule.outputs
    external = False

    def __init__(self) -> None:
        self._data_file = (EXAMPLE / "tunnel.dat").read_bytes()

    def fingerprint(self) -> str:
        mesh = (EXAMPLE / "tunnel.f3grid").read_bytes()
        return hashlib.sha256(self._data_file + mesh).hexdigest()

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        session = Session(EXAMPLE)
        session.run(Template("tunnel.dat", self._data_file).render(inputs).decode())
        rule = ConvergenceRule()
        convergence, step, verdict = Convergence(rule), 0, None
        while verdict is None:
            ratio = session.cycle(rule.next_check(step) - step)
            step = rule.next_check(step)
            verdict = convergence.verdict(step, ratio)
        return {**verdict, **self.read(session)}

    def read(self, session: Session) -> Mapping[str, Any]:
        """Further outputs, at the verdict."""
        return {}


def tunnel(case: int) -> rf.Problem:
    example = rf.load_study(EXAMPLE / STUDIES[case]).problem
    inputs = example.inputs.distributions
    return rf.Problem(inputs, TunnelInProcess(), family=example.family, failure="failed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", type=int, choices=STUDIES, default=1)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    asked = parser.parse_args()
    for seed in range(1, asked.seeds + 1):
        result = rf.estimate(
            tunnel(asked.case),
            asked.method,
            budget=asked.budget,
            seed=seed,
            workers=asked.workers,
            out=Path("tunnel-results") / f"case{asked.case}-{asked.method}-{seed}",
        )
        low, high = result.interval
        print(f"seed {seed}: Pf {result.pf:.3e} ({low:.3e} to {high:.3e}), {result.calls} calls")
        for warning in result.warnings:
            print(f"  {warning}")


if __name__ == "__main__":
    main()
