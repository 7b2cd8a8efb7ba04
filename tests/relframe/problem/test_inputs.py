import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import relframe as rf
from relframe.plugin import Distribution, Inputs


class Chained(Distribution):
    """Only what the contract demands: a vector whose second component depends on its first."""

    size = 2

    def from_normal(self, u):
        u[:, 1] += u[:, 0]
        return u

    def to_normal(self, x):
        return np.diff(x, prepend=0)

    def log_density(self, x):
        return stats.norm.logpdf(self.to_normal(x)).sum(axis=1)


class Doubled(Distribution):
    def from_normal(self, u):
        return 2 * u

    def to_normal(self, x):
        return x / 2

    def log_density(self, x):
        return stats.norm.logpdf(x, scale=2)


@pytest.fixture(scope="module")
def inputs():
    return Inputs(
        {
            "c": rf.dist("lognormal", mean=2.0, cov=0.4),
            "zones": 20,
            "noise": rf.dist("normal", mean=0, std=3, size=2),
            "φ": stats.gumbel_r(30, 2),
            "depths": [1.0, 4.0],
            "pair": Chained(),
            "own": Doubled(),
        }
    )


@pytest.fixture
def u():
    return np.random.default_rng(0).standard_normal((5, 7))


def test_constants_add_no_dimension(inputs):
    assert inputs.names == ("c", "zones", "noise", "φ", "depths", "pair", "own")
    assert inputs.random == ("c", "noise", "φ", "pair", "own")
    assert inputs.coordinates == ("c", "noise[0]", "noise[1]", "φ", "pair[0]", "pair[1]", "own")
    assert inputs.dimension == 7


def test_round_trip(inputs, u):
    assert_allclose(inputs.to_normal(inputs.to_physical(u)), u, atol=1e-12)


def test_neither_model_nor_distribution_can_alter_points_or_constants(inputs, u):
    before = u.copy()
    values = inputs.to_physical(u)
    for name in inputs.random:
        values[name][:] = 0
    assert_array_equal(u, before)
    with pytest.raises(ValueError, match="read-only"):
        values["depths"][0] = 0


def test_joint_density_is_the_normal_one_over_the_jacobian(inputs, u):
    def flat(points):
        return inputs.table(points).to_numpy()

    jacobians = np.stack([(flat(u + h) - flat(u - h)) / 2e-6 for h in 1e-6 * np.eye(7)], axis=2)
    expected = stats.norm.logpdf(u).sum(axis=1) - np.linalg.slogdet(jacobians)[1]
    assert_allclose(inputs.log_density(inputs.to_physical(u)), expected, atol=1e-6)


def test_pull_back_is_the_chain_rule(inputs, u):
    def model(points):
        x = inputs.to_physical(points)
        return x["c"] * x["φ"] + x["pair"] @ [1, 5] + 3 * x["own"]

    x = inputs.to_physical(u)
    gradients = {"c": x["φ"], "φ": x["c"], "pair": np.tile([1, 5], (5, 1)), "own": np.full(5, 3)}
    expected = np.stack([(model(u + h) - model(u - h)) / 2e-6 for h in 1e-6 * np.eye(7)], axis=1)
    assert_allclose(inputs.pull_back(u, gradients), expected, rtol=1e-6)


def test_typical_is_one_sample_at_the_medians(inputs):
    typical = inputs.typical()
    assert tuple(typical) == inputs.names
    assert type(typical["c"]) is float
    assert type(typical["zones"]) is int
    assert typical["c"] == pytest.approx(2 / np.sqrt(1.16))
    assert_array_equal(typical["noise"], [0, 0])


def test_tables(inputs, u):
    assert_array_equal(inputs.table(u)["noise[1]"], 3 * u[:, 2])
    assert inputs.table(u[:0]).shape == (0, 7)
    summary = inputs.summary()
    assert summary.index.name == "input"
    assert tuple(summary.index) == inputs.names
    load = stats.gumbel_r(30, 2)
    expected = [load.mean(), load.std(), load.ppf(1e-6), load.median(), load.isf(1e-6)]
    assert list(summary.loc["φ"]) == pytest.approx(["scipy.gumbel_r", *expected])
    assert list(summary.loc["zones"]) == ["constant", 20, 0, 20, 20, 20]
    assert summary.loc["noise", "distribution"] == "normal[2]"


def test_a_block_holds_its_inputs_columns(inputs, u):
    block, columns = inputs.block(["φ", "noise"])
    assert list(columns) == [3, 1, 2]
    assert_array_equal(block.to_physical(u[:, columns])["φ"], inputs.to_physical(u)["φ"])


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ({"x": "lognormal"}, "'x' is 'lognormal'"),
        ({"x": None}, "must be a number"),
        ({"x": True}, "must be a number"),
        ({"x": [[1], [1, 2]]}, "must be a number"),
        ({"x": {"dist": "normal"}}, "rf.dist"),
        ({"x": float("nan")}, "finite"),
        ({"x": stats.poisson(3)}, "'x'.*discrete"),
        ({"x": stats.norm}, "no parameters yet"),
        ({"x": stats.norm(0, -1)}, "does not allow"),
        ({"x": stats.norm([0, 1])}, "arrays"),
        ({"x": stats.multivariate_normal([0, 0])}, "one continuous variable"),
        ({"tan phi": 1.0}, "cannot name an input"),
        ({3: 1.0}, "cannot name an input"),
        ({"x": 1.0}, "No input is random"),
        ([1.0], "must map"),
    ],
)
def test_refusals(definitions, message):
    with pytest.raises(rf.InputError, match=message):
        Inputs(definitions)


def test_refuses_an_absurd_dimension():
    with pytest.raises(rf.InputError, match="limit"):
        Inputs({"x": rf.dist("normal", mean=0, std=1, size=10**12)})


def test_common_distributions_load_nothing_heavy():
    script = """
import sys, relframe as rf, relframe.plugin
inputs = relframe.plugin.Inputs({
    "a": rf.dist("normal", mean=1, std=1),
    "b": rf.dist("lognormal", mean=1, cov=0.1),
    "c": rf.dist("uniform", lower=0, upper=1),
})
inputs.typical()
rf.family("strength_reduction", inputs=["a", "b"]).bind(inputs)
print(sorted({"pandas", "scipy.stats"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
