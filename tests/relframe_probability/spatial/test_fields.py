"""A field's options, against covariances that are written out here."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import relframe as rf
from relframe.analysis.sensitivity import sensitivities
from relframe.plugin import Inputs

DEPTHS = np.linspace(0, 12, 25)
TREND = 20 + 1.5 * DEPTHS


def field(kind="normal_field", **options):
    given = {"mean": 0, "std": 1, "points": DEPTHS, "correlation_length": 3} | options
    return rf.dist(kind, **{key: value for key, value in given.items() if value is not None})


def covariance(distribution):
    columns = distribution.from_normal(np.eye(distribution.size))
    return columns.T @ columns


@pytest.mark.parametrize("order", [0.5, 0.8, 1.5, 12])
def test_the_matern_model(order):
    x = math.sqrt(2 * order) * DEPTHS[1:] / 3
    expected = 2 ** (1 - order) / special.gamma(order) * x**order * special.kv(order, x)
    found = covariance(field(autocorrelation="matern", smoothness=order))[0]
    np.testing.assert_allclose(found, [1, *expected], atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"autocorrelation": "squared_exponential"},
        {"autocorrelation": "matern", "smoothness": 2},
    ],
)
def test_the_scale_of_fluctuation_is_the_area_under_the_correlation(model):
    line = np.linspace(0, 20, 201)
    found = field(points=line, correlation_length=None, scale_of_fluctuation=4, **model)
    assert 2 * integrate.simpson(covariance(found)[0], x=line) == pytest.approx(4, rel=1e-3)


def test_beds_dip_towards_their_direction():
    # 30 degrees down towards the north: 2 m down the dip, along the strike and across the beds.
    points = [[0, 0, 0], [0, 3**0.5, -1], [2, 0, 0], [0, 1, 3**0.5]]
    found = field(points=points, correlation_length=[20, 10, 1], dip=30, dip_direction=0)
    np.testing.assert_allclose(covariance(found)[0], np.exp([0, -0.1, -0.2, -2]))
    for flat in ({}, {"y": [5, 5, 5]}):
        section = {"x": [0, 3**0.5, 1], "z": [0, -1, 3**0.5]} | flat
        found = field(points=section, correlation_length={"x": 20, "z": 1}, dip=30)
        np.testing.assert_allclose(covariance(found)[0], np.exp([0, -0.1, -2]))


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
@pytest.mark.parametrize("bounds", [{}, {"lower": 15, "upper": 50}])
def test_each_point_has_its_own_distribution(kind, bounds):
    covs = np.where(DEPTHS < 5, 0.2, 0.4)
    found = field(f"{kind}_field", mean=TREND, std=None, cov=covs, **bounds)
    u = np.array([-4.0, 0.3, 5.0])
    for point in (0, 24):
        alone = rf.dist(kind, mean=TREND[point], cov=covs[point], **bounds)
        np.testing.assert_allclose(found.quantiles(u)[:, point], alone.from_normal(u))


def tangled():
    measured = {"x": [1.2, 7.0], "value": [25, 28], "cov": 0.1}
    return Inputs(
        {
            "trend": TREND,
            "v": rf.dist("lognormal", mean=0.2, cov=0.2),
            "a": field("lognormal_field", mean="trend", std=None, cov="v"),
            "b": field(mean=TREND, std=8, lower=0, measurements=measured),
            "c": field("lognormal_field", mean=30, std=5),
        },
        {"kind": "rank", "pairs": [("b", "c", -0.5)]},
    )


def test_density_and_gradient_agree_with_the_jacobian():
    inputs = tangled()
    u = np.random.default_rng(0).standard_normal((1, inputs.dimension))
    values = inputs.to_physical(u)
    np.testing.assert_allclose(inputs.to_normal(values), u, atol=1e-8)
    steps = 1e-5 * np.eye(inputs.dimension)
    jacobian = (inputs.table(u + steps) - inputs.table(u - steps)).to_numpy() / 2e-5
    expected = stats.norm.logpdf(u).sum() - np.linalg.slogdet(jacobian)[1]
    assert inputs.log_density(values)[0] == pytest.approx(expected, abs=1e-4)
    slopes = {name: np.ones_like(values[name]) for name in inputs.random}
    np.testing.assert_allclose(inputs.pull_back(u, slopes)[0], jacobian.sum(axis=1), atol=1e-4)


def test_strength_reduction_divides_such_fields_and_leaves_the_rest():
    inputs = tangled()
    z = np.random.default_rng(0).standard_normal((3, inputs.dimension))
    before = inputs.to_physical(z)
    for names in (["a", "c"], ["b"]):
        family = rf.family("strength_reduction", inputs=names).bind(inputs)
        u = family.to_level(z, 0.2)
        for name, values in inputs.to_physical(u).items():
            np.testing.assert_allclose(values, before[name] / math.exp(0.2 * (name in names)))
        assert np.isfinite(family.log_ratio(u, np.array([0.2]))).all()


def test_sensitivities_of_a_field_with_a_trend():
    inputs = Inputs({"c": field(mean=TREND, std=None, cov=0.2)})
    u = np.random.default_rng(0).standard_normal((40_000, 25))
    spread = math.sqrt(TREND @ np.exp(-abs(DEPTHS[:, None] - DEPTHS) / 3) @ TREND) * 0.2
    limit = TREND.sum() - spread
    found = sensitivities(inputs, u[inputs.to_physical(u)["c"].sum(axis=1) < limit])
    expected = -stats.norm.pdf(1) / stats.norm.sf(1) * limit / spread
    assert found.loc["c", "mean"] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": TREND[1:]}, "25 points, but its 'mean' has 24"),
        ({"std": TREND - 20}, "point 1: .*'std' above zero"),
        ({"mean": np.where(DEPTHS == 1, np.nan, 1)}, "point 3: .*finite 'mean'"),
        ({"mean": 5, "std": None, "cov": TREND}, "For 20 %, write 0.2"),
        ({"mean": True}, "'mean' must be a number"),
        ({"scale_of_fluctuation": 2}, "exactly one of"),
        ({"autocorrelation": "matern"}, "needs a 'smoothness'"),
        ({"smoothness": 2}, "only with"),
        ({"dip": 20}, "needs two"),
        ({"dip_direction": 20}, "needs a 'dip'"),
        ({"measurements": {"x": [1], "value": [0]}}, "the error as 'std' or 'cov'"),
        ({"measurements": {"z": [1], "value": [0], "std": 0}}, "have no 'x'"),
        ({"measurements": {"x": [1, 2], "value": [0, 900], "std": 1}}, "measurement 2, 900.*unit"),
        ({"measurements": {"x": [1, 1], "value": [0, 1], "std": 0}}, "both 0 and 1"),
        ({"measurements": {"x": [5e5], "value": [0], "std": 0}}, "same coordinates"),
        ({"measurements": {"x": [1], "value": [0], "std": 0}, "mean": "m"}, "'m', which is random"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(rf.InputError, match=message):
        Inputs({"c": field(**options), "m": rf.dist("normal", mean=0, std=1)})


def test_a_linear_coefficient_needs_one_shape():
    def inputs(**spread):
        fields = {"a": field(), "b": field("lognormal_field", mean=TREND, **spread)}
        return Inputs(fields, {"kind": "linear", "pairs": [("a", "b", 0.5)]})

    values = inputs(std=None, cov=1).to_physical(np.random.default_rng(0).normal(size=(40_000, 50)))
    assert np.corrcoef(values["a"][:, 9], values["b"][:, 9])[0, 1] == pytest.approx(0.5, abs=0.025)
    with pytest.raises(rf.InputError, match="shape of 'b' differs"):
        inputs(std=9)
