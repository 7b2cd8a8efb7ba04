"""The failure probability given observations, against exact answers.

python benchmarks/observations.py linear lognormal lognormal_pass_fail --seeds 50
"""

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, stats

import relframe as rf


@dataclass(frozen=True)
class Case:
    problem: rf.Problem
    pf: float
    prior_pf: float
    log_evidence: float


def exact(mean: Any, covariance: Any, margin: Any, constant: float, rows: Any, data: Any, std: Any):
    """Pf given the data, the prior Pf and the log-evidence, for ``constant + margin @ x``."""
    spread = rows @ covariance @ rows.T + np.diag(np.square(std))
    gain = covariance @ rows.T @ np.linalg.inv(spread)

    def pf(mean: Any, covariance: Any) -> float:
        return stats.norm.sf((constant + margin @ mean) / math.sqrt(margin @ covariance @ margin))

    updated = pf(mean + gain @ (data - rows @ mean), covariance - gain @ rows @ covariance)
    evidence = stats.multivariate_normal.logpdf(data, rows @ mean, spread)
    return updated, pf(mean, covariance), evidence


def measured(data: Any, std: Any) -> list[dict[str, Any]]:
    return [
        {"output": f"reading[{index}]", "value": value, "std": error}
        for index, (value, error) in enumerate(zip(data, std, strict=True))
    ]


def model(answer: Callable[[Any], tuple[Any, Any]], pass_fail: bool) -> rf.Function:
    def solve(x: Any) -> dict[str, Any]:
        margin, reading = answer(x)
        return {"reading": reading} | ({"failed": margin <= 0} if pass_fail else {"margin": margin})

    return rf.Function(solve, returns="failed" if pass_fail else "margin", vectorized=True)


def linear(size=10, beta=3.9, data=(0.3, -0.2), std=(0.3, 0.2), pass_fail=False) -> Case:
    """Two gauges, each of which sees a part of the inputs."""
    margin = -np.ones(size) / math.sqrt(size)
    share = np.arange(size) / size
    rows = np.array([share < 0.3, (share >= 0.2) & (share < 0.4)], dtype=float)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    problem = rf.Problem(
        {"x": rf.dist("normal", mean=0, std=1, size=size)},
        model(lambda x: (beta + x["x"] @ margin, x["x"] @ rows.T), pass_fail),
        observations=measured(data, std),
    )
    return Case(problem, *exact(np.zeros(size), np.eye(size), margin, beta, rows, data, std))


def lognormal(pass_fail=False) -> Case:
    """Correlated strengths and stiffness, and a settlement that is read on a log scale."""
    names = ["c", "tan_phi", "modulus", "load"]
    means, covs = np.array([50, 0.65, 60, 10]), np.array([0.3, 0.15, 0.35, 0.2])
    matrix = np.array([[1, -0.3, 0.6, 0], [-0.3, 1, 0.2, 0], [0.6, 0.2, 1, 0], [0, 0, 0, 1]])
    sigmas = np.sqrt(np.log1p(covs**2))
    powers, rows, constant = np.array([0.6, 0.8, 0, -1]), np.array([[0, 0, -1.0, 1]]), 1.36
    data, std = [-1.3], [0.1]

    def answer(x: Any) -> tuple[Any, Any]:
        logs = np.log(np.column_stack([x[name] for name in names]))
        return np.exp(constant + logs @ powers) - 1, logs @ rows.T

    problem = rf.Problem(
        {
            n: rf.dist("lognormal", mean=m, cov=v)
            for n, m, v in zip(names, means, covs, strict=True)
        },
        model(answer, pass_fail),
        family=rf.family("strength_reduction", inputs=["c", "tan_phi"]),
        correlations={"kind": "normal_space", "inputs": names, "matrix": matrix.tolist()},
        observations=measured(data, std),
    )
    centre, covariance = np.log(means) - sigmas**2 / 2, matrix * np.outer(sigmas, sigmas)
    return Case(problem, *exact(centre, covariance, powers, constant, rows, data, std))


def many_readings() -> Case:
    """Pass/fail, with twelve gauges that each see a stretch of twenty inputs."""
    size, beta, std = 20, 2.0, np.full(12, 0.8)
    margin = -np.ones(size) / math.sqrt(size)
    rows = np.exp(-(((np.arange(size) - np.linspace(0, 15, 12)[:, None]) / 2) ** 2))
    data = np.sin(np.arange(12))
    problem = rf.Problem(
        {"x": rf.dist("normal", mean=0, std=1, size=size)},
        model(lambda x: (beta + x["x"] @ margin, x["x"] @ rows.T), True),
        observations=measured(data, std),
    )
    return Case(problem, *exact(np.zeros(size), np.eye(size), margin, beta, rows, data, std))


def curved() -> Case:
    """Pass/fail. A precise reading of a product leaves two thin, curved ridges."""
    value, std = 1.0, 0.05

    def answer(x: Any) -> tuple[Any, Any]:
        a, b, c = x["x"][:, :3].T
        return 5.5 - c - 0.5 * a, (a * b)[:, None]

    def density(a: float) -> float:
        return stats.norm.pdf(a) * stats.norm.pdf(value, scale=math.hypot(a, std))

    evidence = integrate.quad(density, -10, 10)[0]
    both = integrate.quad(lambda a: density(a) * stats.norm.sf(5.5 - a / 2), -10, 10, epsabs=0)[0]
    inputs = {"x": rf.dist("normal", mean=0, std=1, size=5)}
    problem = rf.Problem(inputs, model(answer, True), observations=measured([value], [std]))
    return Case(problem, both / evidence, stats.norm.sf(5.5 / 1.25**0.5), math.log(evidence))


def other_mechanism() -> Case:
    """Pass/fail. The reading rules out the prior's mechanism, and leaves a far rarer one."""

    def answer(x: Any) -> tuple[Any, Any]:
        return np.minimum(3 - x["x"][:, 0], 4.75 - x["x"][:, 1]), x["x"][:, :1]

    inputs = {"x": rf.dist("normal", mean=0, std=1, size=5)}
    problem = rf.Problem(inputs, model(answer, True), observations=measured([0.0], [0.2]))
    first, second = stats.norm.sf([3, 4.75])
    return Case(problem, second, first + second, stats.norm.logpdf(0, scale=math.hypot(1, 0.2)))


def proof_load() -> Case:
    """Pass/fail, both under the proof load and in service."""
    capacity, load, proof = stats.norm(10, 1.5), stats.norm(4, 0.7), 7.0

    def solve(x: Any) -> dict[str, Any]:
        return {"failed": x["capacity"] < x["load"], "survived": x["capacity"] > proof}

    problem = rf.Problem(
        {"capacity": capacity, "load": load},
        rf.Function(solve, returns="failed", vectorized=True),
        observations=[{"holds": "survived"}],
    )
    both = integrate.quad(lambda r: capacity.pdf(r) * load.sf(r), proof, 20, epsabs=0)[0]
    prior = stats.norm.sf(6 / math.hypot(1.5, 0.7))
    return Case(problem, both / capacity.sf(proof), prior, capacity.logsf(proof))


CASES: dict[str, Callable[[], Case]] = {
    "linear": linear,
    "linear_pass_fail": partial(linear, pass_fail=True),
    "lognormal": lognormal,
    "lognormal_pass_fail": partial(lognormal, pass_fail=True),
    "precise_pass_fail": partial(linear, std=(0.01, 0.01), pass_fail=True),
    "alarming_pass_fail": partial(linear, beta=5.5, data=(2.5, 1.5), pass_fail=True),
    "many_readings": many_readings,
    "curved": curved,
    "other_mechanism": other_mechanism,
    "proof_load": proof_load,
    "linear_200": partial(linear, size=200),
    "linear_200_pass_fail": partial(linear, size=200, pass_fail=True),
}


def row(name: str, budget: int, seeds: range) -> str:
    case, start = CASES[name](), time.process_time()
    results = [rf.estimate(case.problem, budget=budget, seed=seed) for seed in seeds]
    ratios = np.array([result.pf / case.pf for result in results])
    evidence = np.array([result.log_evidence - case.log_evidence for result in results])
    covered = sum(r.interval[0] <= case.pf <= r.interval[1] for r in results)
    prior = sum(r.prior_interval[0] <= case.prior_pf <= r.prior_interval[1] for r in results)
    cells = [
        f"`{name}`",
        f"{case.prior_pf:.2e}",
        f"{case.pf:.2e}",
        f"{budget:,}",
        f"{ratios.mean():.3f}",
        f"{np.sqrt(np.mean((ratios - 1) ** 2)):.1%}",
        *(f"{n}/{len(seeds)}" for n in (covered, prior, sum(bool(r.warnings) for r in results))),
        f"{np.sqrt(np.mean(evidence**2)):.3f}",
        f"{(time.process_time() - start) / len(seeds):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    asked = parser.parse_args()
    print(
        "| Case | Prior Pf | Updated Pf | Budget | Mean / exact | RMS error | Covered "
        "| Prior covered | Warned | RMS error of ln evidence | CPU s a run |"
    )
    print("|---" * 11 + "|")
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    for name in asked.cases:
        print(row(name, asked.budget, seeds), flush=True)


if __name__ == "__main__":
    main()
