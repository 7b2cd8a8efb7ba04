"""The memory and the storage of a whole study on a large random field.

    python benchmarks/field_study.py [--points 200000] [--budget 1000]

The field is that of field_size.py's first case. The model fails if the mean over the block's lower
third is too low, which is linear in the field, so the exact Pf is a normal tail.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from field_size import BLOCK
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import relframe as rf

LENGTHS, BETA = np.array([10, 10, 2]), 4.0


def spread_of_mean(points, rng):
    """From the model's correlations between two halves of a random part of the points."""
    first, second = np.split(rng.permutation(points)[: min(8000, len(points) // 2 * 2)], 2)
    between = np.exp(-cdist(first / LENGTHS, second / LENGTHS)).mean()
    return np.sqrt(between + (1 - between) / len(points))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=200_000)
    parser.add_argument("--budget", type=int, default=1000)
    asked, rng = parser.parse_args(), np.random.default_rng(1)
    points = rng.random((asked.points, 3)) * BLOCK
    low = points[:, 2] < BLOCK[2] / 3
    spread = spread_of_mean(points[low], rng)
    field = rf.dist("normal_field", mean=0, std=1, points=points, correlation_length=LENGTHS)
    problem = rf.Problem({"c": field}, rf.Function(lambda x: BETA + x["c"][low].mean() / spread))
    with tempfile.TemporaryDirectory() as folder:
        result = rf.estimate(problem, budget=asked.budget, seed=1, out=folder)
        stored = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
    low_end, high_end = result.interval
    print(
        f"Pf {result.pf:.3g} ({low_end:.3g} to {high_end:.3g}), exact {ndtr(-BETA):.3g}\n"
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB, "
        f"{time.process_time():.0f} CPU s, "
        f"{stored / asked.points / result.solver_runs:.2f} bytes a point and run in the folder"
    )


if __name__ == "__main__":
    main()
