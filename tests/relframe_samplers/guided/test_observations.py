import math

import numpy as np
import pytest
from scipy import integrate, stats

import relframe as rf
from relframe_samplers import auto

ROOT = math.sqrt(2)


def gauged(value=0.5, std=0.3, beta=3.9, returns="margin", size=2, mean=0.0, **keywords):
    """Failure is a + b > beta * sqrt(2), and a is measured."""

    def solve(x):
        margin = beta - (x["a"] + x["b"][:, 0]) / ROOT
        return {"reading": x["a"], returns: margin if returns == "margin" else margin <= 0}

    return rf.Problem(
        {
            "a": rf.dist("normal", mean=mean, std=1),
            "b": rf.dist("normal", mean=0, std=1, size=size - 1),
        },
        rf.Function(solve, returns=returns, vectorized=True),
        observations=[{"output": "reading", "value": value, "std": std}],
        **keywords,
    )


def exact(value=0.5, std=0.3, beta=3.9, mean=0.0, deviation=1.0):
    gain = deviation**2 / (deviation**2 + std**2)
    centre, spread = mean + gain * (value - mean), math.sqrt(gain) * std
    return stats.norm.sf((beta * ROOT - centre) / math.hypot(1, spread)), centre, spread


def assert_near(result, pf, most_cov):
    assert result.cov < most_cov
    assert abs(math.log(result.pf / pf)) < 4 * result.cov


@pytest.mark.parametrize("returns", ["margin", "failed"])
def test_matches_the_closed_form(returns):
    result = rf.estimate(gauged(returns=returns), budget=400, seed=1)
    pf, centre, spread = exact()
    assert_near(result, pf, 0.1)
    assert result.prior_pf == pytest.approx(stats.norm.sf(3.9), rel=0.4)
    assert result.prior_interval[0] < result.prior_pf < result.prior_interval[1]
    evidence = stats.norm.logpdf(0.5, scale=math.hypot(1, 0.3))
    assert result.log_evidence == pytest.approx(evidence, abs=4 * result.details["evidence_cov"])
    error = 4 * spread / math.sqrt(result.details["effective_samples"])
    assert result.posterior_samples["a"].mean() == pytest.approx(centre, abs=error)
    assert result.posterior_samples["a"].std() == pytest.approx(spread, abs=error)
    assert result.tables["observations"]["predicted"][0] == pytest.approx(centre, abs=error)
    assert list(result.tables["prior"]) == list(result.posterior_samples)
    assert result.tables["prior"]["a"].std() == pytest.approx(1, abs=0.1)
    assert (result.failure_samples.sum(axis=1) >= 3.9 * ROOT).all()
    # The prior's likeliest failure has a = 2.76.
    assert result.design_point["a"] == pytest.approx(0.85, abs=0.35)
    assert (result.calls, result.warnings) == (400, ())


def test_sensitivities_are_those_of_the_updated_probability():
    settings = {"value": 3.0, "std": 1.0, "beta": 5.0, "mean": 2.0}
    found = rf.estimate(gauged(**settings), budget=600, seed=1).sensitivities

    def log_pf(mean, deviation):
        return math.log(exact(**settings | {"mean": 2 * mean, "deviation": deviation})[0])

    up, down = math.exp(1e-4), math.exp(-1e-4)
    by_mean = (log_pf(up, up) - log_pf(down, down)) / 2e-4
    by_cov = (log_pf(1, up) - log_pf(1, down)) / 2e-4
    assert list(found.loc["a"][:2]) == pytest.approx([by_mean, by_cov], rel=0.12)


def test_a_survived_proof_load_cuts_off_the_weak_tail():
    capacity, load = stats.norm(10, 1.5), stats.norm(4, 0.7)
    problem = rf.Problem(
        {"capacity": capacity, "load": load, "proof": 7.0},
        rf.Function(lambda x: x["capacity"] < x["load"], returns="failed", vectorized=True),
        observations=[{"holds": "capacity > proof"}],
    )
    result = rf.estimate(problem, budget=400, seed=1)
    both = integrate.quad(lambda r: capacity.pdf(r) * load.sf(r), 7, 20, epsabs=0)[0]
    assert_near(result, both / capacity.sf(7), 0.15)
    assert result.posterior_samples["capacity"].min() > 7
    assert "observations" not in result.tables


def test_finds_the_mechanism_that_is_left_when_the_reading_rules_out_the_usual_one():
    def solve(x):
        return {"failed": (x["a"] > 3) | (x["b"] > 4.75), "reading": x["a"]}

    problem = rf.Problem(
        {"a": stats.norm(), "b": stats.norm()},
        rf.Function(solve, returns="failed", vectorized=True),
        observations=[{"output": "reading", "value": 0, "std": 0.2}],
    )
    assert_near(rf.estimate(problem, budget=400, seed=1), stats.norm.sf(4.75), 0.15)


def test_a_reading_that_makes_failure_common():
    result = rf.estimate(gauged(value=2.5, beta=1.2), budget=400, seed=1)
    assert_near(result, exact(value=2.5, beta=1.2)[0], 0.1)


@pytest.mark.parametrize(("returns", "size"), [("margin", 200), ("failed", 3)])
def test_levels_take_over_from_surrogates(returns, size, monkeypatch):
    monkeypatch.setitem(auto._TRIALS, "observed", (100, 0))  # No surrogate is good enough.
    problem = gauged(returns=returns, size=size, value=1.0, beta=3)
    result = rf.estimate(problem, budget=15_000, seed=1, target_cov=0.3)
    assert ("too many" if size > 150 else "did not fit") in result.notes[0]
    pf, centre, _ = exact(value=1.0, beta=3)
    assert_near(result, pf, 0.5)
    evidence = stats.norm.logpdf(1, scale=math.hypot(1, 0.3))
    assert result.log_evidence == pytest.approx(evidence, abs=4 * result.details["evidence_cov"])
    assert result.posterior_samples["a"].mean() == pytest.approx(centre, abs=0.12)
    assert not any("hardly explains" in warning for warning in result.warnings)


@pytest.mark.parametrize("value", [6.0, 1000.0])
def test_warns_of_data_that_the_model_cannot_explain(value):
    result = rf.estimate(gauged(value=-value), budget=120, seed=1)
    assert "hardly explains" in result.warnings[0]


def test_collapsed_runs_without_the_output_leave_a_bound_and_a_warning():
    def solve(x):
        return {"failed": True} if x["a"] > 3 else {"failed": False, "reading": x["a"]}

    problem = rf.Problem(
        {"a": stats.norm()},
        rf.Function(solve, returns="failed"),
        observations=[{"output": "reading", "value": 1, "std": 1}],
    )
    result = rf.estimate(problem, budget=150, seed=1)
    assert result.pf == 0 < result.prior_pf < result.interval[1]
    assert result.failure_samples is None and result.sensitivities is None
    assert "gave no value for an observed output" in result.warnings[0]
    assert "only a bound" in result.warnings[1]


def test_a_condition_that_never_holds_gives_no_result():
    problem = rf.Problem(
        {"a": stats.norm()},
        rf.Function(lambda x: 3 - x["a"], vectorized=True),
        observations=[{"holds": "a == 77"}],
    )
    with pytest.raises(rf.RelframeError, match="no posterior"):
        rf.estimate(problem, budget=150, seed=1)


def test_a_target_cov_ends_the_run_early():
    result = rf.estimate(gauged(), target_cov=0.15, seed=1)
    assert result.calls < 1500
    assert_near(result, exact()[0], 0.15)


def test_one_run_serves_likelihood_and_verdict_and_a_larger_budget_continues(tmp_path):
    def solve(x):
        return {"failed": x["a"] + x["b"] > 5, "reading": x["a"]}

    def run(budget, value=0.5):
        problem = rf.Problem(
            {"a": stats.norm(), "b": stats.norm()},
            rf.Function(solve, returns="failed"),
            observations=[{"output": "reading", "value": value, "std": 0.3}],
        )
        return rf.estimate(problem, budget=budget, seed=1, out=tmp_path)

    first, again = run(70), run(70)
    assert (first.solver_runs, again.solver_runs) == (70, 0)
    assert (again.pf, again.interval, again.prior_pf) == (first.pf, first.interval, first.prior_pf)
    saved = rf.Result.load(tmp_path)
    assert saved.prior_interval == first.prior_interval
    assert np.array_equal(saved.posterior_samples, first.posterior_samples)
    assert run(100).solver_runs == 30
    assert run(100, value=1.0).solver_runs == 0


@pytest.mark.parametrize(("budget", "batch"), [(4, 20), (25, 20), (131, 20), (100, 500)])
def test_a_small_budget_is_kept_and_warned_of(budget, batch):
    result = rf.estimate(gauged(returns="failed", size=10), budget=budget, seed=1, batch=batch)
    assert result.calls == budget
    assert result.warnings
