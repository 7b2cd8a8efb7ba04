"""Distributions from test results."""

import math

import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.analysis.sensitivity import sensitivities
from relframe.plugin import Inputs

DATA = [18.0, 21.5, 24.0, 26.5, 31.0]
FIVE_PERCENT = np.array([stats.norm.ppf(0.05)])


# Table D1 of EN 1990.
@pytest.mark.parametrize(
    ("count", "known", "unknown"), [(3, 1.89, 3.37), (5, 1.80, 2.33), (10, 1.72, 1.92)]
)
def test_the_characteristic_value_is_that_of_en_1990(count, known, unknown):
    data = np.linspace(20, 30, count)

    def low(kind, **options):
        return rf.dist(kind, data=data, **options).from_normal(FIVE_PERCENT)[0]

    logs, log_std = np.log(data), math.sqrt(math.log1p(0.2**2))
    assert (25 - low("normal")) / data.std(ddof=1) == pytest.approx(unknown, abs=0.01)
    assert (25 - low("normal", cov=0.2)) / 5 == pytest.approx(known, abs=0.01)
    below = logs.mean() - np.log([low("lognormal"), low("lognormal", cov=0.2)])
    assert below / [logs.std(ddof=1), log_std] == pytest.approx([unknown, known], abs=0.01)


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
@pytest.mark.parametrize("of", ["value", "mean"])
def test_over_many_sites_the_truth_lies_below_a_quantile_as_often_as_it_says(kind, of):
    sites = np.random.default_rng(1).normal(3, 0.3, (600, 5))
    sites[:, 4] = 3 if of == "mean" else sites[:, 4]
    sites = np.exp(sites) if kind == "lognormal" else sites
    scores = [rf.dist(kind, data=site[:4], of=of).to_normal(site[4:])[0] for site in sites]
    assert stats.kstest(scores, "norm").pvalue > 0.01


@pytest.mark.parametrize("u", [1e-9, 0.3, 5, 9, 20, 36])
def test_the_far_tails_have_the_closed_form_of_three_tests(u):
    # With two degrees of freedom, t = (1 - 2p) / sqrt(2p (1 - p)) for a tail p.
    tail = math.erfc(u / math.sqrt(2)) / 2
    t = math.erf(u / math.sqrt(2)) / math.sqrt(2 * tail * (1 - tail))
    found = rf.dist("normal", data=[-1, 0, 1], of="mean")
    x = np.array([-t, t]) / math.sqrt(3)
    assert found.from_normal(np.array([-u, u])) == pytest.approx(x, rel=1e-11)
    assert found.to_normal(x) == pytest.approx([-u, u], rel=1e-11, abs=1e-15)


@pytest.mark.parametrize("count", [4, 12, 2000])
def test_the_far_tails_agree_with_scipy(count):
    data = np.linspace(-1, 1, count)
    scale, u = data.std(ddof=1) * math.sqrt(1 + 1 / count), np.array([0.5, 3, 7.5, 12, 25])
    x = rf.dist("normal", data=data).from_normal(u)
    assert stats.t.sf(x / scale, count - 1) == pytest.approx(stats.norm.sf(u), rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", ["linear", "rank", "normal_space"])
@pytest.mark.parametrize("bounds", [{}, {"lower": 1}])
def test_they_can_be_correlated(kind, bounds):
    inputs = {"c": rf.dist("lognormal", data=DATA, **bounds), "phi": rf.dist("normal", data=DATA)}
    joint = Inputs(inputs, {"kind": kind, "pairs": [("c", "phi", -0.5)]})
    values = joint.to_physical(np.random.default_rng(1).standard_normal((4000, 2)))
    assert stats.spearmanr(values["c"], values["phi"])[0] == pytest.approx(-0.5, abs=0.04)


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
def test_sensitivities_are_to_the_mean_and_the_scatter_of_the_tests(kind):
    def log_pf(data):
        values, limit = (np.log(data), math.log(8)) if kind == "lognormal" else (data, 8)
        return stats.t.logcdf(limit, 4, values.mean(), values.std(ddof=1) * math.sqrt(1.2))

    data = np.array(DATA)
    inputs = Inputs({"c": rf.dist(kind, data=data)})
    failures = stats.norm.ppf(math.exp(log_pf(data)) * (np.arange(2000) + 0.5) / 2000)
    found = sensitivities(inputs, failures[:, None]).loc["c"]
    wider = data.mean() + (data - data.mean()) * 1.001
    if kind == "lognormal":  # The lognormal of their logarithms keeps its mean.
        centre, variance = np.log(data).mean(), np.log(data).var(ddof=1)
        more = math.log1p(math.expm1(variance) * 1.001**2)
        spread = (np.log(data) - centre) * math.sqrt(more / variance)
        wider = np.exp(centre + (variance - more) / 2 + spread)
    assert found["mean"] == pytest.approx((log_pf(data * 1.001) - log_pf(data)) / 1e-3, rel=0.01)
    assert found["cov"] == pytest.approx((log_pf(wider) - log_pf(data)) / 1e-3, rel=0.01)


def test_the_default_method_finds_the_tail_of_few_tests():
    logs = np.log(DATA)
    exact = stats.t.cdf(math.log(1.5), 4, logs.mean(), logs.std(ddof=1) * math.sqrt(1.2))
    problem = rf.Problem(
        {"c": rf.dist("lognormal", data=DATA)},
        rf.Function(lambda x: x["c"] < 1.5, returns="failed", vectorized=True),
        family=rf.family("strength_reduction", inputs=["c"]),
    )
    low, high = rf.estimate(problem, budget=300, seed=1).interval
    assert exact / 3 < low < exact < high < 3 * exact


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("normal", {"data": [1, 2]}, "3 or more.*known 'cov'"),
        ("normal", {"data": [2, 2, 2]}, "not all equal"),
        ("normal", {"data": [1, 2, math.nan]}, "number 3 of 'data'"),
        ("normal", {"data": "lab.csv"}, "list of numbers"),
        ("normal", {"data": DATA, "mean": 3}, "'data' or 'mean'"),
        ("normal", {"data": DATA, "size": 3}, "share the uncertainty"),
        ("normal", {"data": DATA, "lower": 20}, "'data' hold 18"),
        ("normal", {"mean": 1, "std": 1, "of": "mean"}, "only with test results"),
        ("lognormal", {"data": [0, 1, 2]}, "'data' hold 0"),
        ("lognormal", {"data": DATA, "cov": 0.1, "log_std": 0.1}, "one known scatter"),
    ],
)
def test_mistakes_are_explained(kind, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.dist(kind, **options)
