"""Whole studies over several years, against quadrature."""

import numpy as np
import pytest
from scipy.stats import norm

import relframe as rf
from relframe.cli.summary import print_summary

SCORES = np.linspace(-9, 9, 1801)
MASSES = norm.pdf(SCORES) * (SCORES[1] - SCORES[0])
GROUND = rf.dist("normal", mean=0, std=1)


def load(mean=1.0):
    return rf.dist("normal", mean=mean, std=0.5, per="year")


def margin(x):
    return 5 - 0.9 * x["ground"] - x["load"]


def standing(last, level=5.0, mean=1.0, rise=0.0):
    """The probability of no failure up to each year, from year 0."""
    means = mean + rise * np.arange(1, last + 1)[:, None]
    left = np.cumprod(norm.cdf(level - 0.9 * SCORES, means, 0.5), axis=0)
    return np.append(1, left @ MASSES)


def holds(found, low, high, truth, within):
    assert np.all((low <= truth) & (truth <= high))
    assert np.asarray(found) == pytest.approx(truth, rel=within)


@pytest.fixture(scope="module")
def again(tmp_path_factory):
    """Asks a study of one year, which has all its runs, something else."""
    out, model = tmp_path_factory.mktemp("years"), rf.Function(margin, vectorized=True, cache=True)

    def ask(mean=1.0, **keys):
        problem = rf.Problem({"ground": GROUND, "load": load(mean)}, model, **keys)
        return rf.estimate(problem, budget=48, batch=16, seed=1, out=out, report=False)

    first = ask()
    assert first.yearly.to_numpy().tolist() == [[1, first.pf, *first.interval, first.pf]]
    return ask


@pytest.fixture(scope="module")
def fifty(again):
    return again(years=50, target_beta=2.0)


def test_fifty_years_cost_no_run(fifty):
    left, years = standing(50), fifty.yearly
    assert fifty.solver_runs == 0
    holds(fifty.pf, *fifty.interval, 1 - left[50], 0.1)
    holds(years["pf"], years["low"], years["high"], -np.diff(left) / left[:-1], 0.15)
    assert years["year"].tolist() == list(range(1, 51))
    assert years["cumulative"].to_numpy() == pytest.approx(1 - np.cumprod(1 - years["pf"]))
    assert years["cumulative"].iloc[-1] == pytest.approx(fifty.pf)


def test_design_values_and_sensitivities_are_those_of_the_period(fifty):
    values, alpha = fifty.design_values["value"], fifty.design_values["alpha"]
    assert margin(values) == pytest.approx(0, abs=0.1)
    assert values["ground"] == pytest.approx(alpha["ground"] * fifty.beta)
    largest = norm.ppf(norm.cdf(values["load"], 1, 0.5) ** 50)
    assert largest == pytest.approx(alpha["load"] * fifty.beta)

    # At a fixed CoV, a higher mean load is like a level and a ground that are both scaled down.
    def pf(factor):
        return 1 - MASSES @ norm.cdf(5 - 0.9 * SCORES, factor, 0.5 * factor) ** 50

    slope = np.log(pf(1.001) / pf(1)) / 0.001
    assert fifty.sensitivities.loc["load", "mean"] == pytest.approx(slope, rel=0.15)


def test_every_beta_shows_its_period(fifty, capsys):
    print_summary(fifty)
    for text in (capsys.readouterr().out.replace("beta", "β"), fifty._repr_html_()):
        assert "(β = 2.00 over 50 years)" in " ".join(text.split())
        assert f"{fifty.beta:.2f} over 50 years" in text
    assert "yearly" in fifty.figures()


def test_a_trend_and_survived_years_cost_no_run(again):
    result = again("1 + 0.01 * year", years=10, survived=20)
    left, years = standing(30, rise=0.01), result.yearly
    assert result.solver_runs == 0
    holds(result.pf, *result.interval, 1 - left[30] / left[20], 0.3)
    holds(years["pf"], years["low"], years["high"], (-np.diff(left) / left[:-1])[20:], 0.35)
    assert years["year"].tolist() == list(range(21, 31))
    assert result.design_values is None
    assert list(result.sensitivities.index) == ["ground", "load"]


def test_a_shorter_period_keeps_the_runs_of_the_later_years(tmp_path):
    model = rf.Function(lambda x: {"g": margin(x)}, returns="outputs")
    for years in (40, 2):
        inputs = {"ground": GROUND, "load": load()}
        problem = rf.Problem(inputs, model, failure="g < 0.01 * year", years=years)
        result = rf.estimate(problem, budget=7, seed=1, out=tmp_path, report=False)
    assert (result.solver_runs, len(result.runs)) == (0, 7)


def test_a_model_that_reads_the_year_says_when_its_runs_do_not_reach(tmp_path):
    model = rf.Function(lambda x: margin(x) - 0.03 * x["year"], vectorized=True, cache=True)

    def ask(years):
        problem = rf.Problem({"ground": GROUND, "load": load()}, model, years=years)
        return rf.estimate(problem, budget=48, batch=24, seed=1, out=tmp_path, report=False)

    result, longer = ask(20), ask(40)
    assert set(result.runs["year"]) <= set(range(1, 21))
    holds(result.pf, *result.interval, 1 - standing(20, rise=0.03)[20], 0.3)
    assert "uncovered" in [warning.code for warning in longer.warnings]
    assert longer.interval[1] > 1 - standing(40, rise=0.03)[40]


def test_a_mode_that_no_load_drives_is_counted_once():
    inputs = {"ground": GROUND, "load": load(), "clay": GROUND}
    model = rf.Function(lambda x: {"g": margin(x), "sag": x["clay"]}, returns="outputs")
    modes, watch = {"slide": "g < 0", "sag": "sag > 3"}, {"near": "g < 1"}
    problem = rf.Problem(inputs, model, failure=modes, watch=watch, years=50)
    result = rf.estimate(problem, budget=72, batch=24, seed=1, surrogate="network")
    truths = np.array([1 - standing(50)[50], norm.sf(3)])
    holds(*result.modes.to_numpy().T, truths, 0.2)
    holds(*result.watched.to_numpy().T, 1 - standing(50, level=4)[50:], 0.2)
    assert result.pf == pytest.approx(1 - np.prod(1 - truths), rel=0.2)


def test_a_bound_is_one_for_the_whole_period():
    model = rf.Function(lambda x: x["load"] > 99, returns="failed", vectorized=True)
    one, five = (
        rf.estimate(rf.Problem({"load": load()}, model, years=years), budget=400, batch=200, seed=1)
        for years in (1, 5)
    )
    assert five.pf == 0
    assert five.interval[1] == pytest.approx(5 * one.interval[1])
    assert five.interval[1] < 1
