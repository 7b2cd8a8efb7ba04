"""What each rule of the default method is worth: the same drawn problems, without that rule.

    python benchmarks/ablation.py --drawn 100 --first-seed 20001 --workers 2
    python benchmarks/ablation.py search "shared direction" --kind series

A rule is taken out by giving its constant, in one of the two `tuning` modules, a neutral value.
"""

import argparse
import importlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from relframe_benchmarks.drawn import run_drawn, summarise
from relframe_samplers.guided import tuning as method
from relframe_samplers.surrogates import tuning as surrogates

WITHOUT = {
    "nothing": (method, {}),
    "search": (method, {"SEARCH_SHARE": ([0], [0.0])}),
    "follow-up runs": (method, {"FOLLOW_UPS": 0}),
    "averages of far failures": (method, {"MOST_ORPHANS": 0}),
    "equal shares for mechanisms": (method, {"ALIKE": 0.0}),
    "runs on the limit state": (method, {"REFINING_SHARE": (0.0, 0.0)}),
    "optimism": (method, {"OPTIMISM": 0.5, "INWARD": 0.0}),
    "kriging": (method, {"MOST_INPUTS_FOR_KRIGING": 0}),
    "second limit state": (method, {"UNEXPLAINED": 1e9}),
    "stalls": (method, {"STALL_ODDS": 0.0}),
    "sharpening": (method, {"SHARPENING": 1.0, "WIDEST_FORECAST": 9.0}),
    "wild members": (method, {"WILD_MEMBER": 1e9}),
    "shrinkage": (method, {"MERE_NOISE": 0.0}),
    "rule of three": (method, {"ROOM": 0.0}),
    "unfound mechanisms": (method, {"UNKNOWN_MECHANISM": 0.0}),
    "young mechanisms": (method, {"FEAR": 0.0, "MAY_BE_LIKELIER": 0.0}),
    "several units": (surrogates, {"MOST_CHANGES": 0}),
    "merging units": (surrogates, {"CHANCE_TO_MERGE": 0.0}),
    "parallel systems": (surrogates, {"FIRST_CORNER": 10**9}),
    "shared direction": (surrogates, {"SHARE_DIRECTIONS": False}),
    "warp": (surrogates, {"WARP": False}),
    "sparsity": (surrogates, {"SPARSITY": 1e9}),
}


def study(rule: str, kind: str | None, seed: int):
    for module in (method, surrogates):
        importlib.reload(module)
    vars(WITHOUT[rule][0]).update(WITHOUT[rule][1])
    return run_drawn(1, kind=kind, first_seed=seed)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", default=list(WITHOUT))
    parser.add_argument("--drawn", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--kind")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.drawn)
    print("| Without | Hold | Misled | Usable | Median error | Mean log error | Needless |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        for rule in options.rules:
            studies = list(pool.map(partial(study, rule, options.kind), seeds))
            row = summarise(studies)[0]
            # Cut off at the factor e, so that one wild study does not decide.
            logs = [
                abs(np.log(np.clip((s.pf or 0) / s.reference, 1 / np.e, np.e))) for s in studies
            ]
            print(
                f"| {rule} | {row.hold:.0%} | {row.misled:.0%} | {row.usable:.0%} "
                f"| {row.error:.3f} | {np.mean(logs):.3f} | {row.needless_warnings:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
