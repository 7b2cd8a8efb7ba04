"""How soon `until = "decided"` ends a study, and how often its "met" is wrong.

    python benchmarks/decided.py --drawn 100 --first-seed 30001 --workers 2

"Clear" takes the drawn problems with up to ten inputs, and a target whose beta is 0.5 above or
below the truth's. "Near" takes all, with a beta up to 0.3 above it, so that "met" is always wrong.
"""

import argparse
import itertools
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import relframe as rf
from relframe_benchmarks.drawn import draw
from relframe_benchmarks.harness import spread_over


def study(is_near, seed):
    drawn = draw(seed)
    shift = np.random.default_rng(seed).uniform(0, 0.3) if is_near else (-1) ** seed * 0.5
    problem = drawn.problem
    problem.target_pf = target = float(ndtr(ndtri(drawn.reference) - shift))
    result = rf.estimate(problem, budget=drawn.budget * (2 - is_near), seed=seed, until="decided")
    met, missed = result.interval[1] <= target, result.interval[0] > target
    return {
        "model": "pass/fail" if "pass/fail" in drawn.traits else "margin",
        "truth": "not met" if shift > 0 else "met",
        "calls": result.calls,
        "decided": met or missed,
        "wrong": met if shift > 0 else missed,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drawn", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    asked = parser.parse_args()
    for is_near in (False, True):
        seeds = (s for s in itertools.count(asked.first_seed) if is_near or draw(s).dimension <= 10)
        with spread_over(asked.workers) as spread:
            found = list(spread(partial(study, is_near), itertools.islice(seeds, asked.drawn)))
        summary = {"calls": ["size", "median"], "decided": "mean", "wrong": "sum"}
        table = pd.DataFrame(found)
        print("Near" if is_near else "Clear")
        for groups in (["model"], ["model", "truth"])[: 2 - is_near]:
            print(table.groupby(groups).agg(summary).round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
