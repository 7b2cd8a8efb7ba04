from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf
from relframe_benchmarks.catalogue import BENCHMARKS
from relframe_samplers.astpa.adjustment import adjusted
from relframe_samplers.importance import ImportanceSample


def plane(u):
    return 4 - u[:, 0]


def assert_near(result, truth):
    assert result.cov < 0.2
    assert abs(np.log(result.pf / truth)) < 4 * result.cov


@pytest.mark.parametrize("name", ["parabola", "four_branch", "impulse45", "white_noise18"])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_the_papers_problems(name, preconditioned):
    case = BENCHMARKS[name]
    result = rf.estimate(
        case.problem(), "astpa", budget=case.budget, seed=1, preconditioned=preconditioned
    )
    assert_near(result, case.reference)
    assert result.details["pf_from_chains"] == pytest.approx(case.reference, rel=0.35)
    assert not result.warnings


def test_the_papers_likelihood_and_width(on_normals):
    problem = on_normals(lambda u: 10 * plane(u))
    result = rf.estimate(problem, "astpa", seed=1, likelihood="gaussian", sigma=0.1)
    assert result.details["margin_scale"] == pytest.approx(0.1 * 40)
    assert_near(result, ndtr(-4))


def test_intervals_cover_and_errors_are_as_stated(on_normals):
    results = [rf.estimate(on_normals(plane), "astpa", budget=3000, seed=s) for s in range(25)]
    scores = np.array([np.log(r.pf / ndtr(-4)) / r.cov for r in results])
    assert abs(scores.mean()) < 3 / np.sqrt(25)
    assert 0.55 < scores.std() < 1.45
    assert sum(r.interval[0] <= ndtr(-4) <= r.interval[1] for r in results) >= 20


def test_a_steep_mechanism_that_draws_no_chain_is_found(on_normals):
    problem = on_normals(lambda u: np.minimum(4.5 - u[:, 0], 5 * (4 - u[:, 1])), dimension=5)
    result = rf.estimate(problem, "astpa", seed=1)
    assert result.details["overlooked_regions"] == 1
    assert_near(result, ndtr(-4.5) + ndtr(-4))


def test_a_margin_that_spans_many_orders_of_magnitude(on_normals):
    result = rf.estimate(on_normals(lambda u: np.expm1(3 * plane(u))), "astpa", seed=1)
    assert_near(result, ndtr(-4))
    assert not result.warnings


def test_chains_move_in_one_batch_and_differences_are_counted(on_normals):
    asked = []
    result = rf.estimate(on_normals(plane, asked=asked), "astpa", budget=4000, seed=1, chains=10)
    assert np.median([len(batch) for batch in asked]) == 10 * 3
    assert sum(map(len, asked)) == result.calls == 4000
    assert "3 calls by finite differences" in result.notes[0]


def test_it_goes_on_until_target_cov_is_met(on_normals):
    result = rf.estimate(on_normals(plane), "astpa", seed=1, target_cov=0.015)
    assert result.cov <= 0.015
    assert 9000 < result.calls < 200_000
    assert_near(result, ndtr(-4))


def test_few_chains_get_a_warning(on_normals):
    result = rf.estimate(on_normals(plane), "astpa", budget=600, seed=1)
    assert any("Only 5 chains" in warning for warning in result.warnings)


def half_failed():
    """1,000 draws, each of the weight exp(-5)."""
    draws = ImportanceSample(SimpleNamespace(dimension=1, evaluate=lambda u: u[:, 0]))
    proposal = SimpleNamespace(log_ratio=lambda u: np.full(len(u), 5.0))
    draws.run(proposal, np.tile([-1.0, 1.0], 500)[:, None])
    return draws


def test_chains_that_disagree_with_the_draws_widen_the_interval():
    states = np.ones((50, 8))
    states[::10] = -1
    answer = adjusted(states, np.zeros_like(states), half_failed(), np.zeros(1000))
    assert answer.pf == pytest.approx(0.5 * np.exp(-5))
    assert answer.interval[0] == pytest.approx(0.1 * np.exp(-5))
    assert "interval spans both" in answer.warnings[0]


def test_one_state_of_huge_weight_does_not_carry_the_answer():
    states, log_likelihoods = -np.ones((50, 8)), np.zeros((50, 8))
    log_likelihoods[3, 3] = -20
    answer = adjusted(states, log_likelihoods, half_failed(), np.zeros(1000))
    assert answer.pf == pytest.approx(0.5 * np.exp(-5))
    assert answer.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"likelihood": "logistik"}, "logistic"),
        ({"sigma": 0}, "sigma must"),
        ({"path_length": float("nan")}, "path_length must"),
        ({"chains": 1}, "chains must"),
        ({"budget": 100}, "at least 240"),
        ({"budget": 1000, "chains": 20}, "at least 2,400"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(on_normals, options, message):
    asked = []
    with pytest.raises(rf.InputError, match=message):
        rf.estimate(on_normals(plane, asked=asked), "astpa", **options)
    assert not asked
