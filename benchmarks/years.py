"""Pf over reference periods, against quadrature.

    python benchmarks/years.py                       # every row
    python benchmarks/years.py rising margin-50-90   # those whose names begin so

The resistance is the product of two lognormal inputs, so that one integral over its normal score
gives each reference. The load is Gumbel. A row's last number is the permanent share of the
variance, in percent, at the design point of one year.
"""

import argparse
import math
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

import relframe as rf

BETA = 4.2  # Of the first year.
LOAD = stats.gumbel_r(3.0, 0.3)
SCORES = np.linspace(-9, 9, 3601)
HEADER = """\
| Case | Runs | Reference | Error | Bias | Coverage | Span | Worst year's error | \
Least coverage of a year | Warned | CPU s |
|---|---|---|---|---|---|---|---|---|---|---|"""


@dataclass(frozen=True)
class Case:
    runs: int
    years: int
    permanent: float
    verdict: bool = False
    survived: int = 0
    rise: float = 0.0
    """Of the load, per year."""
    decay: float = 0.0
    """Of the resistance's logarithm, per year. The model applies it."""
    second: str | None = None
    """A second load, which is added to the first ("sum") or acts on its own ("either")."""
    before: "Case | None" = None
    """A finished study, whose runs must do."""

    @property
    def resistance(self):
        """The median and the deviation of its logarithm."""
        score = BETA * math.sqrt(1 - self.permanent)
        load = LOAD.isf(stats.norm.sf(score))
        slope = stats.norm.pdf(score) / LOAD.pdf(load) / load
        std = slope * math.sqrt(self.permanent / (1 - self.permanent))
        return load * math.exp(std * BETA * math.sqrt(self.permanent)), std

    def problem(self):
        median, std = self.resistance
        location = f"3.0 + {self.rise} * year" if self.rise else 3.0
        inputs = {"load": rf.dist("gumbel", location=location, scale=0.3, per="year")}
        for name, middle, share in (("c", median, 0.8), ("b", 1.0, 0.6)):
            own = {"log_mean": math.log(middle), "log_std": share * std}
            inputs[name] = rf.dist("lognormal", **own) if std else middle
        if self.second:
            location = 3.0 if self.second == "either" else -0.3
            inputs["wave"] = rf.dist("gumbel", location=location, scale=0.3, per="year")
        function = partial(decayed, self.decay) if self.decay else partial(margin, self.second)
        model = rf.Function(
            partial(failed, function) if self.verdict else function,
            returns="failed" if self.verdict else "margin",
            vectorized=True,
            cache=True,
        )
        return rf.Problem(inputs, model, years=self.years, survived=self.survived)

    def reference(self):
        """Pf over the period, and each year's."""
        median, std = self.resistance
        years = np.arange(1, self.survived + self.years + 1)[:, None]
        levels = median * np.exp(std * SCORES - self.decay * years) - self.rise * years
        chances = LOAD.sf(levels)
        if self.second == "either":
            chances = chances * (2 - chances)
        if self.second == "sum":
            waves = np.linspace(-1.5, 12, 2701)
            masses = stats.gumbel_r(-0.3, 0.3).pdf(waves) * (waves[1] - waves[0])
            chances = np.tile(LOAD.sf(levels[0, :, None] - waves) @ masses, (len(years), 1))
        standing = np.cumprod(np.vstack([np.ones(len(SCORES)), 1 - chances[:-1]]), axis=0)
        masses = stats.norm.pdf(SCORES) * (SCORES[1] - SCORES[0])
        first, left = ((x @ masses)[self.survived :] for x in (standing * chances, standing))
        return first.sum() / left[0], first / left


def margin(second, x):
    load = x["load"]
    if second:
        load = np.maximum(load, x["wave"]) if second == "either" else load + x["wave"]
    return x["c"] * x["b"] - load


def decayed(rate, x):
    return x["c"] * x["b"] * np.exp(-rate * x["year"]) - x["load"]


def failed(function, x):
    return function(x) <= 0


CASES = {
    f"{kind}-{years}-{share}": Case(runs, years, share / 100, kind == "verdict")
    for kind, runs in (("margin", 150), ("verdict", 400))
    for years in (1, 50, 100)
    for share in (0, 50, 90)
}
CASES |= {
    "rising-50": Case(300, 50, 0.5, rise=0.02),
    "rising-90": Case(300, 100, 0.9, rise=0.01),
    "decay-50": Case(300, 50, 0.5, decay=0.004),
    "decay-90": Case(300, 50, 0.9, decay=0.006),
    "survived-50": Case(300, 1, 0.5, survived=50),
    "survived-90": Case(300, 1, 0.9, survived=50),
    "survived-rising-80": Case(300, 30, 0.8, survived=50, rise=0.01),
    "two-loads-sum-50": Case(300, 50, 0.5, second="sum"),
    "two-loads-sum-90": Case(300, 50, 0.9, second="sum"),
    "two-loads-either-90": Case(300, 50, 0.9, second="either"),
}
for share in (0, 50, 90):
    one_year = Case(300, 1, share / 100)
    CASES[f"one-to-fifty-{share}"] = replace(one_year, years=50, before=one_year)
CASES["new-trend-50"] = Case(300, 50, 0.5, rise=0.01, before=Case(300, 50, 0.5))


def study(case, seed):
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        keys = {"budget": case.runs, "seed": seed, "report": False}
        if case.before:
            rf.estimate(case.before.problem(), out=folder, **keys)
        result = rf.estimate(case.problem(), out=folder if case.before else None, **keys)
    runs = result.solver_runs if case.before else result.calls
    figures = (result.pf, *result.interval, runs, bool(result.warnings))
    return (*figures, time.process_time() - start), result.yearly[["pf", "low", "high"]].to_numpy()


def row(name, case, studies):
    reference, yearly = case.reference()
    figures, tables = map(np.array, zip(*studies, strict=True))
    pf, low, high, runs, warned, seconds = figures.T
    misses, (each, lows, highs) = pf / reference - 1, tables.transpose(2, 0, 1)
    with np.errstate(divide="ignore"):
        span = np.median(high / low)
    cells = [
        *(name, f"{runs.max():.0f}{' new' * bool(case.before)}", f"{reference:.3e}"),
        *(f"{np.sqrt(np.mean(misses**2)):.3f}", f"{misses.mean():+.3f}"),
        f"{np.mean((low <= reference) & (reference <= high)):.0%}",
        f"{span:.2f}",
        f"{np.sqrt(np.mean((each / yearly - 1) ** 2, axis=0)).max():.3f}",
        f"{np.mean((lows <= yearly) & (yearly <= highs), axis=0).min():.0%}",
        *(f"{warned.mean():.0%}", f"{seconds.mean():.1f}"),
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=[""], help="the beginnings of their names")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    print(HEADER)
    with ProcessPoolExecutor(given.workers) as pool:
        for name, case in CASES.items():
            if name.startswith(tuple(given.rows)):
                print(row(name, case, list(pool.map(partial(study, case), seeds))), flush=True)


if __name__ == "__main__":
    main()
