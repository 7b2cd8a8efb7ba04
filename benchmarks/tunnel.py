"""The tunnel's failure probability, with the stub's solver called in this process for speed.

    python benchmarks/tunnel.py --budget 500 100 --seeds 10 --kernels Haswell Sandybridge
    python benchmarks/tunnel.py --case 3 --stall step

It reads the example's own study and data file, and gets the verdicts that the `flac3d` adapter
gets from the console. Runs are stored in tunnel-results/, so it can be stopped and resumed.
"""

import argparse
import copy
import hashlib
import multiprocessing
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import relframe as rf
from relframe.external import Convergence, ConvergenceRule
from relframe.external.templates import Template
from relframe.plugin import Adapter, Job
from relframe_flac3d_stub.session import Session

EXAMPLE = Path(__file__).parents[1] / "examples" / "tunnel"
STUDIES = {1: "study.toml", 2: "case2.toml", 3: "case3.toml"}
# From tunnel_reference.py. The trend is to give the verdicts of the full runs.
REFERENCES = {
    "trend": {1: 2.10e-7, 2: 2.24e-7, 3: 2.32e-7},
    "step": {1: 1.27e-6, 2: 1.34e-6, 3: 1.43e-4},
}


class TunnelInProcess(Adapter):
    solver = "the solver of flac3d-stub, in process"
    outputs = ConvergenceRule.outputs
    external = False

    def __init__(self, rule: ConvergenceRule | None = None, folder: Path = EXAMPLE) -> None:
        self._rule, self._folder = rule or ConvergenceRule(), folder
        self._data_file = (EXAMPLE / "tunnel.dat").read_bytes()

    def fingerprint(self) -> str:
        mesh = (self._folder / "tunnel.f3grid").read_bytes()
        return hashlib.sha256(self._data_file + mesh + repr(self._rule).encode()).hexdigest()

    def in_full(self, outputs: Mapping[str, Any]) -> Adapter | None:
        model = copy.copy(self)
        model._rule = self._rule.in_full(outputs)
        return model if model._rule else None

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        session = Session(self._folder)
        session.run(Template("tunnel.dat", self._data_file).render(inputs).decode())
        rule = self._rule
        convergence, step, verdict = Convergence(rule), 0, None
        while verdict is None:
            ratio = session.cycle(rule.next_check(step) - step)
            step = rule.next_check(step)
            verdict = convergence.verdict(step, ratio)
        return verdict


def tunnel(case: int, stall: str = "trend") -> rf.Problem:
    example = rf.load_study(EXAMPLE / STUDIES[case]).problem
    model = TunnelInProcess(ConvergenceRule(stall=stall))
    return rf.Problem(example.inputs.distributions, model, family=example.family, failure="failed")


def study(asked: argparse.Namespace, seed: int, kernel: str) -> list[rf.Result]:
    """A result for each budget. The largest runs first, and the others take its stored runs."""
    name = f"case{asked.case}-{asked.stall}-{asked.method}-{seed}-{kernel}".rstrip("-")
    problem, keywords = tunnel(asked.case, asked.stall), {"seed": seed, "workers": asked.workers}
    return [
        rf.estimate(
            problem, asked.method, budget=budget, out=asked.out / name, report=False, **keywords
        )
        for budget in asked.budget
    ]


def study_on(kernel: str, asked: argparse.Namespace, seed: int) -> list[rf.Result]:
    if not kernel:
        return study(asked, seed, kernel)
    os.environ["OPENBLAS_CORETYPE"] = kernel  # It is read once, as a process loads NumPy.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(study, asked, seed, kernel).result()


def steps_of(result: rf.Result) -> int:
    return int(result.runs["steps"].sum()) + (result.audit["steps"] if result.audit else 0)


def describe(result: rf.Result, kernel: str) -> None:
    low, high = result.interval
    audit = "{overturned} of {audited} overturned".format(**result.audit) if result.audit else "-"
    print(
        f"seed {result.seed} {kernel}: Pf {result.pf:.3e} ({low:.3e} to {high:.3e}), "
        f"{result.calls} calls, {steps_of(result):,} steps, "
        f"borderline {result.borderline_share or 0:.0%}, audit {audit}",
        flush=True,
    )
    for warning in result.warnings:
        print(f"  {warning}")


def summarise(results: Sequence[rf.Result], reference: float) -> None:
    ratios = np.array([result.pf for result in results]) / reference
    held = sum(result.interval[0] <= reference <= result.interval[1] for result in results)
    print(
        f"budget {results[0].budget}: mean {ratios.mean():.2f} of the reference {reference:.2e}, "
        f"error {np.sqrt(np.mean((ratios - 1) ** 2)):.2f}, {held} of {len(results)} intervals "
        f"hold it, {np.mean([steps_of(result) for result in results]):,.0f} steps a study"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", type=int, choices=STUDIES, default=1)
    parser.add_argument("--stall", choices=["trend", "step"], default="trend")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--budget", type=int, nargs="+", default=[500])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--kernels", nargs="+", default=[""], help="of OpenBLAS, taken by turns")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("tunnel-results"))
    asked = parser.parse_args()
    asked.budget.sort(reverse=True)
    studies = []
    for seed in range(asked.first_seed, asked.first_seed + asked.seeds):
        kernel = asked.kernels[(seed - 1) % len(asked.kernels)]
        studies.append(study_on(kernel, asked, seed))
        for result in studies[-1]:
            describe(result, kernel)
    for results in zip(*studies, strict=True):
        summarise(results, REFERENCES[asked.stall][asked.case])


if __name__ == "__main__":
    main()
