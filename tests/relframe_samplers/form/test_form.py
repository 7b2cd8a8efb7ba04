import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.special import ndtr

import relframe as rf
from relframe_benchmarks.catalogue import BENCHMARKS


def form(problem, **options):
    return rf.estimate(problem, "form", seed=1, **options)


def test_lognormal_resistance_and_load_have_their_closed_form():
    problem = rf.Problem(
        {
            "r": rf.dist("lognormal", mean=3e7, cov=0.1),
            "s": rf.dist("lognormal", mean=1e7, cov=0.2),
        },
        rf.Function(lambda x: x["r"] - x["s"], vectorized=True),
    )
    variances = np.log1p([0.1**2, 0.2**2])
    result = form(problem)
    assert result.beta == pytest.approx(
        (np.log(3) + (variances[1] - variances[0]) / 2) / np.sqrt(variances.sum()), abs=1e-3
    )
    assert result.design_point["r"] == pytest.approx(result.design_point["s"], rel=1e-4)
    table = result.tables["importance"]
    assert list(table["input"]) == ["r", "s"]
    np.testing.assert_allclose(table["importance"], variances / variances.sum(), atol=1e-3)
    assert list(np.sign(table["alpha"])) == [-1, 1]
    assert not result.warnings
    assert "approximation" in result.notes[0]
    assert result.calls < 700


@pytest.mark.parametrize("beta", [-2.0, 0.0, 8.0])
def test_beta_has_the_sign_of_the_margin_at_the_origin(on_normals, beta):
    result = form(on_normals(lambda u: beta - u[:, 1]))
    assert result.pf == pytest.approx(ndtr(-beta), rel=1e-3)
    assert result.details["pf_sampled"] == pytest.approx(result.pf, rel=0.3)
    np.testing.assert_allclose(result.design_point["u"], [0, beta], atol=1e-3)
    np.testing.assert_allclose(result.tables["importance"]["alpha"], [0, 1], atol=1e-3)
    assert ["not rare" in warning for warning in result.warnings] == [True] * (result.pf > 0.5)


@pytest.mark.parametrize(
    ("margin", "beta"),
    [
        (lambda u: np.tanh(4 - u[:, 0]), 4),
        (lambda u: np.expm1(3 * (4 - u[:, 0])), 4),
        (lambda u: 4 - u[:, 0] * u[:, 1], np.sqrt(8)),  # No slope at the origin.
        (lambda u: 5 - u[:, 1] - 0.5 * u[:, 0] ** 2, 3),  # The first search ends on a saddle.
        (lambda u: (u[:, 0] - 4) ** 2 + 9 * (u[:, 1] - 0.5) ** 2 - 1, 3.0386),
        (lambda u: np.minimum(4.5 - u[:, 0], 5 * (4 - u[:, 1])), 4),
    ],
)
def test_the_nearest_design_point_is_found_where_plain_steps_fail(on_normals, margin, beta):
    result = form(on_normals(margin))
    assert result.beta == pytest.approx(beta, abs=2e-3)
    assert result.tables["design_points"]["converged"][0]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("parabola", "2 design points"),
        ("four_branch", "4 design points"),
        ("two_discs", "2 design points"),
        ("chi_square", "bends round the origin"),
        ("lognormal_sum", "is curved"),
        ("parallel", "Too few of the draws"),
    ],
)
def test_it_warns_where_it_is_wrong(name, said):
    case = BENCHMARKS[name]
    result = form(case.problem())
    assert result.pf == pytest.approx(ndtr(-result.tables["design_points"]["beta"][0]))
    assert any(said in warning for warning in result.warnings)
    assert result.interval[0] <= case.reference <= result.interval[1]


def test_the_second_order_value_of_a_paraboloid(on_normals):
    result = form(on_normals(lambda u: 5 - u[:, 0] + 0.1 * (u[:, 1:] ** 2).sum(axis=1), 3))
    # The mean of Phi(-5 - 0.1 chi2), by quadrature.
    squares = np.linspace(0, 40, 4001)
    truth = trapezoid(ndtr(-5 - 0.1 * squares) * np.exp(-squares / 2) / 2, squares)
    assert result.details["pf_second_order"] == pytest.approx(truth, rel=0.02)


def test_an_answer_that_could_not_be_checked_says_so(on_normals):
    result = form(on_normals(lambda u: 4 - u[:, 0]), budget=20)
    assert result.beta == pytest.approx(4)
    assert "not completed" in result.warnings[0]
    assert result.interval == pytest.approx((0, np.exp(-8)), rel=0.01)


def test_a_model_that_cannot_fail_has_no_design_point(on_normals):
    result = form(on_normals(lambda u: 1 + u[:, 0] ** 2))
    assert result.pf == 0
    assert result.design_point is None
    assert "no design point" in result.warnings[0]
