"""The CPU time of a call with a trivial vectorised model, beside OpenTURNS's subset simulation.

    python benchmarks/sampler_overhead.py

Needs OpenTURNS. Each figure is the best of some runs, in turns with the others, and includes the
model and the making of the result. OpenTURNS is timed with the model in Python, as ours is, and
with its own compiled linear function.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import openturns as ot

import relframe as rf

BETA = 5.0
LEVELS = 7  # That OpenTURNS takes to reach this failure probability.


def margin(points: np.ndarray) -> np.ndarray:
    return BETA - points.sum(axis=1) / math.sqrt(points.shape[1])


def run_openturns(dimension: int, budget: int, compiled: bool) -> int:
    if compiled:
        slopes = ot.Matrix([[-1 / math.sqrt(dimension)] * dimension])
        model = ot.LinearFunction([0.0] * dimension, [BETA], slopes)
    else:
        model = ot.PythonFunction(
            dimension, 1, func_sample=lambda u: margin(np.asarray(u))[:, None]
        )
    output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(dimension)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(max(budget // LEVELS // 1000, 1))
    algorithm.run()
    result = algorithm.getResult()
    return result.getOuterSampling() * result.getBlockSize()


def run_ours(dimension: int, budget: int, method: str, **options: int) -> int:
    problem = rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=dimension)},
        rf.Function(lambda x: margin(x["u"]), vectorized=True),
    )
    return rf.estimate(problem, method, budget=budget, seed=1, **options).calls


def microseconds(run: Callable[[], int]) -> float:
    start = time.process_time()
    calls = run()
    return 1e6 * (time.process_time() - start) / calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Inputs | Method | Microseconds a call | Against the faster OpenTURNS |")
    print("|---|---|---|---|")
    for dimension in (2, 100):
        size = (dimension, arguments.budget)
        runs = {
            "OpenTURNS, Python model": partial(run_openturns, *size, compiled=False),
            "OpenTURNS, compiled model": partial(run_openturns, *size, compiled=True),
            "subset": partial(run_ours, *size, "subset"),
            "awh, 1,024 walkers": partial(run_ours, *size, "awh", walkers=1024),
        }
        times = [[microseconds(run) for run in runs.values()] for _ in range(arguments.repeats)]
        best = np.min(times, axis=0)
        for name, cost in zip(runs, best, strict=True):
            print(
                f"| {dimension} | {name} | {cost:.2f} | {cost / best[:2].min():.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
