"""What a cheap model is worth: pairs of models, with the main one's Pf known.

    python benchmarks/cheap_model.py --seeds 20 --first-seed 1001
    python benchmarks/cheap_model.py close lacking --dear

By default the cheap models are vectorised functions, which the method takes to cost nothing. With
--dear they are called run by run, and get the smaller budget of a solver. `cheap_solvers.py` has
the rows of real solvers. The references are from importance sampling about each mechanism's design
point, here or in `references.py` and `slope_references.py`.
"""

import argparse
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

import relframe as rf
from relframe.plugin import Array, Inputs
from relframe_benchmarks import BENCHMARKS
from relframe_benchmarks.benchmark import by_cov
from relframe_benchmarks.layered_slope import factors_of_safety
from relframe_benchmarks.slopes import SLOPES

Margin = Callable[[Mapping[str, Array]], Array]

FOOTING = {
    "cohesion": by_cov("lognormal", 12, 0.3),
    "phi": by_cov("lognormal", 30, 0.07),
    "weight": by_cov("normal", 19, 0.05),
    "cover": by_cov("normal", 18, 0.06),
    "depth": by_cov("lognormal", 1.0, 0.12),
    "width": by_cov("normal", 2.5, 0.03),
    "dead": by_cov("normal", 680, 0.08),
    "live": by_cov("gumbel", 150, 0.25),
    "wind": by_cov("gumbel", 35, 0.25),
    "arm": by_cov("lognormal", 1.5, 0.15),
}


def bearing(x: Mapping[str, Array], is_rough: bool = False) -> Array:
    """A strip footing by the factors of Eurocode 7, or by Meyerhof's."""
    phi, load = np.radians(x["phi"]), x["dead"] + x["live"]
    width = np.maximum(x["width"] - 2 * x["wind"] * x["arm"] / load, 0.01)
    n_q = np.exp(np.pi * np.tan(phi)) * np.tan(np.pi / 4 + phi / 2) ** 2
    if is_rough:
        slant = np.arctan(x["wind"] / load)
        n_gamma = (n_q - 1) * np.tan(np.minimum(1.4 * phi, 1.5)) * (1 - slant / phi).clip(0) ** 2
        i_q = (1 - slant / (np.pi / 2)) ** 2
    else:
        upright = (1 - x["wind"] / (load + width * x["cohesion"] / np.tan(phi))).clip(0)
        n_gamma, i_q = 2 * (n_q - 1) * np.tan(phi) * upright**3, upright**2
    above = x["cohesion"] * (n_q - 1) / np.tan(phi) + x["cover"] * x["depth"] * n_q
    return (above * i_q + 0.5 * x["weight"] * width * n_gamma) * width / load - 1


def tilting(x: Mapping[str, Array]) -> Array:
    """The load's eccentricity exceeds a limit. It is likelier than a bearing failure."""
    return 0.25 * (x["dead"] + 0.3 * x["live"]) / (x["wind"] * x["arm"]) * x["width"] / 2.5 - 1


def either(x: Mapping[str, Array], scale: float) -> Array:
    """With a large `scale`, tilting shows in the margin only just before it happens."""
    return np.minimum(bearing(x), scale * tilting(x))


def useless(x: Mapping[str, Array]) -> Array:
    """It turns on inputs that hardly matter."""
    return 0.27 + (x["cover"] / 18 - 1) - 0.5 * (x["weight"] / 19 - 1)


def rough_slope(x: Mapping[str, Array]) -> Array:
    """A quarter of the circles, no shaking, blurred layers, and 6 % too strong."""
    blended = {
        f"cohesion{layer}": 0.75 * x[f"cohesion{layer}"] + 0.25 * x[f"cohesion{layer - 1}"]
        for layer in range(2, 9)
    }
    still = {"acceleration": 0 * x["acceleration"]}
    return factors_of_safety({**x, **blended, **still})[:, ::4].min(axis=1) * 1.06 - 1


def coarser(name: str) -> Margin:
    """The strength is averaged over cells that are four times as large."""
    slope = SLOPES[name][0]()
    steps = {"z": 0.1} if len(slope.points) == 1 else {"x": 2.0, "z": 2.0}
    places = [np.floor((slope.points[axis] + 1e-9) / step) for axis, step in steps.items()]
    cells = np.unique(np.column_stack(places), axis=0, return_inverse=True)[1].ravel()
    inside = 1.0 * (cells[:, None] == np.arange(cells.max() + 1))
    averages, surfaces = inside / inside.sum(axis=0), slope.surfaces @ inside
    return lambda x: (x["c"] @ averages @ surfaces.T).min(axis=1) - 1


@cache
def reference(mechanisms: tuple[Margin, ...], draws: int = 400_000) -> float:
    """Of the footing, to about 0.5 %: normal densities about the mechanisms' design points."""
    inputs, rng = Inputs(FOOTING), np.random.default_rng(0)

    def margin(own: Margin, u: Array) -> Array:
        return own(inputs.to_physical(np.atleast_2d(u)))

    centres = []
    for own in mechanisms:
        limit = {"type": "eq", "fun": partial(margin, own)}
        centres.append(minimize(lambda u: u @ u, np.zeros(10), constraints=limit).x)
    u = rng.choice(centres, draws) + rng.standard_normal((draws, 10))
    logs = logsumexp([u @ c - c @ c / 2 for c in centres], axis=0) - np.log(len(centres))
    return float(np.mean(np.exp(-logs) * np.any([margin(m, u) <= 0 for m in mechanisms], axis=0)))


@dataclass(frozen=True)
class Pair:
    main: rf.Problem
    cheap: Margin
    pf: float
    budget: int
    compared: bool = False
    """Whether the same seeds are also run without the cheap model."""

    def problem(self, is_dear: bool) -> rf.Problem:
        def one_run(x: Mapping[str, Any]) -> float:
            return float(self.cheap({name: np.asarray(own)[None] for name, own in x.items()})[0])

        main = self.main
        cheap = rf.Function(one_run if is_dear else self.cheap, vectorized=not is_dear)
        given = {"family": main.family, "failure": main.failure, "cheap_model": cheap}
        return rf.Problem(main.inputs.distributions, main.model, **given)


def footing(cheap: Margin, budget: int, *, as_verdict: bool = False, **more: bool) -> Pair:
    model = rf.Function(bearing, vectorized=True)
    if as_verdict:
        model = rf.Function(lambda x: bearing(x) <= 0, returns="failed", vectorized=True)
    return Pair(rf.Problem(FOOTING, model), cheap, reference((bearing,)), budget, **more)


def named(name: str, cheap: Margin | None = None) -> Pair:
    found = BENCHMARKS[name]
    return Pair(found.problem(), cheap or coarser(name), found.reference, 100)


def lacking(scale: float, cheap: Margin | None = None) -> Pair:
    main = rf.Problem(FOOTING, rf.Function(partial(either, scale=scale), vectorized=True))
    return Pair(main, cheap or CLOSE, reference((bearing, tilting)), 100, compared=True)


CLOSE = partial(bearing, is_rough=True)
PAIRS: dict[str, Callable[[], Pair]] = {
    "close": partial(footing, CLOSE, 25),
    "verdict": partial(footing, CLOSE, 60, as_verdict=True),
    "clay_slope_short": partial(named, "clay_slope_short"),
    "infinite_slope_short": partial(named, "infinite_slope_short"),
    "rough": partial(named, "layered_slope_least", rough_slope),
    "useless": partial(footing, useless, 100, compared=True),
    "reversed": partial(footing, lambda x: 12 - bearing(x), 100, compared=True),
    "lacking": partial(lacking, 1),
    "lacking_hidden": partial(lacking, 20),
    "underrating": partial(lacking, 3, lambda x: np.minimum(bearing(x), 3 * tilting(x) + 1.2)),
}


def study(name: str, kind: str, seed: int) -> tuple[rf.Result, float]:
    pair, start = PAIRS[name](), time.process_time()
    problem = pair.main if kind == "without" else pair.problem(kind == "dear")
    return rf.estimate(problem, budget=pair.budget, seed=seed), time.process_time() - start


def print_header() -> None:
    columns = "Runs | Cheap runs | Cheap Pf / Pf | Error | Bias | Coverage | Span | Warned | CPU s"
    print(f"| Pair | {columns} |\n" + "|---" * 10 + "|")


def row(name: str, truth: float, studies: Sequence[tuple[rf.Result, float]]) -> str:
    results, seconds = zip(*studies, strict=True)
    pf, low, high = np.array([(r.pf, *r.interval) for r in results]).T / truth
    cells = [
        name,
        f"{results[0].calls}",
        f"{np.mean([r.cheap_calls for r in results]):,.0f}",
        f"{np.median([r.cheap_pf or 0 for r in results]) / truth:.2g}",
        f"{np.sqrt(np.mean((pf - 1) ** 2)):.3f}",
        f"{pf.mean() - 1:+.3f}",
        f"{np.mean((low <= 1) & (high >= 1)):.0%}",
        f"{np.median(high / np.maximum(low, 1e-12)):.3g}",
        f"{np.mean([bool(r.warnings) for r in results]):.0%}",
        f"{np.mean(seconds):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def options(description: str, names: Sequence[str], seeds: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("pairs", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    return parser


def main() -> None:
    parser = options(__doc__, list(PAIRS), 20)
    parser.add_argument("--dear", action="store_true")
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    print_header()
    with ProcessPoolExecutor(asked.workers) as pool:
        for name in asked.pairs:
            pair = PAIRS[name]()
            for kind in ["dear" if asked.dear else "instant", *["without"] * pair.compared]:
                studies = list(pool.map(partial(study, name, kind), seeds))
                print(row(name + ", without" * (kind == "without"), pair.pf, studies), flush=True)


if __name__ == "__main__":
    main()
