"""How often the intervals of Pf given each value hold the exact figure.

python benchmarks/discrete_inputs.py [SEEDS]
"""

import sys

import numpy as np
from scipy import stats

import relframe as rf

VALUES, LIMIT = np.array([0.0, 0.5, 1.5]), 4.8
INPUTS = {
    "weak": rf.dist("discrete", values=VALUES, probabilities=[0.7, 0.27, 0.03]),
    "loads": rf.dist("normal", mean=0, std=0.5, size=4),
}
MODEL = rf.Function(lambda x: LIMIT - x["weak"] - x["loads"].sum(axis=1), vectorized=True)


def main(seeds=20):
    exact = stats.norm.sf(LIMIT - VALUES)
    for method, budget in (("auto", 500), ("subset", 10_000)):
        tables = [
            rf.estimate(rf.Problem(INPUTS, MODEL), method, budget=budget, seed=seed).pf_given
            for seed in range(int(seeds))
        ]
        pf, low, high = (
            np.array([table[key] for table in tables]) for key in ("pf", "low", "high")
        )
        print(f"{method}, {budget} runs; for the values {VALUES}")
        print("  intervals that cover", ((low <= exact) & (exact <= high)).mean(axis=0))
        print("  mean over exact     ", (pf.mean(axis=0) / exact).round(2))
        print("  median top over exact", np.median(high / exact, axis=0).round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
