"""A second method for examples/slope/field.toml: importance sampling, every run cycled in full.

    relframe run examples/slope/field.toml
    python benchmarks/field_slope.py examples/slope/field-results     # about 4 minutes on one core

The study's failures only place the proposal, which is then fixed, and none of its runs is counted.
There is no surrogate, no early exit and no adapter: the stub's solver is called in this process.
"""

import argparse
from pathlib import Path

import numpy as np
from full_runs import EXAMPLES, RULE, built, cycle_in_full, mean_failure
from scipy.special import logsumexp
from tunnel_reference import judged, probability

import relframe as rf
from relframe.external.templates import Template

SLOPE = EXAMPLES / "slope"
SHAPES = 14
"""The proposal departs from the prior in so many directions. More would add the pilot's noise."""
SHARES, SPREADS = np.array([0.75, 0.25]), np.array([1.0, 1.25])


def leading_directions(inputs) -> np.ndarray:
    """Rows in standard normal space: the two single inputs, and the field's largest shapes."""
    unit = np.eye(inputs.dimension)
    logs = np.log(inputs.to_physical(unit)["c"] / inputs.typical()["c"])
    single = ~(np.abs(logs) > 1e-9).any(axis=1)
    shapes = np.linalg.svd(logs, full_matrices=False)[0].T
    return np.vstack([unit[single], shapes[: SHAPES - single.sum()]])


def draw(directions: np.ndarray, centre: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Independent points and their weights."""
    rng = np.random.default_rng(1)
    u = rng.standard_normal((runs, directions.shape[1]))
    before = u @ directions.T
    along = centre + rng.choice(SPREADS, (runs, 1), p=SHARES) * before
    squares = ((along - centre) ** 2).sum(axis=1, keepdims=True) / SPREADS**2
    log_proposal = logsumexp(np.log(SHARES) - squares / 2 - SHAPES * np.log(SPREADS), axis=1)
    return u + (along - before) @ directions, np.exp(-(along**2).sum(axis=1) / 2 - log_proposal)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path, help="the study's output folder")
    parser.add_argument("--runs", type=int, default=1000)
    asked = parser.parse_args()
    result, inputs = (
        rf.Result.load(asked.results),
        rf.load_study(SLOPE / "field.toml").problem.inputs,
    )
    directions = leading_directions(inputs)
    u, weights = draw(directions, directions @ mean_failure(inputs, result), asked.runs)
    values = inputs.to_physical(u)
    template = Template("field.dat", (SLOPE / "field.dat").read_bytes())
    samples = (
        {name: values[name][row].tolist() for name in inputs.random} for row in range(len(u))
    )
    ratios = np.array([cycle_in_full(built(SLOPE, template, sample)) for sample in samples])

    failed, ends = ratios[:, -1] >= RULE.tolerance, judged(RULE, ratios)
    terms = weights * failed
    print("The study: Pf {:.2e} ({:.2e} to {:.2e})".format(result.pf, *result.interval))
    print(f"In full:   Pf {probability(terms)}; {failed.sum()} of {len(u)} runs fail")
    print(f"The early exit gives another verdict in {np.sum(ends['failed'] != failed)} runs")
    print(f"{terms @ ends['borderline'] / terms.sum():.0%} of Pf is borderline")


if __name__ == "__main__":
    main()
