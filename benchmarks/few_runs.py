"""The default method's error and coverage, also at the budgets on the way.

    python benchmarks/few_runs.py bearing:300 stalls:1000 --seeds 50 --first-seed 1001
    python benchmarks/few_runs.py bearing:3000 --target-cov 0.1

A larger budget continues a smaller one, so a study's trace holds the interval that it would have
given had it stopped sooner. The script counts those at the last batch before each of `EARLIER`.
"""

import argparse
import time

import numpy as np

import relframe as rf
from relframe_benchmarks import BENCHMARKS

EARLIER = (50, 100, 200, 500, 1000)


def interval_at(result: rf.Result, calls: int) -> tuple[float, float]:
    """Before the first estimate there is only a bound, and that is near 1."""
    trace = result.tables["trace"]
    rows = trace[trace["calls"] <= calls]
    return (rows["low"].iloc[-1], rows["high"].iloc[-1]) if len(rows) else (0.0, 1.0)


def print_header(subject: str) -> None:
    columns = "Calls | Error | Bias | Coverage | Earlier | Span | Warned | Misled | CPU s"
    print(f"| {subject} | {columns} |")
    print("|---" * 10 + "|")


def row(
    name: str,
    problem: rf.Problem,
    truth: float,
    budget: int,
    seeds: range,
    **options: float | None,
) -> str:
    start = time.process_time()
    results = [rf.estimate(problem, budget=budget, seed=s, **options) for s in seeds]
    pf, low, high = np.array([(r.pf, *r.interval) for r in results]).T / truth
    covered, warned = (low <= 1) & (high >= 1), np.array([bool(r.warnings) for r in results])
    earlier = [
        np.mean([a <= truth <= b for a, b in (interval_at(r, calls) for r in results)])
        for calls in EARLIER
        if calls < budget and not options.get("target_cov")
    ]
    cells = [
        name,
        f"{np.mean([r.calls for r in results]):,.0f}",
        f"{np.sqrt(np.mean((pf - 1) ** 2)):.3f}",
        f"{pf.mean() - 1:+.3f}",
        f"{covered.mean():.0%}",
        " ".join(f"{100 * share:.0f}" for share in earlier),
        f"{np.median(high / np.maximum(low, 1e-12)):.3g}",
        f"{warned.mean():.0%}",
        f"{np.sum(((pf < 0.5) | (pf > 2)) & ~covered & ~warned)}",
        f"{(time.process_time() - start) / len(seeds):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="+", metavar="PROBLEM:BUDGET")
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1001)
    parser.add_argument("--target-cov", type=float)
    asked = parser.parse_args()
    print_header("Problem")
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    for name, budget in (text.split(":") for text in asked.rows):
        problem, truth = BENCHMARKS[name].problem(), BENCHMARKS[name].reference
        print(
            row(name, problem, truth, int(budget), seeds, target_cov=asked.target_cov), flush=True
        )


if __name__ == "__main__":
    main()
