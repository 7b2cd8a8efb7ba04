"""The cost and the accuracy of a random field on many unstructured points in 3D.

    python benchmarks/field_size.py [POINTS ...] [--only CASE ...]

The points lie at random in a block of 100 by 60 by 30 m. Each case runs in a process of its own,
and times are processor time. The errors are exact, not sampled: for 64 of the points, the field's
covariance with every point is compared with formulas that are written out here.
"""

import argparse
import multiprocessing
import resource
import time

import numpy as np
from scipy.spatial.distance import cdist

import relframe as rf

BLOCK = np.array([100.0, 60.0, 30.0])
CHECKED = 64
MODELS = {
    "exponential": lambda d: np.exp(-d),
    "squared_exponential": lambda d: np.exp(-d * d),
    "matern": lambda d: (1 + 3**0.5 * d) * np.exp(-(3**0.5) * d),
}
CASES = {
    "exponential": ("exponential", [10, 10, 2]),
    "layered": ("exponential", [100, 100, 1]),
    "matern": ("matern", [10, 10, 2]),
    "smooth": ("squared_exponential", [10, 10, 2]),
    "smooth_layered": ("squared_exponential", [100, 100, 1]),
    "smooth_short": ("squared_exponential", [2, 2, 2]),
}


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def measure(case, count):
    model, lengths = CASES[case]
    rng = np.random.default_rng(1)
    points, u = rng.random((count, 3)) * BLOCK, rng.standard_normal((1, count))
    options = {"autocorrelation": model} | ({"smoothness": 1.5} if model == "matern" else {})

    def ready():
        field = rf.dist(
            "normal_field", mean=0, std=1, points=points, correlation_length=lengths, **options
        ).by_scale()
        field.relevance()
        return field

    field, setup = timed(ready)
    x, drawing = timed(lambda: field.from_normal(u))
    _, density = timed(lambda: field.log_density(x))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

    variance = correlation = 0.0
    for checked in rng.permutation(count)[:CHECKED].reshape(-1, 16):
        units = (checked[:, None] == np.arange(count)) * 1.0
        found = field.from_normal(field.pull_back(0 * units, units))
        expected = MODELS[model](cdist(points[checked] / lengths, points / lengths))
        variance = max(variance, np.abs(found[units > 0] - 1).max())
        correlation = max(correlation, np.abs(found - expected).max())
    print(
        f"{case:15}{count:>10,}  ready {setup:5.1f} s  {memory:4.2f} GB  realisation "
        f"{drawing:.3f} s  density {density:.3f} s  variance {variance:.2%}  correlation "
        f"{correlation:.3f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", nargs="*", type=int, default=[20_000, 200_000])
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    for case in arguments.only:
        for count in arguments.points:
            process = multiprocessing.Process(target=measure, args=(case, count))
            process.start()
            process.join()
