"""The quarter car's extreme quantiles, as SMMC reads them from 100,000 calls.

python benchmarks/extreme_quantiles.py
"""

import numpy as np

import relframe as rf
from relframe_benchmarks.catalogue import BENCHMARKS

SEEDS = 50
LIMITS = {"quarter_car198": 0.0198, "quarter_car224": 0.0224}


def main() -> None:
    problem = BENCHMARKS["quarter_car224"].problem()
    references = [BENCHMARKS[name].reference for name in LIMITS]
    travels = []
    for seed in range(1, SEEDS + 1):
        curve = rf.estimate(problem, "smmc", budget=100_000, seed=seed).curve
        margins = np.interp(np.log(references), np.log(curve["pf"]), curve["threshold"])
        travels.append(LIMITS["quarter_car224"] - margins)
    print("| Probability | Travel | Read, mean | Root-mean-square error |\n|---|---|---|---|")
    for pf, limit, read in zip(references, LIMITS.values(), np.transpose(travels), strict=True):
        error = np.sqrt(np.mean((read - limit) ** 2))
        print(f"| {pf:.3g} | {limit} | {read.mean():.5f} | {error:.5f} |")


if __name__ == "__main__":
    main()
