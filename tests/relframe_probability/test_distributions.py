import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import relframe as rf
from relframe.plugin import Inputs

CASES = [
    ("normal", {"mean": -4, "cov": 0.5}, stats.norm(-4, 2)),
    ("lognormal", {"log_mean": 1, "log_std": 0.3}, stats.lognorm(0.3, scale=np.e)),
    ("lognormal", {"log_mean": 0, "log_std": 0.3, "shift": -5}, stats.lognorm(0.3, -5)),
    ("uniform", {"lower": -1, "upper": 3}, stats.uniform(-1, 4)),
    ("gumbel", {"location": -3, "scale": 2}, stats.gumbel_r(-3, 2)),
    ("gumbel_min", {"location": -3, "scale": 2}, stats.gumbel_l(-3, 2)),
    ("frechet", {"shape": 4.5, "scale": 3, "shift": 1}, stats.invweibull(4.5, 1, 3)),
    ("weibull", {"shape": 2.5, "scale": 3}, stats.weibull_min(2.5, scale=3)),
    ("gamma", {"shape": 4, "scale": 3, "shift": 1}, stats.gamma(4, 1, 3)),
    ("beta", {"alpha": 2, "beta": 5, "minimum": 20, "maximum": 45}, stats.beta(2, 5, 20, 25)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("exponential", {"mean": 5, "std": 2}, stats.expon(3, 2)),
    ("triangular", {"minimum": 1, "mode": 2, "maximum": 5}, stats.triang(0.25, 1, 4)),
    ("triangular", {"lower": 0, "mode": 0, "upper": 2}, stats.triang(0, 0, 2)),
    ("triangular", {"minimum": 0, "mode": 2, "maximum": 2}, stats.triang(1, 0, 2)),
    ("normal", {"mean": 1, "std": 2, "lower": 0, "upper": 4}, stats.truncnorm(-0.5, 1.5, 1, 2)),
    ("normal", {"mean": 0, "std": 1, "lower": 50}, stats.truncnorm(50, np.inf)),
    ("normal", {"mean": 0, "std": 1, "upper": -9}, stats.truncnorm(-np.inf, -9)),
    ("gamma", {"shape": 1, "scale": 1, "lower": 1000}, stats.expon(1000)),
    ("scipy", {"distribution": "t", "df": 5, "loc": 2}, stats.t(5, 2)),
]
each_case = pytest.mark.parametrize(("kind", "options", "reference"), CASES)
KINDS = ["normal", "lognormal", "uniform", "gumbel", "weibull", "gamma", "triangular"]
KINDS += ["gumbel_min", "frechet"]


def quantiles(reference, u):
    return np.where(u < 0, reference.ppf(stats.norm.cdf(u)), reference.isf(stats.norm.sf(u)))


@each_case
def test_agrees_with_scipy(kind, options, reference):
    distribution = pickle.loads(pickle.dumps(rf.dist(kind, **options)))
    u = np.array([-5, -4.3, -1, -0.1, 0, 0.4, 2, 4.3, 5])
    x = distribution.from_normal(u)
    assert_allclose(x, quantiles(reference, u), rtol=1e-8, atol=1e-9 * reference.std())
    assert_allclose(distribution.to_normal(x), u, atol=1e-6)
    assert_allclose(distribution.log_density(x), reference.logpdf(x), atol=1e-7)
    assert_allclose(distribution.describe()[1:], [reference.mean(), reference.std()], rtol=1e-5)
    assert_allclose(distribution.support, reference.support())
    slope = stats.norm.pdf(u) / reference.pdf(x)
    assert_allclose(distribution.pull_back(u, np.ones(len(u))), slope, rtol=1e-6)


@each_case
def test_outside_the_support(kind, options, reference):
    distribution = rf.dist(kind, **options)
    outside = np.array(distribution.support) + np.array([-1, 1])
    assert_array_equal(distribution.to_normal(outside), [-np.inf, np.inf])
    assert (distribution.log_density(outside[np.isfinite(outside)]) == -np.inf).all()


@each_case
def test_a_row_is_the_same_to_the_bit_in_any_batch(kind, options, reference):
    inputs = Inputs({"x": rf.dist(kind, **options), "v": rf.dist(kind, **options, size=3)})
    u = np.random.default_rng(0).standard_normal((37, 4)) * np.linspace(1, 25, 37)[:, None]
    whole = inputs.to_physical(np.asfortranarray(u))
    for row in range(0, len(u), 3):
        for name, alone in inputs.to_physical(u[row : row + 1]).items():
            assert_array_equal(alone[0], whole[name][row])


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.sampled_from([*KINDS, "beta"]), st.integers(-20, 20), st.floats(-5, -0.2))
def test_moments_are_the_variables_own_in_any_unit(kind, exponent, log_cov):
    mean, cov = 10.0**exponent, 10**log_cov
    options = {"maximum": 4 * mean} if kind == "beta" else {}
    distribution = rf.dist(kind, mean=mean, cov=cov, **options)
    u = np.linspace(-9, 9, 721)
    x, weights = distribution.from_normal(u) / mean, stats.norm.pdf(u)
    assert np.average(x, weights=weights) == pytest.approx(1, abs=1e-4 * cov)
    assert np.average((x - 1) ** 2, weights=weights) == pytest.approx(cov**2, rel=1e-4, abs=0)
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize(
    ("kind", "options"),
    [(kind, {"mean": 1e-20, "cov": 0.05}) for kind in ["lognormal", "gumbel", "weibull", "gamma"]]
    + [
        ("beta", {"mean": 0.3, "cov": 0.02}),
        ("scipy", {"distribution": "maxwell"}),
        ("scipy", {"distribution": "invgauss", "mu": 0.2}),
    ],
)
def test_far_tails_hold_the_integral_of_the_density(kind, options):
    distribution = rf.dist(kind, **options)
    for deviations in (-45, -9, 9, 45):
        u = np.array([deviations, deviations + np.sign(deviations) * 3.0])
        x = distribution.from_normal(u)
        assert_allclose(distribution.to_normal(x), u, rtol=1e-10)
        grid = np.geomspace(*x, 8001)
        ratio = np.exp(distribution.log_density(grid) - special.log_ndtr(-abs(deviations)))
        assert abs(integrate.simpson(ratio, x=grid)) == pytest.approx(1, rel=1e-5)


def test_a_tail_that_scipy_subtracts_from_one_is_repaired():
    class Subtracting(stats.rv_continuous):
        def _pdf(self, x):
            return stats.norm.pdf(x)

        def _cdf(self, x):
            return special.ndtr(x)

        def _ppf(self, p):
            return special.ndtri(p)

    distribution = rf.dist("scipy", distribution=Subtracting())
    u = np.array([4.0, 5.5, 7, 8.5, 12, 30])
    assert_allclose(distribution.from_normal(u), u, rtol=1e-9)
    assert_allclose(distribution.to_normal(u), u, rtol=1e-9)


def test_values_close_to_a_bound_at_zero_keep_their_digits():
    u = np.array([-30.0, -9, -6])
    half_normal = rf.dist("normal", mean=0, std=1, lower=0)
    expected = np.sqrt(2) * special.erfinv(special.ndtr(u))
    assert_allclose(half_normal.from_normal(u), expected, rtol=1e-9)
    assert_allclose(half_normal.to_normal(expected), u, rtol=1e-9)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a newer SciPy")
def test_scipys_newer_style():
    inputs = Inputs({"x": stats.Normal(mu=1, sigma=2)})
    assert_allclose(inputs.to_physical(np.array([[-9.0], [9]]))["x"], [-17, 19])
    with pytest.raises(rf.InputError, match="discrete"):
        Inputs({"x": stats.Binomial(n=3, p=0.5)})
    jumps = stats.Mixture([stats.Normal(mu=1), stats.Uniform(a=2, b=3)])
    assert rf.dist("scipy", distribution=jumps).varied(1.001, 1) is None


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("normal", {"mean": 1}, "exactly one of"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "exactly one of"),
        ("normal", {"mean": 0, "cov": 0.1}, "Give 'std'"),
        ("normal", {"mean": 1, "std": 0}, "plain number"),
        ("normal", {"mean": np.nan, "std": 1}, "finite 'mean'"),
        ("normal", {"mean": 1, "std": 1, "size": 0}, "'size'"),
        ("normal", {"mean": 1, "std": 1, "lower": 2, "upper": 1}, "'lower' below"),
        ("normal", {"mean": 1, "std": 1, "lower": 1e6}, "nothing between"),
        ("lognormal", {"mean": -1, "cov": 0.1}, "magnitude"),
        ("lognormal", {"mean": 1, "log_std": 0.1}, "not both"),
        ("lognormal", {"log_mean": 5e5, "log_std": 0.1}, "logarithm"),
        ("lognormal", {"mean": 1, "cov": 0.1, "upper": -1}, "nothing between"),
        ("uniform", {"lower": 1}, "needs 'upper'"),
        ("beta", {"mean": 30, "std": 3, "lower": 20, "upper": 40}, "'minimum' and 'maximum'"),
        ("beta", {"mean": 0.5, "std": 0.6}, "below 0.5"),
        ("triangular", {"minimum": 0, "mode": 3, "maximum": 2}, "'mode' from 0 to 2"),
        ("exponential", {"mean": 3, "std": 1, "shift": 0}, "one deviation"),
        ("scipy", {"distribution": "gumbelr"}, "gumbel_r"),
        ("scipy", {"distribution": "poisson", "mu": 1}, "discrete"),
        ("scipy", {"distribution": "t"}, "needs 'df'"),
        ("scipy", {"distribution": "t", "dff": 1}, "Did you mean 'df'"),
        ("scipy", {"distribution": "cauchy", "mean": 1, "std": 1}, "no finite deviation"),
    ],
)
def test_refusals(kind, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.dist(kind, **options)
