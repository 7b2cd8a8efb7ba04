"""Sweeps by the default method, against exact curves.

    python benchmarks/sweep.py                      # 50 seeds
    python benchmarks/sweep.py --seeds 3 --problems tie --studies target

Each range takes Pf from 1e-2 to 1e-6, and the target is beta 3.8. The exact Pf is a normal tail or
a quadrature. The error at a point of the curve is the root mean square of Pf / truth - 1 over the
seeds; the table has that of the worst point, and the least coverage of any point beside the mean.
"""

import argparse
import math
import time

import numpy as np
from scipy import optimize, stats

import relframe as rf

TARGET_BETA = 3.8
STUDIES = {
    "curve": ("margin", 600, None),
    "curve_pass_fail": ("failed", 1500, None),
    "target": ("margin", 300, TARGET_BETA),
    "target_pass_fail": ("failed", 600, TARGET_BETA),
}
NORMAL = rf.dist("normal", mean=0, std=1)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
tail = stats.norm.sf


def lognormal_at(mean, cov, u):
    spread = math.sqrt(math.log1p(cov**2))
    return mean * np.exp(spread * u - spread**2 / 2)


def gumbel(mean, cov):
    scale = mean * cov * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def lognormal(mean, cov):
    return rf.dist("lognormal", mean=mean, cov=cov)


def either(first, second):
    return first + second - first * second


def footing(x):
    """Undrained bearing capacity of a square footing, against a dead and a live load."""
    return 6.17 * x["su"] * x["model"] * x["size"] ** 2 - x["dead"] - x["live"]


def footing_pf(size):
    su, model, dead = np.meshgrid(NODES, NODES, NODES, indexing="ij", sparse=True)
    capacity = 6.17 * lognormal_at(60, 0.25, su) * lognormal_at(1, 0.1, model) * size**2
    with np.errstate(over="ignore"):
        exceeded = gumbel(300, 0.4).sf(capacity - 500 - 50 * dead)
    return exceeded @ WEIGHTS @ WEIGHTS @ WEIGHTS


# For each: the random inputs, the margin, the exact Pf, and a range that holds the one wanted.
PROBLEMS = {
    "tie": (
        {"strength": lognormal(10, 0.15), "load": rf.dist("gumbel", mean=3, cov=0.25)},
        lambda x: x["size"] * x["strength"] - x["load"],
        lambda size: WEIGHTS @ gumbel(3, 0.25).sf(size * lognormal_at(10, 0.15, NODES)),
        (0.3, 3),
    ),
    # Ten inputs and a curved boundary, which turns as the constant grows.
    "turning": (
        {f"u{i}": NORMAL for i in range(10)},
        lambda x: (
            x["size"]
            - sum(x[f"u{i}"] for i in range(8)) / math.sqrt(8)
            - 0.2 * x["size"] * x["u8"]
            - 0.08 * x["u9"] ** 2
        ),
        lambda size: WEIGHTS @ tail((size - 0.08 * NODES**2) / math.hypot(1, 0.2 * size)),
        (1, 40),
    ),
    # One mechanism takes over from another in the middle of the range.
    "two_mechanisms": (
        dict.fromkeys("abcd", NORMAL),
        lambda x: np.minimum(
            x["size"] - 0.6 * x["a"] - 0.8 * x["b"], 2.6 + 0.3 * x["size"] + x["c"]
        ),
        lambda size: either(tail(size), tail(2.6 + 0.3 * size)),
        (1, 10),
    ),
    # Kept aside while the method was tuned.
    "footing": (
        {
            "su": lognormal(60, 0.25),
            "model": lognormal(1, 0.1),
            "dead": rf.dist("normal", mean=500, std=50),
            "live": rf.dist("gumbel", mean=300, cov=0.4),
        },
        footing,
        footing_pf,
        (1.5, 5),
    ),
}


def measure(name, study, seeds):
    (inputs, margin, exact, bracket), (kind, budget, target) = PROBLEMS[name], STUDIES[study]
    ends = [optimize.brentq(lambda x, p=p: math.log(exact(x) / p), *bracket) for p in (1e-2, 1e-6)]
    model = margin if kind == "margin" else lambda x: margin(x) <= 0
    function = rf.Function(model, returns=kind, vectorized=True)
    problem = rf.Problem(inputs | {"size": 1.0}, function, target_beta=target)
    started = time.process_time()
    sweeps = [rf.sweep(problem, {"size": ends}, budget=budget, seed=seed) for seed in seeds]
    seconds = (time.process_time() - started) / len(seeds)
    errors = required_errors(sweeps, exact) if target else curve_errors(sweeps, exact)
    warned = sum(bool(found.warnings) for found in sweeps)
    print(f"| {name} | {kind} | {budget} | {errors} | {warned} of {len(seeds)} | {seconds:.1f} |")


def curve_errors(sweeps, exact):
    sizes = sorted(set.intersection(*(set(found.curve["size"]) for found in sweeps)))
    truth = np.array([exact(size) for size in sizes])
    pf, low, high = np.transpose([f.curve.set_index("size").loc[sizes] for f in sweeps], (2, 0, 1))
    errors = np.sqrt(np.mean((pf / truth - 1) ** 2, axis=0))
    covered = np.mean((low <= truth) & (truth <= high), axis=0)
    return f"Pf: {errors.max():.3f} | {covered.mean():.0%} (least {covered.min():.0%})"


def required_errors(sweeps, exact):
    misses, covered = np.full(len(sweeps), np.inf), np.zeros(len(sweeps))
    for row, found in enumerate(sweeps):
        if found.required is not None:
            sizes = [found.required, *found.required_interval]
            beta, low, high = stats.norm.isf([exact(size) for size in sizes])
            misses[row], covered[row] = abs(beta - TARGET_BETA), low <= TARGET_BETA <= high
    return f"beta: {np.median(misses):.3f}, at most {misses.max():.3f} | {covered.mean():.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    arguments = parser.parse_args()
    chosen = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("| Problem | Model | Runs | Error | Coverage | Warned | CPU seconds |")
    print("|---|---|---|---|---|---|---|")
    for kind_of_study in arguments.studies:
        for problem_name in arguments.problems:
            measure(problem_name, kind_of_study, chosen)
