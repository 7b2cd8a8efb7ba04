"""References for the tunnel and the slope, and how the early exits agree with the full runs.

    python benchmarks/tunnel_reference.py 1 2 3 slope field      # about 20 minutes on one core

Importance sampling from the fixed proposals of full_runs.py. Runs are kept in tunnel-results/,
so it can be stopped and resumed. The rule was tuned on case 1 alone.
"""

import argparse
from pathlib import Path

import numpy as np
from full_runs import CASES, CHECKS, RULE, full_runs

from relframe.external import ConvergenceRule


def judged(rule: ConvergenceRule, ratios: np.ndarray) -> dict[str, np.ndarray]:
    verdicts = [rule.judge(list(zip(CHECKS, row.tolist(), strict=True))) for row in ratios]
    names = ("failed", "steps", "borderline")
    return {name: np.array([verdict[name] for verdict in verdicts]) for name in names}


def probability(terms: np.ndarray) -> str:
    mean = terms.mean()
    return f"{mean:.2e} (CoV {terms.std(ddof=1) / np.sqrt(len(terms)) / mean:.1%})"


def describe(name: str, runs: dict[str, np.ndarray]) -> None:
    weights, ratios = np.exp(runs["log_weights"]), runs["ratios"]
    in_full = ratios[:, -1] >= RULE.tolerance
    print(f"{name}: {len(weights):,} runs, of which {in_full.sum():,} fail in full")
    print(f"  in full  Pf {probability(weights * in_full)}")
    rules = {stall: judged(ConvergenceRule(stall=stall), ratios) for stall in ("step", "trend")}
    for stall, ends in rules.items():
        terms = weights * ends["failed"]
        print(
            f"  {stall:7}  Pf {probability(terms)}, {terms @ in_full / terms.sum():.1%} of it "
            f"fails in full, {terms @ ends['borderline'] / terms.sum():.0%} is borderline; "
            f"{np.sum(ends['failed'] & ~in_full)} false failures; "
            f"{ends['steps'].sum() / rules['step']['steps'].sum():.2f} times the steps"
        )
    slow = ~in_full & (rules["trend"]["steps"] > RULE.max_steps / 2)
    if runs["readings"].size and slow.any():
        for place, moved in zip(("wall", "crown", "floor"), runs["readings"][slow].T, strict=True):
            low, high = np.quantile(moved, [0.1, 0.9])
            print(f"  runs that converge late have moved the {place} by {low:.1f} to {high:.1f} m")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--out", type=Path, default=Path("tunnel-results"))
    asked = parser.parse_args()
    for name in asked.cases:
        describe(name, full_runs(name, asked.out))


if __name__ == "__main__":
    main()
