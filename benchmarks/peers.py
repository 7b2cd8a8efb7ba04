"""Error against calls: `auto` beside OpenTURNS's methods, as a table and a plot.

    python benchmarks/peers.py --plot docs/images/error-against-calls.png

Needs the extra ``bench``. OpenTURNS has its default tuning. Its methods take a sample size for each
stage, not a budget, so the size is set from the true probability, which `auto` is not told. A run
that raises, or passes five times its budget, counts as an estimate of 0.
"""

import argparse
import math
from collections.abc import Callable

import numpy as np
import openturns as ot
from matplotlib.figure import Figure

import relframe as rf
from relframe.plugin import Estimate, Sampler, Task
from relframe_benchmarks import BENCHMARKS

PROBLEMS = (
    *("linear", "linear100", "parallel", "chi_square"),
    *("two_discs", "parabola", "four_branch", "half_space"),
)
BUDGETS = (500, 2000, 10_000)
Method = Callable[[ot.ThresholdEvent, int, float], float]


def staged(algorithm, size: float) -> float:
    algorithm.setMaximumOuterSampling(max(round(size / 10), 1))
    algorithm.setBlockSize(10)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def stages(pf: float) -> float:
    """That the adaptive importance samplers take, which gain about 0.8 in beta at each."""
    return 1 + ot.Normal().computeQuantile(pf, True)[0] / 0.8


def subset(event: ot.ThresholdEvent, budget: int, pf: float) -> float:
    algorithm = ot.SubsetSampling(event)
    levels = math.ceil(math.log(pf) / math.log(algorithm.getConditionalProbability()))
    return staged(algorithm, budget / levels)


def nais(event: ot.ThresholdEvent, budget: int, pf: float) -> float:
    return staged(ot.NAIS(event), budget / stages(pf))


def cross_entropy(event: ot.ThresholdEvent, budget: int, pf: float) -> float:
    return staged(ot.StandardSpaceCrossEntropyImportanceSampling(event), budget / stages(pf))


def form_and_sampling(event: ot.ThresholdEvent, budget: int, pf: float) -> float:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    form = ot.FORM(solver, event)
    form.run()
    left = budget - event.getFunction().getEvaluationCallsNumber()
    return staged(ot.PostAnalyticalImportanceSampling(form.getResult()), left)


def directional(event: ot.ThresholdEvent, budget: int, pf: float) -> float:
    return staged(ot.DirectionalSampling(event), budget / 16)  # About 16 calls to a direction.


FOR_MARGINS = {
    "Subset": subset,
    "NAIS": nais,
    "Cross entropy": cross_entropy,
    "FORM + IS": form_and_sampling,
}
FOR_VERDICTS = {"Directional": directional}


class Peer(Sampler):
    """An OpenTURNS method on the same model, with its calls counted in the same way."""

    def __init__(self, method: Method, budget: int, reference: float) -> None:
        self._method, self._budget, self._reference = method, budget, reference

    def run(self, task: Task) -> Estimate:
        ot.RandomGenerator.SetSeed(int(task.rng.integers(2**31)))
        model = ot.PythonFunction(
            task.dimension, 1, func_sample=lambda u: task.evaluate(np.array(u))[:, None]
        )
        output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(task.dimension)))
        event = ot.ThresholdEvent(output, ot.Less(), 0.0)
        try:
            pf = self._method(event, self._budget, self._reference)
        except (RuntimeError, TypeError, ValueError):
            pf = 0.0
        return Estimate(pf=pf if 0 <= pf <= 1 else 0.0, interval=(0, 1))


def measure(name: str, method: Method | None, budget: int, seeds: int) -> tuple[float, float]:
    """The median calls and the relative root-mean-square error; of `auto` if `method` is None."""
    benchmark = BENCHMARKS[name]
    sampler = "auto" if method is None else Peer(method, budget, benchmark.reference)
    limit = budget if method is None else 5 * budget
    results = [
        rf.estimate(benchmark.problem(), sampler, budget=limit, seed=seed)
        for seed in range(1, seeds + 1)
    ]
    ratios = np.array([result.pf for result in results]) / benchmark.reference
    calls = np.median([result.calls for result in results])
    return float(calls), float(np.sqrt(np.mean((ratios - 1) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--plot")
    asked = parser.parse_args()
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    rows = math.ceil(len(asked.problems) / 4)
    figure = Figure(figsize=(11, 2.8 * rows + 0.5), layout="constrained")
    panels = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).flat
    labels, lines = ["auto", *FOR_MARGINS, *FOR_VERDICTS], {}
    print("| Problem | Method | " + " | ".join(f"About {b:,} calls" for b in BUDGETS) + " |")
    print("|---" * (2 + len(BUDGETS)) + "|")
    for name, panel in zip(asked.problems, panels, strict=False):
        peers = FOR_MARGINS if BENCHMARKS[name].problem().returns == "margin" else FOR_VERDICTS
        for label, method in {"auto": None, **peers}.items():
            found = [measure(name, method, budget, asked.seeds) for budget in BUDGETS]
            cells = [f"{error:.2g} ({calls:,.0f})" for calls, error in found]
            print(f"| {name} | {label} | {' | '.join(cells)} |", flush=True)
            calls, errors = np.array(found).T
            style = {"color": f"C{labels.index(label)}", "linewidth": 1 if method else 2.5}
            (lines[label],) = panel.loglog(calls, errors.clip(max=5), "o-", markersize=3, **style)
        panel.set(title=name, xlim=(150, 60_000))
        panel.grid(alpha=0.3)
    figure.supxlabel("Model calls")
    figure.supylabel("Relative error (cut off at 5)")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines))
    if asked.plot:
        figure.savefig(asked.plot, dpi=90)


if __name__ == "__main__":
    main()
