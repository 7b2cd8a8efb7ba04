"""Error against calls: `auto` beside the methods of another library, as a table.

    python benchmarks/peers.py openturns
    python benchmarks/peers.py pystra --seeds 5

peer_openturns.py and peer_pystra.py say what each needs, and how it is set up. A cell has the
relative root-mean-square error, and in brackets the median calls.
"""

import argparse
import importlib
from collections import defaultdict

import numpy as np

import relframe as rf
from relframe_benchmarks import BENCHMARKS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("library", choices=["openturns", "pystra"])
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budgets", type=int, nargs="+")
    parser.add_argument("--only", choices=["auto", "peer"])
    asked = parser.parse_args()
    peer = importlib.import_module(f"peer_{asked.library}")
    budgets = asked.budgets or peer.BUDGETS
    print("| Problem | Method | " + " | ".join(f"{b:,} calls" for b in budgets) + " |")
    print("|---" * (2 + len(budgets)) + "|")
    for name in asked.problems or peer.PROBLEMS:
        benchmark, rows = BENCHMARKS[name], defaultdict(list)
        for seed in range(1, asked.seeds + 1):
            if asked.only != "peer":
                problem = benchmark.problem()
                results = [rf.estimate(problem, budget=size, seed=seed) for size in budgets]
                rows["auto"].append([(result.pf, result.calls) for result in results])
            if asked.only != "auto":
                for label, answers in peer.answers(benchmark, budgets, seed):
                    rows[label].append(answers)
        for label, answers in rows.items():
            cells = [
                f"{np.sqrt(np.mean((pf / benchmark.reference - 1) ** 2)):.2g} "
                f"({np.median(calls):,.0f})"
                for pf, calls in np.transpose(answers, (1, 2, 0))
            ]
            print(f"| {name} | {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
