import math

import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.sampling.moves import Conditional

SIGMA = math.sqrt(math.log(1 + 0.2**2))


def awh(problem, budget=10_000, seed=1, **options):
    return rf.estimate(problem, "awh", budget=budget, seed=seed, **options)


def assert_right(result, exact, largest_cov=0.5):
    assert result.cov < largest_cov
    assert abs(math.log(result.pf / exact)) < 4 * result.cov


def bar(beta=4.0):
    """Pass/fail with Pf = Phi(-beta), and Phi(ln(s) / SIGMA - beta) at the safety factor s."""
    load = math.exp(-(SIGMA**2) / 2 - beta * SIGMA)
    return rf.Problem(
        {
            "strength": rf.dist("lognormal", mean=1, cov=0.2),
            "unused": rf.dist("normal", mean=0, std=1),
        },
        rf.Function(lambda x: x["strength"] <= load, returns="failed", vectorized=True),
        family=rf.family("strength_reduction", inputs=["strength"]),
    )


def test_a_margin_gives_the_whole_curve_and_its_tables(on_normals):
    result = awh(on_normals(lambda u: 4 - u[:, 0]), 40_000)
    assert_right(result, stats.norm.sf(4), 0.2)
    assert not result.warnings
    curve = result.curve
    assert (curve["threshold"][0], curve["pf"][0]) == (0, result.pf)
    exact = stats.norm.cdf(curve["threshold"] - 4)
    assert (abs(np.log(curve["pf"] / exact)) < 2 * np.log(curve["pf"] / curve["low"])).all()
    histogram = result.tables["histogram"]
    assert np.allclose(histogram["weight"] / histogram["target"], 1, atol=0.4)
    assert histogram["acceptance"][0] == pytest.approx(0.234, abs=0.05)
    first = result.tables["averages"].groupby("input", sort=False)["mean_normal"].apply(np.array)
    tail_means = stats.norm.pdf(4 - curve["threshold"]) / exact
    assert np.allclose(first.iloc[0], tail_means, atol=0.15)
    assert (result.failure_samples.iloc[:, 0] >= 4).all()
    assert len(result.tables["trace"]) > 10


def test_a_family_gives_the_curve_and_failures_of_the_real_inputs():
    result = awh(bar())
    assert_right(result, stats.norm.sf(4), 0.15)
    curve = result.curve
    exact = stats.norm.cdf(np.log(curve["safety_factor"]) / SIGMA - 4)
    assert np.allclose(curve["pf"], exact, rtol=4 * result.cov)
    # Unweighted, the failures at higher safety factors would pull this down.
    normal = (np.log(result.failure_samples["strength"]) + SIGMA**2 / 2) / SIGMA
    assert normal.mean() == pytest.approx(-stats.norm.pdf(4) / stats.norm.sf(4), abs=0.04)


def test_the_error_estimate_matches_the_scatter_at_a_small_budget():
    results = [awh(bar(), 1500, seed) for seed in range(30)]
    scores = np.array([math.log(r.pf / stats.norm.sf(4)) / r.cov for r in results])
    assert abs(scores.mean()) < 4 / math.sqrt(30)
    assert 0.6 < scores.std() < 1.5
    assert sum(r.interval[0] <= stats.norm.sf(4) <= r.interval[1] for r in results) >= 25


def test_a_pass_fail_model_without_a_family_is_widened(on_normals):
    assert_right(awh(on_normals(lambda u: u[:, 0] > 4, returns="failed")), stats.norm.sf(4))


@pytest.mark.parametrize(
    ("margin", "exact"),
    [
        (lambda u: 1e-200 * (3 - u), stats.norm.sf(3)),
        (lambda u: np.expm1(40 * (3 - u)), stats.norm.sf(3)),
        (lambda u: np.ceil(3 - u), stats.norm.sf(3)),
        (lambda u: np.minimum(3 - u, 0.7), stats.norm.sf(3)),
        (lambda u: np.where(u < 1.5, np.inf, np.where(u < 3, 3 - u, -np.inf)), stats.norm.sf(3)),
        (lambda u: np.where(u < 2.3, 1.0, 0.0), stats.norm.sf(2.3)),
        (lambda u: abs(u - 1) - 1e-3, 2e-3 * stats.norm.pdf(1)),
        (lambda u: u - 1, stats.norm.cdf(1)),
    ],
    ids=["tiny", "steep", "steps", "plateau", "infinite", "verdict", "narrow", "common"],
)
def test_awkward_margins_of_one_input(on_normals, margin, exact):
    assert_right(awh(on_normals(lambda u: margin(u[:, 0]), 1)), exact)


@pytest.mark.parametrize("returns", ["margin", "failed"])
@pytest.mark.parametrize("budget", [1, 5, 12, 13, 300])
def test_certain_failure(on_normals, returns, budget):
    model = (lambda u: -1 - u[:, 0] ** 2) if returns == "margin" else (lambda u: u[:, 0] < np.inf)
    result = awh(on_normals(model, returns=returns), budget)
    assert (result.pf, result.calls) == (1, budget)
    assert result.interval[0] < 1


@pytest.mark.parametrize(
    ("model", "returns", "options"),
    [
        (lambda u: np.ones(len(u)), "margin", {}),
        (lambda u: np.full(len(u), np.inf), "margin", {}),
        (lambda u: 1 + u[:, 0] ** 2, "margin", {}),
        (lambda u: np.exp(u[:, 0]), "margin", {}),
        (lambda u: 1 + u[:, 0] ** 2, "margin", {"levels": [0.5, 2, 3]}),
        (lambda u: np.zeros(len(u), bool), "failed", {}),
    ],
)
def test_impossible_failure_gives_a_bound(on_normals, model, returns, options):
    result = awh(on_normals(model, returns=returns), 2000, **options)
    assert (result.pf, result.calls) == (0, 2000)
    assert 0 < result.interval[1] <= 1 - 0.025 ** (1 / 64)  # What the first 64 draws alone prove.
    assert "only a bound" in result.warnings[0]


@pytest.mark.parametrize("budget", [1, 9, 70, 100, 130, 400])
def test_a_budget_too_small_warns_and_keeps_the_truth_inside(on_normals, budget):
    for problem in (on_normals(lambda u: 5 - u[:, 0]), bar(5)):
        result = awh(problem, budget)
        assert result.calls == budget
        assert result.warnings
        assert result.interval[0] <= stats.norm.sf(5) <= result.interval[1]


@pytest.mark.parametrize("returns", ["margin", "failed"])
def test_a_larger_budget_continues_the_run(on_normals, returns):
    model = (lambda u: 2.5 - u[:, 0]) if returns == "margin" else (lambda u: u[:, 0] > 3)
    runs = {budget: [] for budget in (17, 333, 3001, 6000)}
    for budget, asked in runs.items():
        result = awh(on_normals(model, returns=returns, asked=asked), budget)
    assert result.details["walkers"] > 8
    longest = np.concatenate(runs[6000])
    for budget, asked in runs.items():
        assert np.array_equal(np.concatenate(asked), longest[:budget])


def test_given_levels_are_used(on_normals):
    result = awh(on_normals(lambda u: 3 - u[:, 0]), levels=[2, 0.5, 1, 1.5, 3])
    assert list(result.curve["threshold"]) == [0, 0.5, 1, 1.5, 2, 3]
    assert_right(result, stats.norm.sf(3))
    result = awh(bar(), 4000, levels=[1.2, 1.5, 1.8, 2.2])
    assert np.allclose(result.curve["safety_factor"], [1, 1.2, 1.5, 1.8, 2.2])
    assert_right(result, stats.norm.sf(4))


@pytest.mark.parametrize(("walkers", "budget"), [(1, 3000), (300, 60_000)])
def test_any_number_of_walkers(on_normals, walkers, budget):
    result = awh(on_normals(lambda u: 2.5 - u[:, 0]), budget, walkers=walkers)
    assert result.details["walkers"] == walkers
    assert_right(result, stats.norm.sf(2.5))


def test_many_walkers_with_few_steps_each_are_not_biased_low(on_normals):
    for problem in (on_normals(lambda u: 5 - u[:, 0]), bar(5)):
        result = awh(problem, 50_000, walkers=1024)
        assert result.pf == pytest.approx(stats.norm.sf(5), rel=0.6)


def test_moves_are_exchangeable(on_normals):
    class Counting(Conditional):
        proposed = 0

        def propose(self, points, steps, rng):
            self.proposed += len(points)
            return super().propose(points, steps, rng)

    problem = on_normals(lambda u: 3 - u.sum(axis=1) / 4, 16)
    assert_right(awh(problem, 20_000, move="redraw"), stats.norm.sf(3))
    move = Counting()
    awh(problem, 400, move=move)
    assert move.proposed == 400


def test_target_cov_stops_it_or_is_missed_aloud():
    met = rf.estimate(bar(), "awh", seed=1, target_cov=0.15)
    assert_right(met, stats.norm.sf(4), 0.15)
    assert met.calls < 20_000
    assert not met.warnings
    assert "target_cov" in awh(bar(), 1000, target_cov=0.02).warnings[-1]


@pytest.mark.parametrize(
    "options",
    [
        {"levels": []},
        {"levels": [-1.0]},
        {"levels": [math.nan]},
        {"walkers": 0},
        {"cap": 1},
        {"move": "leap"},
        {"target_cov": 0},
    ],
)
def test_bad_options_are_refused_before_any_call(on_normals, options):
    for returns in ("margin", "failed"):
        asked = []
        with pytest.raises(rf.InputError, match=next(iter(options))):
            awh(on_normals(lambda u: u[:, 0], returns=returns, asked=asked), **options)
        assert not asked
