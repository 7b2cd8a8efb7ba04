import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import relframe as rf

SPREADS = np.sqrt(np.log1p(np.array([0.3, 0.1]) ** 2))
LOAD = 0.08


def product(x):
    """Lognormal, with the median 1.9."""
    medians = np.exp(-0.5 * SPREADS**2)
    return 1.9 * (x["c"] / medians[0]) ** 0.4 * (x["t"] / medians[1]) ** 0.6 / load(x)


def load(x):
    return np.exp(LOAD * x["load"])


def exact(factors):
    return ndtr(np.log(np.asarray(factors) / 1.9) / np.linalg.norm([*SPREADS * [0.4, 0.6], LOAD]))


def problem(fos=product, failure="fos < 1", names=("c", "t"), angles=(), **inputs):
    inputs = {
        "c": rf.dist("lognormal", mean=1, cov=0.3),
        "t": rf.dist("lognormal", mean=1, cov=0.1),
        "load": rf.dist("normal", mean=0, std=1),
    } | inputs
    return rf.Problem(
        inputs,
        rf.Function(lambda x: {"fos": fos(x)}, returns="outputs"),
        failure=failure,
        family=rf.family("strength_reduction", inputs=list(names), angles=list(angles)),
    )


def finding(result):
    (note,) = (note for note in result.notes if note.code.endswith("factor_of_safety"))
    return note


def assert_whole(result, truth_of, tolerance=0.25):
    factors, pf, low, high = result.curve.to_numpy().T
    truth = truth_of(factors)
    assert factors[0] < 0.95
    assert 0.4 < truth[-1] < 0.6
    assert (np.diff(pf) >= 0).all()
    assert pf == pytest.approx(truth, rel=tolerance)
    assert ((low < truth) & (truth < high)).all()
    assert high[-1] < 1.6 * low[-1]
    assert result.curve[factors == 1].to_numpy().tolist() == [[1, result.pf, *result.interval]]


@pytest.mark.parametrize("limit", [1, 1.2])
def test_a_factor_of_safety_gives_the_whole_curve(limit):
    result = rf.estimate(problem(failure=f"fos < {limit}"), budget=60, seed=1)
    assert f"a factor of safety less {limit}," in finding(result)
    assert_whole(result, lambda factors: exact(limit * factors))


def test_the_solver_may_bracket_and_round_its_factor():
    def rounded(x):
        return round(1.005 ** round(np.log(product(x)) / np.log(1.005)), 2)

    result = rf.estimate(problem(rounded), budget=80, seed=1)
    assert finding(result).code == "factor_of_safety"
    # A factor is printed as less than 1 only from one and a half brackets below it.
    assert_whole(result, lambda s: exact(np.where(s == 1, 1.005**-1.5, s)), 0.35)


def test_the_curve_ends_where_the_solver_stops_looking():
    result = rf.estimate(problem(lambda x: min(product(x), 1.8)), budget=100, seed=1)
    factors, _, low, high = result.curve.to_numpy().T
    assert factors[-1] == pytest.approx(1.8)
    assert ((low < exact(factors)) & (exact(factors) < high)).all()


def test_the_lines_of_a_bounded_angle_are_curved():
    angle = stats.truncnorm(-10, 2, 30, 3)
    slope = problem(
        lambda x: 3.2 * np.tan(np.radians(x["t"])) / load(x),
        names=(),
        angles=["t"],
        t=rf.dist("normal", mean=30, std=3, lower=0, upper=36),
    )

    def truth(factors):
        z, weights = np.polynomial.hermite_e.hermegauss(80)
        needed = np.degrees(np.arctan(np.outer(factors, np.exp(LOAD * z)) / 3.2))
        return angle.cdf(needed) @ weights / weights.sum()

    assert_whole(rf.estimate(slope, budget=70, seed=1), truth)


def repeats(result):
    """The runs that are an earlier one with c, or both strengths, divided."""
    runs = result.runs.assign(ratio=lambda runs: runs["c"] / runs["t"]).round(9)
    return int((runs.duplicated(["load", "t"]) | runs.duplicated(["load", "ratio"])).sum())


@pytest.mark.parametrize(
    "case",
    [
        # On any one line, this margin plus some constant does fall as a factor would.
        {"fos": lambda x: (0.8 * x["c"] + 1.1 * x["t"]) / load(x), "names": ["c"]},
        {"fos": lambda x: 1 + np.log(product(x))},
        {"fos": lambda x: product(x) ** 2},
    ],
    ids=["strength left out", "logarithm", "square"],
)
def test_any_other_margin_costs_two_runs(case):
    result = rf.estimate(problem(**case), budget=50, seed=1)
    assert finding(result).code == "no_factor_of_safety"
    assert repeats(result) == 2
    assert result.curve is None or result.curve["safety_factor"].min() == 1


def test_a_later_contradiction_withdraws_it():
    calls = []

    def changing(x):
        """The same boundary throughout, but no factor after the first 64 runs."""
        calls.append(x)
        return product(x) ** (1 if len(calls) <= 64 else 2)

    assert finding(rf.estimate(problem(changing), budget=64, seed=1)).code == "factor_of_safety"
    calls.clear()
    result = rf.estimate(problem(changing), budget=110, seed=1)
    assert finding(result).code == "no_factor_of_safety"
    assert result.curve is None or result.curve["safety_factor"].min() == 1


def test_the_finding_outlasts_a_restart_and_edits(tmp_path):
    whole = rf.estimate(problem(), budget=60, seed=1)
    rf.estimate(problem(), budget=13, seed=1, out=tmp_path)
    resumed = rf.estimate(problem(), budget=60, seed=1, out=tmp_path)
    assert resumed.solver_runs == 47
    assert resumed.curve.to_numpy() == pytest.approx(whole.curve.to_numpy())

    weaker = problem(failure="fos < 1.05", c=rf.dist("lognormal", mean=0.95, cov=0.3))
    edited = rf.estimate(weaker, budget=60, seed=1, out=tmp_path)
    assert edited.solver_runs == 0
    assert "less 1.05," in finding(edited)
    assert_whole(edited, lambda factors: exact(1.05 * factors / 0.95**0.4))


def test_a_condition_with_a_yes_or_no_is_not_tested():
    model = rf.Function(lambda x: {"fos": product(x), "failed": x["load"] > 4}, returns="outputs")
    plain = problem()
    either = rf.Problem(
        plain.inputs.distributions, model, failure="failed or fos < 1", family=plain.family
    )
    assert repeats(rf.estimate(either, budget=40, seed=1)) == 0


def test_a_large_field_is_told_where_to_get_its_curve():
    field = rf.dist(
        "lognormal_field", mean=1, cov=0.3, points={"x": np.arange(40.0)}, correlation_length=200
    )
    result = rf.estimate(
        problem(lambda x: 3 * x["c"].mean(), names=["c"], c=field), budget=60, seed=1
    )
    assert "'awh'" in finding(result)
    assert result.curve is None
