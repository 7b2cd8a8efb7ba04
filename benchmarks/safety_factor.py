"""Pf and the curve against safety factor, where the model gives a factor of safety.

    python benchmarks/safety_factor.py --budgets 50 100 --seeds 20

Each case is run as it is, and "without": with the same family under another label, which the
method does not test. In every case the factor is the least over some mechanisms of
``(a * c + b * tan_phi) / load``, with a lognormal load for each. The exact curve is by quadrature
over the two strengths.
"""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import relframe as rf
from relframe.plugin import Array, BoundFamily, Family, Inputs

PLACES = {"beta + 0.4": None, "3/4 beta": 0.75, "1/2 beta": 0.5, "1/4 beta": 0.25, "beta 0.3": 0}


@dataclass(frozen=True)
class Case:
    mechanisms: tuple[tuple[float, float, float], ...] = ((0.03, 2.0, 0.08),)
    """For each: a, b, and the deviation of its load's logarithm."""
    limit: float = 1.0
    correlation: float = 0.0
    in_degrees: bool = False
    """Then c has a gamma distribution, and the angle a normal one."""
    rounds: bool = False
    """Then the solver brackets its factor to 0.5 %, and prints two decimals."""
    names_friction: bool = True

    def problem(self, tested: bool = True) -> rf.Problem:
        def model(x: Mapping[str, Array]) -> dict[str, Array]:
            friction = np.tan(np.radians(x["phi"])) if self.in_degrees else x["phi"]
            a, b, deviations = np.array(self.mechanisms).T
            resistances = np.outer(x["c"], a) + np.outer(friction, b)
            fos = (resistances / np.exp(deviations * x["loads"])).min(axis=1)
            if self.rounds:
                fos = np.round(1.005 ** np.floor(np.log(fos) / np.log(1.005)), 2)
            return {"fos": fos}

        inputs = {
            "c": rf.dist("gamma" if self.in_degrees else "lognormal", mean=25, cov=0.3),
            "phi": rf.dist("normal", mean=30, std=2.5)
            if self.in_degrees
            else rf.dist("lognormal", mean=0.58, cov=0.1),
            "loads": rf.dist("normal", mean=0, std=1, size=len(self.mechanisms)),
            "unused": rf.dist("normal", mean=0, std=1, size=2),
        }
        friction = ["phi"] * self.names_friction
        family = (
            rf.family("strength_reduction", inputs=["c"], angles=friction)
            if self.in_degrees
            else rf.family("strength_reduction", inputs=["c", *friction])
        )
        return rf.Problem(
            inputs,
            rf.Function(model, returns="outputs", vectorized=True),
            failure=f"fos < {self.limit}",
            correlations={"kind": "linear", "pairs": [("c", "phi", self.correlation)]}
            if self.correlation
            else None,
            family=family if tested else Relabelled(family),
        )

    def exact(self, factors: Array) -> Array:
        """The probability of failure with all strengths divided by each factor."""
        z = np.linspace(-8, 8, 201)
        first, second = np.meshgrid(z, z)
        weights = np.exp(-0.5 * (first**2 + second**2))
        if self.in_degrees:
            c = stats.gamma(1 / 0.3**2, scale=25 * 0.3**2).ppf(ndtr(z))[None, :]
            friction = np.tan(np.radians(30 + 2.5 * second))
        else:
            spreads = np.sqrt(np.log1p(np.array([0.3, 0.1]) ** 2))
            rho = np.log1p(self.correlation * 0.3 * 0.1) / spreads.prod()
            c = 25 * np.exp(spreads[0] * first - spreads[0] ** 2 / 2)
            second = rho * first + np.sqrt(1 - rho**2) * second
            friction = 0.58 * np.exp(spreads[1] * second - spreads[1] ** 2 / 2)
        limits = self.limit * np.asarray(factors)
        if self.rounds:  # The least true factor that is printed as the limit or more.
            printed = np.ceil(100 * limits - 1e-9) / 100 - 0.005
            limits = 1.005 ** np.ceil(np.log(printed) / np.log(1.005))
        found = []
        for limit in limits:
            logs = [
                stats.norm.logcdf(np.log((a * c + b * friction) / limit) / deviation)
                for a, b, deviation in self.mechanisms
            ]
            found.append(np.average(-np.expm1(np.sum(logs, axis=0)), weights=weights))
        return np.array(found)


class Relabelled(Family):
    def __init__(self, family: Family) -> None:
        self._family = family

    def bind(self, inputs: Inputs) -> BoundFamily:
        bound = self._family.bind(inputs)
        bound.label = "untested_factor"
        return bound


CASES = {
    "plain": Case(),
    "design_factor": Case(((0.036, 2.4, 0.08),), limit=1.2, correlation=-0.4),
    "degrees": Case(((0.033, 2.2, 0.08),), in_degrees=True),
    "two_mechanisms": Case(((0.075, 0.9, 0.05), (0.005, 3.2, 0.1))),
    "heavy_load": Case(((0.06, 4.0, 0.25),)),
    "rounded": Case(rounds=True),
    "friction_left_out": Case(names_friction=False),
}


def along_the_curve(case: Case, result: rf.Result) -> Array:
    """At each of the `PLACES`: the ratio to the truth, whether it is covered, and high / low."""
    if result.curve is None or not case.names_friction:
        return np.full((len(PLACES), 3), np.nan)
    factors, pf, low, high = result.curve.to_numpy().T
    exact, beta = case.exact(factors), -ndtri(case.exact(np.ones(1))[0])
    wanted = np.array([beta + 0.4 if at is None else max(at * beta, 0.3) for at in PLACES.values()])
    gaps = np.abs(ndtri(exact) + wanted[:, None])
    rows = np.column_stack([pf / exact, (low <= exact) & (exact <= high), high / low])
    return np.where(gaps.min(axis=1, keepdims=True) < 0.2, rows[gaps.argmin(axis=1)], np.nan)


def cell(rows: Array) -> str:
    """The error, the coverage and the median of high / low, over the runs that got so far."""
    given = rows[~np.isnan(rows[:, 0])]
    if not len(given):
        return "none"
    error = np.sqrt(np.mean((given[:, 0] - 1) ** 2))
    return f"{error:.2f}, {given[:, 1].sum():.0f}/{len(given)}, {np.median(given[:, 2]):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--budgets", type=int, nargs="+", default=[50, 100])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--only", choices=["with", "without"])
    asked = parser.parse_args()
    print("A cell has the error, the intervals that cover, and the median of high / low.\n")
    print(f"| Case | Runs | Test | Holds | Pf | {' | '.join(PLACES)} |")
    print("|---" * (5 + len(PLACES)) + "|")
    for budget in asked.budgets:
        for kind in [asked.only] if asked.only else ["with", "without"]:
            pooled = []
            for name in asked.cases:
                case, rows, holds = CASES[name], [], 0
                problem, truth = case.problem(kind == "with"), case.exact(np.ones(1))[0]
                for seed in range(asked.first_seed, asked.first_seed + asked.seeds):
                    result = rf.estimate(problem, budget=budget, seed=seed)
                    low, high = result.interval
                    own = [result.pf / truth, low <= truth <= high, high / max(low, 1e-300)]
                    rows.append([own, *along_the_curve(case, result)])
                    holds += any(note.code == "factor_of_safety" for note in result.notes)
                cells = " | ".join(map(cell, np.swapaxes(rows, 0, 1)))
                print(f"| {name} | {budget} | {kind} | {holds} | {cells} |", flush=True)
                pooled += rows * case.names_friction
            if pooled:
                cells = " | ".join(map(cell, np.swapaxes(pooled, 0, 1)))
                print(f"| All that hold | {budget} | {kind} | | {cells} |", flush=True)


if __name__ == "__main__":
    main()
