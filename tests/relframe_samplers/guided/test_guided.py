import math

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf
from relframe_benchmarks.benchmark import on_normals


def assert_right(result, truth, most_cov):
    assert result.cov < most_cov
    assert result.pf == pytest.approx(truth, rel=4 * result.cov)


SIGMA = math.sqrt(math.log(1 + 0.3**2))


def strength_problem(fails):
    inputs = {"c": rf.dist("lognormal", mean=1, cov=0.3)}
    inputs |= {name: rf.dist("normal", mean=0, std=1) for name in ("load", "idle", "unused")}
    return rf.Problem(
        inputs,
        rf.Function(fails, returns="failed", vectorized=True),
        family=rf.family("strength_reduction", inputs=["c"]),
    )


def weak(limit):
    return ndtr((math.log(limit) + SIGMA**2 / 2) / SIGMA)


def test_it_finds_a_mechanism_that_the_family_does_not_lead_to():
    problem = strength_problem(lambda x: (x["c"] < 0.25) | (x["load"] > 4.4))
    result = rf.estimate(problem, "guided", budget=1000, seed=1)
    assert_right(result, weak(0.25) + ndtr(-4.4), 0.07)


def test_it_finds_a_mechanism_that_the_margin_hides():
    problem = on_normals(6, lambda u: np.minimum(4.6 - u[:, 0], 30 * (4.4 - u[:, 1])))
    result = rf.estimate(problem, "guided", budget=1000, seed=1)
    assert_right(result, ndtr(-4.6) + ndtr(-4.4), 0.07)


def test_it_stops_at_its_target_and_gives_the_curve():
    problem = strength_problem(lambda x: x["c"] < 0.25)
    result = rf.estimate(problem, "guided", target_cov=0.05, seed=1)
    assert_right(result, weak(0.25), 0.05)
    assert result.calls < 1000
    last = result.curve.iloc[-1]
    assert last["safety_factor"] > 1.3
    reach = math.log(last["high"] / last["pf"])
    assert abs(math.log(last["pf"] / weak(0.25 * last["safety_factor"]))) < 2 * reach < 1


def test_the_curve_ends_before_failure_is_common():
    problem = strength_problem(lambda x: x["c"] < 0.45)
    curve = rf.estimate(problem, "guided", budget=300, seed=1).curve
    assert curve["pf"].is_monotonic_increasing
    assert 0.03 < curve["pf"].max() < 0.12


def test_a_larger_budget_continues_a_smaller_one(tmp_path):
    model = rf.Function(lambda x: x["u"].sum() > 6, returns="failed")
    problem = rf.Problem({"u": rf.dist("normal", mean=0, std=1, size=2)}, model)
    rf.estimate(problem, "guided", budget=233, seed=1, out=tmp_path)
    assert rf.estimate(problem, "auto", budget=300, seed=1, out=tmp_path).solver_runs == 67


def test_a_replayed_study_has_its_whole_trace(tmp_path):
    problem = rf.Problem({"u": rf.dist("normal", mean=0, std=1)}, rf.Function(lambda x: 4 - x["u"]))
    first, again = (rf.estimate(problem, budget=80, seed=1, out=tmp_path) for _ in range(2))
    assert again.solver_runs == 0
    assert len(first.tables["trace"]) > 4
    assert again.tables["trace"].to_numpy() == pytest.approx(first.tables["trace"].to_numpy())


def test_a_boundary_that_is_mostly_noise_is_warned_of():
    def fails(u):
        noise = 4 * (np.abs(u[:, 2]) * 1e5 % 1) ** 40
        return u[:, 0] + noise >= 6.5

    assert rf.estimate(on_normals(3, fails, "failed"), "guided", budget=500, seed=1).warnings


def test_too_many_inputs_are_refused_up_front():
    with pytest.raises(rf.InputError, match="'auto' or 'awh'"):
        rf.estimate(on_normals(301, pytest.fail), "guided")
