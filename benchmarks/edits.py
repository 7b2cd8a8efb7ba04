"""Error and coverage after an edit of the question, with no new solver run.

    python benchmarks/edits.py --seeds 50

Each study is run once, and then asked again with its threshold or a mean moved so far that Pf
changes threefold or a thousandfold. The exact answers are by quadrature.
"""

import argparse
import math
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

import relframe as rf

COVS = {"cohesion": 0.3, "friction": 0.15, "load": 0.2}
SIGMAS = {name: math.sqrt(math.log1p(cov**2)) for name, cov in COVS.items()}
FACTORS = (3, 1 / 3, 1000, 1 / 1000)


def safety_factor(x: Mapping[str, Any]) -> Any:
    """A sum of two resistances over a load, which is curved in standard normal space."""
    return (2.0 * x["cohesion"] + 1.8 * x["friction"]) / x["load"]


def margin_model(x: Mapping[str, Any]) -> dict[str, Any]:
    return {"fos": safety_factor(x)}


def verdict_model(x: Mapping[str, Any]) -> dict[str, Any]:
    return {"collapsed": bool(safety_factor(x) < 1)}


def exact(threshold: float, mean_load: float) -> float:
    nodes, weights = special.roots_hermitenorm(80)
    cohesion, friction = (
        np.exp(SIGMAS[name] * nodes - SIGMAS[name] ** 2 / 2) for name in ("cohesion", "friction")
    )
    load = safety_factor({"cohesion": cohesion[:, None], "friction": friction, "load": threshold})
    beyond = special.ndtr(-np.log(load / mean_load) / SIGMAS["load"] - SIGMAS["load"] / 2)
    return float(weights @ beyond @ weights / weights.sum() ** 2)


def problem(kind: str, threshold: float = 1.0, mean_load: float = 1.0) -> rf.Problem:
    inputs = {
        name: rf.dist("lognormal", mean=mean_load if name == "load" else 1, cov=cov)
        for name, cov in COVS.items()
    }
    inputs["stiffness"] = rf.dist("lognormal", mean=1, cov=0.4, size=3)
    if kind == "margin":
        model, failure = margin_model, f"fos < {threshold!r}"
    else:
        model, failure = verdict_model, "collapsed"
    return rf.Problem(inputs, rf.Function(model, returns="outputs"), failure=failure)


def questions(kind: str) -> dict[str, tuple[rf.Problem, float]]:
    pf = exact(1, 1)
    asked = {"none": (problem(kind), pf)}
    for factor in FACTORS:
        moved = optimize.brentq(lambda s, f=factor: math.log(exact(s, 1) / (f * pf)), 0.5, 3)
        name = f"Pf times {factor:g}" if factor > 1 else f"Pf over {1 / factor:g}"
        asked[f"mean, {name}"] = problem(kind, mean_load=moved), exact(1, moved)
        if kind == "margin":
            asked[f"threshold, {name}"] = problem(kind, threshold=moved), exact(moved, 1)
    return asked


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--budget", type=int, default=300)
    options = parser.parse_args()
    print(
        "| Model | Edit | Error | Coverage | Top over Pf | Warned | New runs |\n" + "|---" * 7 + "|"
    )
    for kind in ("margin", "pass/fail"):
        asked = questions(kind)
        results: dict[str, list[rf.Result]] = {name: [] for name in asked}
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            with tempfile.TemporaryDirectory() as out:
                for name, (question, _) in asked.items():
                    keywords = {"budget": options.budget, "seed": seed, "out": out}
                    results[name].append(rf.estimate(question, report=False, **keywords))
        for name, found in results.items():
            pf, low, high = np.array([(r.pf, *r.interval) for r in found]).T / asked[name][1]
            print(
                f"| {kind} | {name} | {np.sqrt(np.mean((pf - 1) ** 2)):.3f} "
                f"| {np.mean((low <= 1) & (high >= 1)):.0%} | {np.median(high):.3g} "
                f"| {np.mean([bool(r.warnings) for r in found]):.0%} "
                f"| {np.mean([r.solver_runs for r in found]):g} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
