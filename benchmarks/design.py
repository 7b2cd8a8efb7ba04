"""Alphas and failure modes by the default method, against exact answers.

    python benchmarks/design.py             # 50 seeds
    python benchmarks/design.py --seeds 3

The exact alphas are those of the design point, from SciPy's SLSQP. The exact Pf of each mode is a
normal tail or a quadrature. A mode's error is the root mean square of Pf / truth - 1.
"""

import argparse
import math

import numpy as np
from scipy import integrate, optimize, stats

import relframe as rf

ALPHA_BUDGET, MODES_BUDGET = 500, 600
NORMAL = rf.dist("normal", mean=0, std=1)


def lognormal(mean, cov):
    return rf.dist("lognormal", mean=mean, cov=cov)


def bearing(x):
    tangent = np.tan(np.radians(x["phi"]))
    nq = np.exp(np.pi * tangent) * np.tan(np.radians(45 + x["phi"] / 2)) ** 2
    capacity = x["c"] * (nq - 1) / tangent + x["weight"] * (nq + 2 * (nq - 1) * tangent)
    return capacity / (x["dead"] + x["live"]) - 1


ONE_MECHANISM = {
    "plane": (
        {f"u{i}": NORMAL for i in range(10)},
        lambda x: 4.5 - sum((-0.7) ** i * x[f"u{i}"] for i in range(10)) / 1.4,
        None,
    ),
    "curved": (
        dict.fromkeys("abcd", NORMAL),
        lambda x: 4 - 0.8 * x["a"] + 0.6 * x["b"] - 0.08 * x["c"] ** 2 + 0.2 * x["d"] ** 2,
        None,
    ),
    "tie": (
        {"strength": lognormal(10, 0.15), "load": rf.dist("gumbel", mean=3, cov=0.25)},
        lambda x: x["strength"] - x["load"],
        None,
    ),
    "footing": (
        {
            "c": lognormal(15, 0.3),
            "phi": lognormal(30, 0.1),
            "weight": lognormal(19, 0.05),
            "dead": rf.dist("normal", mean=250, cov=0.1),
            "live": rf.dist("gumbel", mean=120, cov=0.35),
        },
        bearing,
        {"kind": "rank", "pairs": [("c", "phi", -0.4)]},
    ),
}


def exact_alpha(inputs, margin):
    def scaled(u):
        at_u, at_the_medians = margin(inputs.to_physical(np.array([u, 0 * u])))
        return at_u / at_the_medians

    found = optimize.minimize(
        lambda u: u @ u,
        np.zeros(inputs.dimension),
        jac=lambda u: 2 * u,
        constraints={"type": "ineq", "fun": lambda u: -scaled(u)},
    )
    if not found.success:
        raise RuntimeError(found.message)
    return found.x / np.linalg.norm(found.x)


def alphas(seeds):
    print("| Problem | Model | Worst alpha: median | largest | within 0.05 | one mechanism |")
    print("|---|---|---|---|---|---|")
    for name, (inputs, margin, correlations) in ONE_MECHANISM.items():
        for kind, model in (("margin", margin), ("failed", lambda x, g=margin: g(x) <= 0)):
            function = rf.Function(model, returns=kind, vectorized=True)
            problem = rf.Problem(inputs, function, correlations=correlations)
            exact = exact_alpha(problem.inputs, margin)
            errors, whole = np.full(len(seeds), np.inf), np.zeros(len(seeds))
            for row, seed in enumerate(seeds):
                found = rf.estimate(problem, budget=ALPHA_BUDGET, seed=seed)
                if found.design_values is not None:
                    off = np.abs(found.design_values["alpha"].to_numpy() - exact).max()
                    errors[row] = np.nan_to_num(off, nan=np.inf)
                    whole[row] = found.mechanisms["mechanism"].nunique() == 1
            print(
                f"| {name} | {kind} | {np.median(errors):.3f} | {errors.max():.3f} "
                f"| {np.mean(errors <= 0.05):.0%} | {whole.mean():.0%} |"
            )


def bent_tail(limit):
    """The probability of ``a + 0.05 b^2 > limit``."""
    return integrate.quad(
        lambda b: stats.norm.pdf(b) * stats.norm.sf(limit - 0.05 * b * b), -12, 12, epsabs=0
    )[0]


def wall(x):
    return {
        "slide": (x["a"] + x["b"]) / math.sqrt(2),
        "sink": x["c"] + 0.05 * x["d"] ** 2,
        "tilt": 0.6 * x["a"] - 0.8 * x["e"],
    }


def modes(seeds):
    truth = np.array([1e-3, 1e-5, 1e-7])
    limits = {
        "slide": stats.norm.isf(truth[0]),
        "sink": optimize.brentq(lambda limit: math.log(bent_tail(limit) / truth[1]), 3, 6),
        "tilt": stats.norm.isf(truth[2]),
    }
    kinds = {
        "margin": (wall, {name: f"{name} > {limit}" for name, limit in limits.items()}),
        "failed": (
            lambda x: {name: value > limits[name] for name, value in wall(x).items()},
            {name: name for name in limits},
        ),
    }
    print("| Mode | Pf | Model | Error | Coverage | Only a bound |\n|---|---|---|---|---|---|")
    for kind, (model, failure) in kinds.items():
        function = rf.Function(model, returns="outputs", vectorized=True)
        problem = rf.Problem(dict.fromkeys("abcde", NORMAL), function, failure=failure)
        found = [rf.estimate(problem, budget=MODES_BUDGET, seed=seed).modes for seed in seeds]
        for name, exact, (pf, low, high) in zip(
            limits, truth, np.transpose(found, (1, 2, 0)), strict=True
        ):
            error = np.sqrt(np.mean((np.nan_to_num(pf) / exact - 1) ** 2))
            covered = np.mean((low <= exact) & (exact <= high))
            print(
                f"| {name} | {exact:g} | {kind} | {error:.2f} | {covered:.0%} "
                f"| {np.mean(~(pf > 0)):.0%} |"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    arguments = parser.parse_args()
    chosen = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    alphas(chosen)
    print()
    modes(chosen)
