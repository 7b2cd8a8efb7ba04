"""What relframe adds to a trivial external program, store included.

The other side is a bare loop that writes the input file, calls ``subprocess.run`` and reads the
output file, all in one folder. The two take turns, so that both meet the same load.
"""

import argparse
import os
import random
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import relframe as rf

COMMAND = [shutil.which("cp") or "cp", "model.in", "model.out"]
PATTERN = r"load = (\S+)"


def bare_loop(folder: Path, runs: int) -> None:
    for _ in range(runs):
        (folder / "model.in").write_text(f"load = {random.gauss()!r}\n")
        subprocess.run(COMMAND, cwd=folder, check=True, capture_output=True)
        float(re.findall(PATTERN, (folder / "model.out").read_text())[-1])


def through_relframe(folder: Path, runs: int) -> None:
    (folder / "model.in").write_text("load = {{ load }}\n")
    model = rf.adapter(
        "command",
        command=COMMAND,
        base_dir=folder,
        templates=["model.in"],
        outputs={"sag": {"file": "model.out", "regex": PATTERN}},
    )
    problem = rf.Problem({"load": rf.dist("normal", mean=0, std=1)}, model, failure="sag > 2")
    result = rf.estimate(
        problem, "monte_carlo", budget=runs, seed=1, report=False, out=folder / "out"
    )
    assert result.solver_runs == runs


def milliseconds(side: Callable[[Path, int], None], runs: int) -> tuple[float, float]:
    """Wall and CPU time for one run; the CPU time includes the program's."""
    with tempfile.TemporaryDirectory() as name:
        wall, cpu = time.perf_counter(), sum(os.times()[:4])
        side(Path(name), runs)
        return (time.perf_counter() - wall) * 1e3 / runs, (sum(os.times()[:4]) - cpu) * 1e3 / runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    sides = (bare_loop, through_relframe)
    for side in sides:
        milliseconds(side, 20)  # Imports are no part of a run's cost.
    rounds = [
        [milliseconds(side, arguments.runs) for side in sides] for _ in range(arguments.rounds)
    ]
    print("| Time | Bare loop, ms a run | relframe, ms a run | Median ratio | Range of ratios |")
    print("|---|---|---|---|---|")
    for index, clock in enumerate(("Wall", "CPU")):
        bare, ours = ([pair[side][index] for pair in rounds] for side in (0, 1))
        ratios = [a / b for a, b in zip(ours, bare, strict=True)]
        medians = " | ".join(f"{statistics.median(values):.2f}" for values in (bare, ours, ratios))
        print(f"| {clock} | {medians} | {min(ratios):.2f} to {max(ratios):.2f} |")


if __name__ == "__main__":
    main()
