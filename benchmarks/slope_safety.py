"""Does the slope's factor-of-safety study agree with its pass/fail study?

    python benchmarks/slope_safety.py --runs 400      # both, on the same inputs near the boundary
    python benchmarks/slope_safety.py --seeds 3       # each study with the default method

The stub's solver is called in this process, on the examples' own files.
"""

import argparse
import tempfile
from collections.abc import Mapping

import numpy as np
from full_runs import EXAMPLES, RULE, WEAK_SOIL, Case, cycle_in_full, draw

import relframe as rf
from relframe.external.templates import Template
from relframe_flac3d_stub.session import Session

SLOPE = EXAMPLES / "slope"
MODEL = Template("slope.dat", (SLOPE / "slope.dat").read_bytes())
SEARCH = (SLOPE / "fos.dat").read_text().splitlines()[-1]


def built(values: Mapping[str, float]) -> Session:
    session = Session(SLOPE)
    session.run(MODEL.render(values).decode())
    return session


def factor_of_safety(values: Mapping[str, float]) -> float:
    session = built(values)
    with tempfile.TemporaryDirectory() as folder:  # For the states that the search saves.
        session.run(f"program directory custom '{folder}'\n{SEARCH}")
    return session.evaluate("global.fos")


def never_rests(values: Mapping[str, float]) -> bool:
    return bool(cycle_in_full(built(values))[-1] >= RULE.tolerance)


def run_by_run(runs: int) -> None:
    inputs = rf.load_study(SLOPE / "study.toml").problem.inputs
    case = Case("slope/study.toml", "slope.dat", runs, WEAK_SOIL)
    u, log_weights = draw(case, inputs.coordinates, seed=2)
    values = inputs.to_physical(u)
    rows = [{name: float(column[row]) for name, column in values.items()} for row in range(runs)]
    factors = np.array([factor_of_safety(row) for row in rows])
    failed = np.array([never_rests(row) for row in rows])
    differing = factors[failed != (factors < 1)]
    print(f"{failed.sum()} of {runs} runs fail; {np.sum(abs(factors - 1) < 0.05)} lie within 5 %")
    print(f"{len(differing)} verdicts differ, at factors of {np.sort(differing).round(3)}")
    for name, fails in (("pass/fail", failed), ("fos < 1", factors < 1)):
        terms = np.exp(log_weights) * fails
        print(f"{name:10} Pf {terms.mean():.2e} +- {terms.std() / runs**0.5:.1e}")


def by_default_method(seeds: int) -> None:
    models = {
        "fos.toml": (lambda values: factor_of_safety(values) - 1, 100),
        "study.toml": (never_rests, 300),
    }
    for name, (model, budget) in models.items():
        example = rf.load_study(SLOPE / name).problem
        returns = "failed" if model is never_rests else "margin"
        function = rf.Function(model, returns=returns)
        problem = rf.Problem(example.inputs.distributions, function, family=example.family)
        for seed in range(1, seeds + 1):
            result = rf.estimate(problem, budget=budget, seed=seed)
            low, high = result.interval
            print(f"{name}, seed {seed}: Pf {result.pf:.2e} ({low:.2e} to {high:.2e})")
            print(*(f"  {warning}\n" for warning in result.warnings), sep="", end="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seeds", type=int, default=0)
    asked = parser.parse_args()
    if asked.seeds:
        by_default_method(asked.seeds)
    else:
        run_by_run(asked.runs)


if __name__ == "__main__":
    main()
