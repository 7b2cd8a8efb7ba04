"""Pf of examples/cutting by relframe and xslope, against a calculation that uses neither.

    python benchmarks/cutting.py --seeds 3

The reference is Bishop's simplified method (Geotechnique 5, 1955) on slices of equal width, with
importance sampling from one fixed normal distribution. It takes only numbers from the study file.
"""

import argparse
import itertools
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

STUDY = Path(__file__).parents[1] / "examples/cutting/study.toml"
HEIGHT, CLAY_TOP, ROCK, SAND_WEIGHT, SAND_COHESION, WATER_WEIGHT = 8, 5, -6, 18.5, 1, 9.81
# Toward weak clay and high water, and wide enough for failure by any one of them.
CENTRE, SPREAD = np.array([-1.8, -2.2, 0, 0, 1.2]), np.array([1.5, 1.5, 1, 1, 1.2])


def soils(u, inputs):
    """The five random inputs, in the study's order, at standard normal points."""

    def predicted(tests, u):  # The next test of a lognormal series: EN 1990, annex D.
        logs, n = np.log(tests), len(tests)
        t = -np.sign(u) * stats.t.ppf(stats.norm.cdf(-np.abs(u)), n - 1)
        return np.exp(logs.mean() + logs.std(ddof=1) * np.sqrt(1 + 1 / n) * t)

    def normal(given, u):
        mean, std = given["mean"], given["std"]
        low, high = (given.get("lower", -np.inf) - mean, given.get("upper", np.inf) - mean)
        return stats.truncnorm.ppf(stats.norm.cdf(u), low / std, high / std, mean, std)

    random = [given for given in inputs.values() if isinstance(given, dict)]
    return [
        predicted(given["data"], column) if "data" in given else normal(given, column)
        for given, column in zip(random, u.T, strict=True)
    ]


def resistance_over_load(values, width, circle, slices, factor):
    """Bishop's ratio of moments with the strength divided by `factor`: 1 at the limit."""
    cohesion, tan_clay, phi_sand, clay_weight, water = (value[:, None] for value in values)
    (x0, y0), radius = circle

    def ground(x):
        return np.clip(x * HEIGHT / width, 0, HEIGHT)

    fine = np.linspace(x0 - radius, x0 + radius, 40_001)[1:-1]
    inside = fine[y0 - np.sqrt(radius**2 - (fine - x0) ** 2) < ground(fine)]
    b = (inside[-1] - inside[0]) / slices
    x = inside[0] + b * (np.arange(slices) + 0.5)
    sin = (x - x0) / radius
    cos = np.sqrt(1 - sin**2)
    base, top = y0 - radius * cos, ground(x)
    clay = np.clip(np.minimum(top, CLAY_TOP) - base, 0, None)
    weight = b * (clay * clay_weight + (top - base - clay) * SAND_WEIGHT)
    pressure = WATER_WEIGHT * np.clip(water * np.clip(x / width, 0, 1) - base, 0, None)
    in_clay = base < CLAY_TOP
    c = np.where(in_clay, cohesion, SAND_COHESION) / factor
    tan = np.where(in_clay, tan_clay, np.tan(np.radians(phi_sand))) / factor
    resisting = (c * b + (weight - pressure * b) * tan) / (cos + sin * tan)
    return resisting.sum(axis=1) / (weight * sin).sum(axis=1)


def circles_of(study, width):
    def point(given):
        return [eval(str(part), {"width": width}) for part in given]

    pairs = [(point(c["centre"]), point(c["through"])) for c in study["model"]["circles"]]
    return [(centre, np.hypot(*np.subtract(centre, through))) for centre, through in pairs]


def grid_of_circles(width):
    for x, y, out in itertools.product(
        np.arange(0.1, 0.41, 0.03) * width, np.arange(0.6, 1.31, 0.1) * width, (0, -1, -2, -3)
    ):
        if y - (radius := np.hypot(x - out, y)) > ROCK and y > HEIGHT:
            yield (x, y), radius


def draw(study, count):
    z = np.random.default_rng(1).standard_normal((count, 5))
    u = CENTRE + SPREAD * z
    return soils(u, study["inputs"]), SPREAD.prod() * np.exp((z**2 - u**2).sum(axis=1) / 2)


def least_ratio(values, width, circles, slices, factor=1):
    ratios = [resistance_over_load(values, width, circle, slices, factor) for circle in circles]
    return np.min(ratios, axis=0)


def reference(study, count, width):
    values, weights = draw(study, count)
    ratios = least_ratio(values, width, circles_of(study, width), 200)
    terms = weights * (ratios < 1)
    error = terms.std() / terms.mean() / np.sqrt(count)
    print(f"Reference: Pf {terms.mean():.3e}, standard error {error:.1%}")

    # What the study's few circles miss. Only samples that nearly fail can change their verdict.
    near = np.flatnonzero((ratios >= 1) & (ratios < 1.02))
    grid = list(grid_of_circles(width))
    missed = near[least_ratio([value[near] for value in values], width, grid, 200) < 1]
    print(f"With {len(grid)} more circles, Pf is {weights[missed].sum() / terms.sum():.1%} higher")


def by_relframe(seeds, budget):
    import relframe as rf

    example = rf.load_study(STUDY).problem
    inputs = tomllib.loads(STUDY.read_text(encoding="utf-8"))["inputs"]
    inputs = {
        name: rf.dist(given.pop("dist"), **given) if isinstance(given, dict) else given
        for name, given in inputs.items()
    }
    forms = [("fos < 1", budget), ("failed", 2 * budget)]
    for seed, (failure, calls) in itertools.product(range(1, seeds + 1), forms):
        with tempfile.TemporaryDirectory() as out:
            problem = rf.Problem(inputs, example.model, failure=failure)
            result = rf.estimate(problem, budget=calls, seed=seed, out=out)
        low, high = result.interval
        print(
            f"{failure}, seed {seed}: Pf {result.pf:.2e} ({low:.2e} to {high:.2e}) in "
            f"{result.calls} calls",
            *result.warnings,
            flush=True,
        )


def main():
    study = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=150, help="twice for pass/fail")
    parser.add_argument("--samples", type=int, default=50_000, help="of the reference")
    asked = parser.parse_args()
    if asked.samples:
        reference(study, asked.samples, study["inputs"]["width"])
    by_relframe(asked.seeds, asked.budget)


if __name__ == "__main__":
    main()
