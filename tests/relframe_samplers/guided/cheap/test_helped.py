"""Whole studies with a cheap model, whose main model has a known Pf."""

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf

INPUTS = {name: rf.dist("normal", mean=0, std=1) for name in "abc"}
PF = ndtr(-4)


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    monkeypatch.setattr("relframe_samplers.guided.tuning.MOST_INPUTS_FOR_KRIGING", 0)
    monkeypatch.setattr("relframe_samplers.guided.tuning.CANDIDATES", 600)
    monkeypatch.setattr("relframe_samplers.guided.tuning.FINAL_CANDIDATES", 4000)
    monkeypatch.setattr("relframe_samplers.guided.cheap.tuning.LONGEST_STUDY", 60)


def main(x):
    return 4 - 0.6 * x["a"] - 0.8 * x["b"]


def biased(x):
    """Over ten times too safe, a little tilted, and on another scale."""
    return np.expm1(0.3 * (4.6 - 0.65 * x["a"] - 0.75 * x["b"] - 0.1 * x["c"]))


def model(margin, is_verdict=False):
    if is_verdict:
        return rf.Function(lambda x: margin(x) <= 0, returns="failed", vectorized=True)
    return rf.Function(margin, vectorized=True)


def study(first, second, budget=30, cheap_budget=180):
    problem = rf.Problem(INPUTS, first, cheap_model=second)
    return rf.estimate(problem, budget=budget, cheap_budget=cheap_budget, seed=1)


def holds(result, pf=PF):
    return result.interval[0] < pf < result.interval[1]


def codes(result):
    return {note.code for note in result.notes}


def test_the_main_model_decides_and_each_has_its_own_count():
    counts = {main: 0, biased: 0}

    def counted(margin):
        def call(x):
            counts[margin] += len(x["a"])
            return margin(x)

        return model(call)

    result = study(counted(main), counted(biased))
    assert result.pf == pytest.approx(PF, rel=0.25)
    assert holds(result)
    assert result.cheap_pf == pytest.approx(ndtr(-4.6 / 0.995**0.5), rel=0.3)
    assert result.calls == counts[main] == 30
    assert result.cheap_calls == counts[biased] <= 180
    assert "models_differ" in codes(result)
    cheap, own = result.tables["cheap_model"].to_numpy().T
    assert own == pytest.approx(main(result.runs).to_numpy())
    assert cheap == pytest.approx(biased(result.runs).to_numpy())


@pytest.mark.parametrize("verdicts", [(True, False), (False, True)])
def test_either_model_may_give_only_a_verdict(verdicts):
    result = study(*map(model, (main, biased), verdicts), budget=45, cheap_budget=220)
    assert result.cheap_model["has_steered"]
    assert result.pf == pytest.approx(PF, rel=0.5)
    assert holds(result)


def test_a_reversed_or_broken_cheap_model_changes_no_digit():
    without = rf.estimate(rf.Problem(INPUTS, model(main)), budget=24, seed=1)
    for cheap in (model(lambda x: 8 - main(x)), rf.Function(lambda x: 1 / 0)):
        result = study(model(main), cheap, 24, 100)
        assert (result.pf, result.interval, result.crashes) == (without.pf, without.interval, 0)
        assert "cheap_model_unused" in codes(result)
    assert result.cheap_calls < 30  # It was given up.
    assert "ZeroDivisionError" in next(n for n in result.notes if n.code == "cheap_model_crashes")


def test_a_mechanism_that_the_cheap_model_lacks_is_counted():
    """It hardly shows in the margin until it fails, and is over 20 times likelier."""
    result = study(model(lambda x: np.minimum(main(x), 30 * (3.2 + x["c"]))), model(main), 70, 300)
    assert result.pf == pytest.approx(PF + ndtr(-3.2), rel=0.4)
    assert holds(result, PF + ndtr(-3.2))


def test_each_named_mode_is_steered_by_its_own_output():
    def outputs(x):
        return {"slide": main(x) + x["bias"], "tilt": 3.5 - x["c"] - x["bias"]}

    problem = rf.Problem(
        INPUTS | {"bias": 0.0},
        rf.Function(outputs, returns="outputs", vectorized=True),
        failure={"sliding": "slide < 0", "tilting": "tilt < 0"},
        cheap_model={"constants": {"bias": 0.5}},
    )
    result = rf.estimate(problem, budget=40, cheap_budget=200, seed=1)
    assert result.cheap_model["has_steered"]
    assert list(result.modes["pf"]) == pytest.approx([PF, ndtr(-3.5)], rel=0.3)
    assert result.cheap_pf == pytest.approx(ndtr(-3), rel=0.3)


def test_the_cheap_model_sees_the_fine_scales_that_no_surrogate_does(monkeypatch):
    """The margin turns on the mean of the field, and on its finest zigzag."""
    monkeypatch.setattr("relframe_samplers.guided.tuning.FIELD_SCALES", (3, 3))
    z = np.arange(40.0)
    field = rf.dist("normal_field", mean=0, std=1, points={"z": z}, correlation_length=20)
    weights = 1 + 4.0 * (-1) ** z
    scores = rf.Problem({"f": field}, model(main)).inputs.to_physical(np.eye(40))["f"]
    weights /= np.linalg.norm(scores @ weights)
    problem = rf.Problem(
        {"f": field, "beta": 4.0},
        model(lambda x: x["beta"] - x["f"] @ weights),
        cheap_model={"constants": {"beta": 4.3}},
    )
    result = rf.estimate(problem, budget=32, cheap_budget=1500, seed=1)
    cheap, own = result.tables["cheap_model"].to_numpy().T
    assert cheap - own == pytest.approx(0.3)  # So both ran the same whole field.
    assert result.pf == pytest.approx(PF, rel=0.3)
    assert holds(result)
