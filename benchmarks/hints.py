"""What a hint gains, and what a bad one costs, on a pass/fail model with an exact answer.

python benchmarks/hints.py --budget 300 --seeds 50 --first-seed 3001
"""

import argparse

import numpy as np
from few_runs import print_header, row
from scipy.special import ndtr

import relframe as rf
from relframe_benchmarks.rough import scatter

INPUTS = 12
MAIN, LESSER = 4.5, 4.7  # The betas of two independent mechanisms.
EXACT = 1 - ndtr(MAIN) * ndtr(LESSER)


def main_distance(u):
    return MAIN - u[:, 1:9].sum(axis=1) / np.sqrt(8)


def lesser_distance(u):
    return LESSER - u[:, 0]


def distance(u):
    return np.minimum(main_distance(u), lesser_distance(u))


def steps(u):
    """To converge: they soar toward failure, end at a limit, and scatter by a fifth."""
    return (0.8 + 0.4 * scatter(u)) / distance(u).clip(0.05)


HINTS = {
    "none": None,
    "steps": steps,
    "noise": scatter,
    "an idle input": lambda u: u[:, -1],
    "reversed": lambda u: -steps(u),
    "lesser mechanism": lambda u: np.exp(-lesser_distance(u)),
}


def problem(hint):
    def model(x):
        return {"failed": distance(x["u"]) < 0} | ({"hint": hint(x["u"])} if hint else {})

    return rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=INPUTS)},
        rf.Function(model, returns="outputs", vectorized=True),
        failure="failed",
        hint="hint" if hint else None,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budget", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1001)
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    print_header("Hint")
    for name, hint in HINTS.items():
        print(row(name, problem(hint), EXACT, asked.budget, seeds), flush=True)
