import math

import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Inputs, Sampler
from relframe.sampling import weighted_estimate

WEAK = rf.dist("discrete", values=[1, 0], probabilities=[0.3, 0.7])
LOAD = rf.dist("normal", mean=0, std=1)


def layered(limit, **options):
    model = rf.Function(lambda x: limit - x["weak"] - x["load"], vectorized=True)
    return rf.Problem({"weak": WEAK, "load": LOAD}, model, **options)


def test_each_value_has_its_interval():
    edge = stats.norm.ppf(0.7)
    assert WEAK.from_normal(np.array([-40, edge - 1e-9, edge + 1e-9, 40])).tolist() == [0, 0, 1, 1]
    values = np.array([0, 1, 0.5, 2])
    assert WEAK.to_normal(values)[:2] == pytest.approx(stats.norm.ppf([0.35, 0.85]))
    assert np.isnan(WEAK.to_normal(values)[2:]).all()
    assert np.exp(WEAK.log_density(values)) == pytest.approx([0.7, 0.3, 0, 0])
    assert WEAK.describe() == pytest.approx(("discrete", 0.3, math.sqrt(0.21)))


def test_a_rare_last_value_keeps_its_probability():
    rare = rf.dist("discrete", values=[0, 5, 1], probabilities=[1, 0, 1e-20])
    assert rare.from_normal(stats.norm.isf([1.001e-20, 0.999e-20])).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("values", "probabilities", "message"),
    [
        ([0, 1], [70, 30], "add up to 100"),
        ([0, 1], [1, 1e-4], "add up to 1.0001"),
        ([0, 1], [1.2, -0.2], "from 0 to 1"),
        ([0, 1], [1], "one for each"),
        ([1, 1], [0.5, 0.5], "twice"),
        (["clay", "sand"], [0.5, 0.5], "list of numbers"),
    ],
)
def test_mistakes_are_explained(values, probabilities, message):
    with pytest.raises(rf.InputError, match=message):
        rf.dist("discrete", values=values, probabilities=probabilities)


def test_what_needs_a_continuous_input_refuses_it():
    with pytest.raises(rf.InputError, match=r"'weak' is discrete.*parameter"):
        layered(4, correlations={"kind": "rank", "pairs": [("weak", "load", 0.5)]})
    with pytest.raises(rf.InputError, match="'weak': it is discrete"):
        layered(4, family=rf.family("strength_reduction", inputs=["weak"]))
    with pytest.raises(rf.InputError, match="'weak' is discrete"):
        rf.estimate(layered(4), "form")


def test_every_value_of_a_parent_is_tried():
    with pytest.raises(rf.InputError, match="'weak' can be 1"):
        Inputs({"weak": WEAK, "x": rf.dist("uniform", lower="weak", upper=1)})


@pytest.mark.parametrize(
    ("method", "limit", "budget"),
    [("auto", 4.5, 400), ("subset", 4.5, 20_000), ("monte_carlo", 2.5, 20_000)],
)
def test_the_result_gives_pf_given_each_value(method, limit, budget, tmp_path):
    result = rf.estimate(layered(limit), method, budget=budget, seed=1, out=tmp_path)
    given, exact = result.pf_given.loc["weak"], stats.norm.sf([limit, limit - 1])
    assert given["value"].tolist() == [0, 1]
    assert ((given["low"] <= exact) & (exact <= given["high"])).all()
    assert given["high"].iloc[1] < 4 * given["low"].iloc[1]
    assert given["pf"] @ given["probability"] == pytest.approx(result.pf)
    assert result.sensitivities.loc["weak"].isna().all()
    assert rf.Result.load(tmp_path).pf_given.equals(result.pf_given)


def test_observations_change_how_likely_each_value_is():
    seen = [{"output": "weak", "value": 1, "std": 0.7}]
    result = rf.estimate(layered(3.5, observations=seen), budget=800, seed=1)
    given, exact = result.pf_given.loc["weak"], stats.norm.sf([3.5, 2.5])
    odds = 0.3 / 0.7 * math.exp(0.5 / 0.7**2)
    error = 0.5 / math.sqrt(result.details["effective_samples"])
    assert 3 * error < odds / (1 + odds) - 0.3  # So the prior's probability would not pass.
    assert given["probability"].iloc[1] == pytest.approx(odds / (1 + odds), abs=3 * error)
    assert ((given["low"] <= exact) & (exact <= given["high"])).all()


class OneBatch(Sampler):
    def run(self, task):
        runs = task.recall()
        if not len(runs.values):
            points = task.rng.standard_normal((task.remaining, task.dimension))
            runs = task.sample(points, np.zeros(len(points)))
        return weighted_estimate(np.exp(runs.log_weights) * (runs.values <= 0)).as_probability()


def test_stored_runs_answer_other_probabilities(tmp_path):
    def estimate(chance):
        weak = rf.dist("discrete", values=[0, 1], probabilities=[1 - chance, chance])
        model = rf.Function(lambda x: 2 - x["weak"] - x["load"], vectorized=True, cache=True)
        problem = rf.Problem({"weak": weak, "load": LOAD}, model)
        return rf.estimate(problem, OneBatch(), budget=2000, seed=1, out=tmp_path)

    estimate(0.3)
    edited = estimate(0.6)
    low, high = edited.interval
    assert edited.solver_runs == 0
    assert low < stats.norm.sf([2, 1]) @ [0.4, 0.6] < high
