"""PySTRA's active learning, for peers.py: PC-Kriging, the U function and subset simulation.

PySTRA is under the GPL and needs Python 3.12, so it is no extra of relframe. Install both in an
environment of their own: ``pip install . "pystra[al]>=2"``.

It stops by the combined rule on beta that its manual gives, or at the budget. One run serves all
budgets, for a smaller one would have made the same first calls. Its default subset simulation
scatters by 12 to 20 % on these problems, so the final one is ten times as large; those between two
calls are a quarter as large, to save time. A run that raises keeps the calls that it has made.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pystra
from pystra import active_learning as learning

import relframe as rf
from relframe.plugin import Array, Estimate, Sampler, Task
from relframe_benchmarks.benchmark import Benchmark

PROBLEMS = (
    *("linear", "parabola", "four_branch", "impulse60"),
    *("impulse45", "anchor", "machine_floor"),
)
BUDGETS = (50, 100, 200)
_FIRST_DESIGN = 30  # Its default for up to six inputs.


class Peer(Sampler):
    """Lets PySTRA choose its calls on the same model, and keeps them."""

    def __init__(self) -> None:
        self.points: list[Array] = []
        self.values: list[float] = []

    def run(self, task: Task) -> Estimate:
        names, model = [f"u{i}" for i in range(task.dimension)], pystra.StochasticModel()
        for name in names:
            model.add_variable(pystra.Normal(name, 0, 1))

        def margin(**columns: Array) -> Array:
            points = np.column_stack([columns[name] for name in names])
            values = task.evaluate(points)
            self.points.extend(points)
            self.values.extend(values)
            return values

        rules = (learning.BetaBounds(consecutive=2), learning.BetaStability(consecutive=2))
        analysis = learning.ActiveLearning(
            model,
            pystra.LimitState(margin),
            surrogate="pc_kriging",
            estimator=learning.SubsetSimulationEstimator(n_samples=1000, n_replications=2),
            stopping_criterion=learning.AllCriteria(criteria=rules),
            n_initial=_FIRST_DESIGN,
            max_iterations=task.budget - _FIRST_DESIGN,
            rng=task.rng,
        )
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError):
            analysis.run()
        return Estimate(pf=0.0, interval=(0, 1))

    def pf_after(self, calls: int, seed: int) -> float:
        """From a surrogate of the first calls; 0 if it cannot be fitted."""
        points, surrogate = np.array(self.points[:calls]), learning.PCKrigingSurrogate()
        try:
            surrogate.fit(points, np.array(self.values[:calls]))
        except RuntimeError:
            return 0.0
        return (
            learning.SubsetSimulationEstimator(n_samples=20_000)
            .estimate(surrogate.predict, dimension=points.shape[1], rng=np.random.default_rng(seed))
            .failure_probability
        )


def answers(
    benchmark: Benchmark, budgets: Sequence[int], seed: int
) -> Iterator[tuple[str, list[tuple[float, int]]]]:
    """The method's name, with its Pf and its calls for each of the budgets."""
    rf.estimate(benchmark.problem(), peer := Peer(), budget=max(budgets), seed=seed)
    calls = [min(budget, len(peer.values)) for budget in budgets]
    found = {count: peer.pf_after(count, seed) for count in set(calls)}
    yield "PySTRA", [(found[count], count) for count in calls]
