import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.analysis.sensitivity import sensitivities
from relframe.plugin import Inputs


def beyond(distribution, deviations):
    """The sensitivities of a tail probability, with quadrature nodes for failure points."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    u = deviations + np.sign(deviations) * 2 * (nodes + 1)
    found = sensitivities(Inputs({"x": distribution}), u[:, None], weights * stats.norm.pdf(u))
    return found.loc["x"].to_numpy()


@pytest.mark.parametrize("deviations", [-2.5, 2.5])
@pytest.mark.parametrize(
    ("kind", "mean", "cov", "options"),
    [
        ("normal", -3e20, 0.2, {}),
        ("normal", 1.0, 1e-6, {}),
        ("normal", 1.0, 0.5, {"lower": 0, "upper": 3}),
        ("lognormal", 5e-20, 0.4, {}),
        ("lognormal", 5.0, 0.2, {"shift": 2}),
        ("gumbel", 10.0, 0.2, {}),
        ("weibull", 10.0, 0.2, {}),
        ("gamma", 10.0, 0.5, {}),
        ("beta", 30.0, 0.1, {"minimum": 20, "maximum": 45}),
        ("scipy", 10.0, 0.2, {"distribution": "logistic"}),
    ],
)
def test_matches_the_change_in_an_exact_tail(kind, mean, cov, options, deviations):
    def make(mean_step=0.0, cov_step=0.0):
        return rf.dist(kind, mean=mean * np.exp(mean_step), cov=cov * np.exp(cov_step), **options)

    threshold = make().from_normal(np.array([deviations]))

    def log_pf(*steps):
        return stats.norm.logsf(abs(make(*steps).to_normal(threshold)[0]))

    h = 1e-3 * cov
    expected = [
        (log_pf(h, 0) - log_pf(-h, 0)) / (2 * h),
        (log_pf(0, 1e-3) - log_pf(0, -1e-3)) / 2e-3,
    ]
    assert beyond(make(), deviations) == pytest.approx(expected, rel=1e-4)


def test_closed_forms_and_what_has_none():
    hazard = stats.norm.pdf(3) / stats.norm.sf(3)
    cases = [
        (stats.norm(10, 2), [hazard * 8, hazard * 3]),
        (rf.dist("normal", mean=0, std=2), [np.nan, hazard * 3]),
        (rf.dist("exponential", mean=2), [-stats.norm.logsf(3), np.nan]),
        (stats.lognorm(0.3, scale=7), [hazard / 0.3, np.nan]),
    ]
    for distribution, expected in cases:
        assert beyond(distribution, 3) == pytest.approx(expected, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    "distribution",
    [
        rf.dist("uniform", lower=1, upper=2),
        rf.dist("triangular", minimum=1, mode=2, maximum=2),
        rf.dist("exponential", mean=3, std=1),
        stats.beta(2, 3),
        stats.pearson3(-2, loc=5),
        stats.cauchy(5),
        stats.dgamma(0.5, loc=5),
    ],
)
def test_moving_ends_poles_and_missing_moments_give_nan(distribution):
    assert np.isnan(beyond(distribution, 2)).all()


def test_a_vectors_components_change_together():
    # Failure is a sum of four normals 3 deviations above its mean: 4 + 3 * 1.
    rng = np.random.default_rng(0)
    u = rng.standard_normal((40_000, 5))
    along = stats.norm.isf(rng.random(len(u)) * stats.norm.sf(3))
    u[:, :4] += (along / 2 - u[:, :4].mean(axis=1))[:, None]
    unit = {"mean": 1, "cov": 0.5}
    inputs = Inputs(
        {"k": 1.0, "v": rf.dist("normal", **unit, size=4), "idle": rf.dist("normal", **unit)}
    )
    found = sensitivities(inputs, u, None)
    hazard = stats.norm.pdf(3) / stats.norm.sf(3)
    assert found.index.name == "input"
    assert list(found.loc["v"]) == pytest.approx([hazard * 7, hazard * 3], abs=0.08)
    assert list(found.loc["idle"]) == pytest.approx([0, 0], abs=0.05)


@pytest.mark.parametrize("weights", [[], [1.0], [0.0] * 50, [1.0] + [1e-6] * 50])
def test_too_few_points_give_nan(weights):
    inputs = Inputs({"x": rf.dist("normal", mean=1, std=1)})
    found = sensitivities(inputs, np.full((len(weights), 1), 3.0), np.array(weights))
    assert found.isna().all(axis=None)
