"""Whole studies with a solver that crashes. Both readings of the crashes are known exactly."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf

NORMAL = rf.dist("normal", mean=0, std=1)
INPUTS = {"a": NORMAL, "b": NORMAL, "c": NORMAL, "d": NORMAL}
PF = ndtr(-3.5)


def margin(x):
    return 3.5 - (x["a"] + x["b"]) / math.sqrt(2)


def crashing(where, answer=margin, returns="margin"):
    def model(x):
        return np.where(where(x), np.nan, answer(x))

    return rf.Function(model, returns=returns, vectorized=True)


def solved(where, inputs=INPUTS, budget=80, **more):
    return rf.estimate(rf.Problem(inputs, crashing(where), **more), budget=budget, seed=1)


def said(texts):
    return " ".join(text for text in texts if text.code == "crashes")


def scattered(x):
    return (1e5 * (x["a"] + x["c"])) % 1


def test_a_bound_on_a_correlated_input_is_named_and_its_probability_added():
    poisson = rf.dist("normal", mean=0.3, std=0.06)
    correlations = {"kind": "normal_space", "pairs": [["poisson", "c", 0.6]]}
    inputs = INPUTS | {"poisson": poisson}
    result = solved(lambda x: x["poisson"] > 0.5, inputs, correlations=correlations)
    assert "crashes at poisson above about 0.5: probability 0.000" in said(result.warnings)
    (low, top), most = result.interval, PF + ndtr(-0.2 / 0.06)
    assert PF / 2 < low < PF
    assert most < top < 1.5 * most
    assert result.runs["poisson"][-30:].max() < 0.53  # Only its edge is still tried.


def test_impossible_values_of_no_weight_get_only_a_note():
    result = solved(lambda x: np.abs(x["c"]) > 4.6, budget=60)
    assert not result.warnings
    assert "crashes at c " in said(result.notes)
    assert PF / 2 < result.interval[0] < PF < result.interval[1] < 2 * PF


def test_a_rotated_region_counts_as_failed_at_the_top_and_not_in_the_estimate():
    result = solved(lambda x: 0.6 * x["c"] - 0.8 * x["d"] > 2.5)
    assert all(words in said(result.warnings) for words in ("c is high", "d is low"))
    assert result.pf == pytest.approx(PF, rel=0.3)
    assert ndtr(-2.5) < result.interval[1] < 20 * ndtr(-2.5)


def test_scattered_crashes_are_no_region():
    result = solved(lambda x: scattered(x) < 0.08)
    assert "seem scattered" in said(result.warnings + result.notes)
    assert PF / 4 < result.interval[0] < PF < result.interval[1] < 8 * PF


def test_crashes_among_the_failures_count_as_stable_at_the_bottom():
    result = solved(lambda x: (margin(x) < 0) & (x["c"] > 0))
    assert said(result.warnings)
    assert 0 < result.interval[0] < PF / 2
    assert result.interval[1] > PF


def test_a_collapse_that_shows_as_nan_gives_no_low_pf():
    result = solved(lambda x: margin(x) < 0, budget=60)
    assert '{"failed": True}' in said(result.warnings)
    assert result.interval[0] == 0
    assert PF < result.interval[1] < 10 * PF


@pytest.mark.parametrize("is_finite", [False, True])
def test_a_discrete_value_that_crashes_may_fail_altogether(is_finite):
    inputs = {"ground": rf.dist("discrete", values=[1, 2, 3], probabilities=[0.01, 0.89, 0.1])}
    inputs |= {"a": 0, "b": 0} if is_finite else {"a": NORMAL, "b": NORMAL}
    model = crashing(lambda x: x["ground"] == 1, lambda x: margin(x) - 4 * (x["ground"] == 3))
    result = rf.estimate(rf.Problem(inputs, model), budget=60, seed=1)
    assert "ground = 1: probability 0.01" in said(result.warnings + result.notes)
    assert result.pf_given.iloc[0][["low", "high"]].tolist() == pytest.approx([0, 1])


def test_a_quantile_among_the_crashes_has_no_top():
    model = rf.Function(
        lambda x: {"sag": np.where(x["c"] > 1.5, np.nan, x["a"])},
        returns="outputs",
        vectorized=True,
    )
    result = rf.estimate(
        rf.Problem(INPUTS, model, quantiles={"sag": [0.5, 0.99]}), budget=60, seed=1
    )
    median, high = result.quantiles.itertuples()
    assert said(result.warnings)
    assert -0.5 < median.low < -0.08
    assert 0.08 < median.high < 0.5
    assert high.high == math.inf


def test_a_sweep_knows_nothing_of_a_value_that_crashes():
    model = crashing(lambda x: x["width"] > 4, lambda x: margin(x) + x["width"] - 3.5)
    problem = rf.Problem({"a": NORMAL, "b": NORMAL, "width": 3.0}, model)
    result = rf.sweep(problem, {"width": [2.5, 3.5, 4.5]}, budget=60, seed=1)
    assert "width above 3.5" in said(result.warnings)
    assert result.estimates["high"].tolist()[1:] == [pytest.approx(PF, rel=3), pytest.approx(1)]


def test_a_study_with_crashes_resumes_to_the_same_numbers():
    def model(x):
        return margin(x) if x["c"] - x["d"] < 2 else math.nan

    problem = rf.Problem(INPUTS, rf.Function(model))
    rf.estimate(problem, budget=20, seed=1, out="out")
    resumed, whole = (rf.estimate(problem, budget=40, seed=1, out=out) for out in ("out", "other"))
    assert resumed.crashes > 0
    assert (resumed.pf, resumed.interval) == (whole.pf, whole.interval)


def test_auto_refuses_unknown_where_it_has_no_surrogate():
    inputs = {"u": rf.dist("normal", mean=0, std=1, size=400)}
    with pytest.raises(rf.InputError, match='"unknown" needs a surrogate'):
        rf.estimate(rf.Problem(inputs, rf.Function(lambda x: 1 / 0)), on_crash="unknown")
