"""Problems at the edges of what the default method takes."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import relframe as rf

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NORMAL = rf.dist("normal", mean=0, std=1)


def discrete(values, probabilities, **keywords):
    return rf.dist("discrete", values=values, probabilities=probabilities, **keywords)


def problem(margin, **inputs):
    return rf.Problem(inputs, rf.Function(margin, vectorized=True))


def holds(result, truth):
    return result.interval[0] <= truth <= result.interval[1]


@pytest.mark.parametrize("budget", [1, 2, 7, 9, 17])
def test_a_tiny_budget_is_kept_and_warned_of(budget):
    result = rf.estimate(problem(lambda x: 3 - x["a"], a=NORMAL), budget=budget, seed=1)
    assert result.calls == budget and result.warnings and holds(result, ndtr(-3))


GROUND, WATER = discrete([1, 2, 3], [0.001, 0.4, 0.599]), discrete([1, 2], [0.01, 0.99])


def test_a_few_discrete_inputs_alone_give_the_exact_answer():
    result = rf.estimate(problem(lambda x: x["g"] + x["w"] - 2.5, g=GROUND, w=WATER), budget=8)
    assert [result.pf, *result.interval] == pytest.approx([1e-5] * 3, rel=1e-6)
    assert list(result.pf_given["pf"]) == pytest.approx([0.01, 0, 0, 0.001, 0], rel=1e-6)
    assert not result.warnings


@pytest.mark.parametrize("seed", range(6))
def test_the_combinations_that_were_not_run_may_all_fail(seed):
    asked = problem(lambda x: 1.5 - x["w"], g=GROUND, w=WATER)
    assert holds(rf.estimate(asked, budget=4, seed=seed), 0.99)


def test_a_sweep_with_only_a_discrete_input():
    asked = problem(lambda x: x["g"] - x["load"], g=GROUND, load=0)
    curve = rf.sweep(asked, {"load": {"values": [1.5, 2.5]}}, budget=20, seed=1).curve
    assert list(curve["pf"]) == pytest.approx([0.001, 0.401], rel=1e-6)


def test_failure_that_needs_many_rare_values_at_once():
    segments = discrete([0, 1], [0.95, 0.05], size=20)
    asked = problem(lambda x: 7.5 - x["weak"].sum(axis=1) - 0.5 * x["a"], a=NORMAL, weak=segments)
    counts = np.arange(21)
    truth = stats.binom.pmf(counts, 20, 0.05) @ ndtr(2 * (counts - 7.5))
    assert rf.estimate(asked, budget=150, seed=1).pf == pytest.approx(truth, rel=0.25)


def test_a_long_discrete_vector_alone():
    asked = problem(lambda x: 4.5 - x["g"].sum(axis=1), g=discrete([0, 1], [0.95, 0.05], size=12))
    results = [rf.estimate(asked, budget=80, seed=seed) for seed in (1, 2, 3)]
    truth = stats.binom.sf(4, 12, 0.05)
    assert sum(holds(result, truth) for result in results) >= 2
    assert np.median([result.pf for result in results]) == pytest.approx(truth, rel=0.35)


def test_outputs_that_are_nan_after_a_collapse():
    def solve(x):
        return {"failed": x["a"] > 3, "sag": np.where(x["a"] > 3, np.nan, x["b"])}

    model = rf.Function(solve, returns="outputs", vectorized=True)
    asked = rf.Problem({"a": NORMAL, "b": NORMAL}, model, failure="failed or sag > 3.2")
    result = rf.estimate(asked, budget=100, seed=1)
    assert result.pf == pytest.approx(ndtr(-3) + ndtr(-3.2), rel=0.25)
