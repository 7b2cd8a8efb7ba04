"""How busy AWH keeps the workers, on a sleeping solver whose run time varies 20-fold.

"Busy" is the time inside solver runs and "asleep" only the time that the solver was told to sleep,
each over the workers times the wall time of the whole ``rf.estimate`` call.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import relframe as rf
from relframe.plugin import Outcome

SPREAD = 20


class Stopwatch:
    def __init__(self) -> None:
        self.busy = self.asleep = 0.0

    @rf.hookimpl
    def relframe_evaluation_finished(self, inputs: Mapping[str, Any], outcome: Outcome) -> None:
        self.busy += outcome.seconds
        self.asleep += inputs["shortest"] * SPREAD ** inputs["slowness"]


def measure(workers: int, walkers: int, budget: int, shortest: float) -> str:
    rf.register_plugin(stopwatch := Stopwatch())
    seconds = f"{{{{ shortest * {SPREAD} ** slowness }}}}"
    model = rf.adapter(
        "command",
        command=["sh", "-c", 'echo "sag = $1"; exec sleep "$0"', seconds, "{{ load }}"],
        outputs={"sag": {"regex": r"sag = (\S+)"}},
    )
    inputs = {
        "load": rf.dist("normal", mean=0, std=1),
        "slowness": rf.dist("uniform", lower=0, upper=1),
        "shortest": shortest,
    }
    problem = rf.Problem(inputs, model, failure="sag > 3.5")
    with tempfile.TemporaryDirectory() as name:
        started, cpu = time.perf_counter(), sum(os.times()[:4])
        rf.estimate(
            problem,
            "awh",
            walkers=walkers,
            workers=workers,
            budget=budget,
            seed=1,
            out=Path(name),
            report=False,
        )
        wall, cpu = time.perf_counter() - started, sum(os.times()[:4]) - cpu
    return (
        f"| {workers} | {walkers} | {budget:,} | {stopwatch.busy / workers / wall:.1%} "
        f"| {stopwatch.asleep / workers / wall:.1%} | {wall:.0f} | {cpu:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 8, 32])
    parser.add_argument("--walkers-per-worker", type=int, default=8)
    parser.add_argument("--runs-per-worker", type=int, default=100)
    parser.add_argument("--shortest", type=float, default=0.05, help="seconds")
    arguments = parser.parse_args()
    measure(2, 2, 2, 0.01)  # Imports are no part of a run's cost.
    print("| Workers | Walkers | Runs | Busy | Asleep | Wall, s | CPU, s |")
    print("|---|---|---|---|---|---|---|")
    for workers in arguments.workers:
        walkers = arguments.walkers_per_worker * workers
        budget = arguments.runs_per_worker * workers
        print(measure(workers, walkers, budget, arguments.shortest), flush=True)


if __name__ == "__main__":
    main()
