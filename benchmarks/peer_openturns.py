"""OpenTURNS's methods, for peers.py. They need the extra ``bench``.

OpenTURNS has its default tuning. Its methods take a sample size for each stage, not a budget, so
the size is set from the true probability, which `auto` is not told. A run that raises, or passes
five times its budget, counts as an estimate of 0.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import openturns as ot

import relframe as rf
from relframe.plugin import Estimate, Sampler, Task
from relframe_benchmarks.benchmark import Benchmark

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


def answers(
    benchmark: Benchmark, budgets: Sequence[int], seed: int
) -> Iterator[tuple[str, list[tuple[float, int]]]]:
    """Each method's name, with its Pf and its calls for each of the budgets."""
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    problem = benchmark.problem()
    for label, method in (FOR_MARGINS if problem.returns == "margin" else FOR_VERDICTS).items():
        results = [
            rf.estimate(
                problem, Peer(method, size, benchmark.reference), budget=5 * size, seed=seed
            )
            for size in budgets
        ]
        yield label, [(result.pf, result.calls) for result in results]
