"""How busy the workers are when run times vary as the tunnel's do, and what that costs in error.

    python benchmarks/busy_workers.py busy     # a solver that sleeps
    python benchmarks/busy_workers.py error --seeds 20

The model gives only a verdict. Its limit state and its steps are fitted to 500 runs of the tunnel.
"With a barrier" is the method with no run left under way while it chooses the next ones.
"""

import argparse
import tempfile
import time
from unittest import mock

import numpy as np
from few_runs import print_header, row

import relframe as rf
from relframe.plugin import Adapter
from relframe_samplers.guided import tuning

INPUTS = {"u": rf.dist("normal", mean=0, std=1, size=10)}
BUDGET = 500
SETTINGS = [(8, None, True), (8, None, False), (32, 32, False)]
"""The workers, the option `batch`, and whether there is a barrier."""


def distance(c, phi):
    return 4.93 + 0.84 * c + 0.54 * phi + 2.75 * (np.hypot(1, (c - phi) / 5) - 1)


def exact():
    scores = np.arange(-10, 2, 0.005) + 0.0025
    c, phi = np.meshgrid(scores, scores)
    return np.sum(np.exp(-(c**2 + phi**2) / 2) * (distance(c, phi) <= 0)) * 0.005**2 / (2 * np.pi)


class Sleeper(Adapter):
    solver, outputs = "a sleeper", ("failed", "seconds")

    def __init__(self, seconds_a_step):
        self.seconds_a_step, self.slept = seconds_a_step, []

    def fingerprint(self):
        return "sleeper"

    def run(self, inputs, job):
        d = distance(*inputs["u"][:2])
        steps = np.clip(4500 / d, 5e3, 1e5) if d > 0 else np.clip(-1400 / d, 2e4, 1e5)
        time.sleep(seconds := steps * self.seconds_a_step)
        self.slept.append(seconds)
        return {"failed": bool(d <= 0), "seconds": seconds}


def busy(workers, batch, seed, seconds_a_step):
    model = Sleeper(seconds_a_step * workers / 8)  # So that every study takes about as long.
    problem, start = rf.Problem(INPUTS, model, failure="failed"), time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        keys = {"workers": workers, "batch": batch, "out": out, "report": False}
        rf.estimate(problem, budget=BUDGET, seed=seed, **keys)
    return sum(model.slept) / workers / (time.perf_counter() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["busy", "error"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--seconds-a-step", type=float, default=1e-4)
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    model = rf.Function(lambda x: distance(*x["u"].T[:2]) <= 0, returns="failed", vectorized=True)
    if asked.what == "error":
        print_header("Setting")
    for workers, batch, barrier in SETTINGS:
        name = f"{workers} workers{', with a barrier' * barrier}{f', batch {batch}' * bool(batch)}"
        with mock.patch.object(tuning, "UNDER_WAY", ([0], [0]) if barrier else tuning.UNDER_WAY):
            if asked.what == "error":
                problem = rf.Problem(INPUTS, model)
                print(row(name, problem, exact(), BUDGET, seeds, batch=batch), flush=True)
            else:
                shares = [busy(workers, batch, seed, asked.seconds_a_step) for seed in seeds]
                print(f"{name}: {np.mean(shares):.0%} busy", flush=True)


if __name__ == "__main__":
    main()
