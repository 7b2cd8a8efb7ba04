import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Estimate, Sampler

NORMAL = rf.dist("normal", mean=0, std=1)
FOOTING = {
    "strength": rf.dist("lognormal", mean=10, cov=0.15),
    "load": rf.dist("gumbel", mean=3, cov=0.3),
    "idle": NORMAL,
}


class Wide(Sampler):
    """Importance sampling that favours no direction, and so finds every mechanism."""

    def run(self, task):
        points = 2.2 * task.rng.standard_normal((task.remaining, task.dimension))
        points = points[task.evaluate(points) <= 0]
        logs = stats.norm.logpdf(points) - stats.norm.logpdf(points, scale=2.2)
        weights = np.exp(logs.sum(axis=1))
        pf = weights.sum() / task.calls
        return Estimate(
            pf=pf, interval=(pf / 1.1, pf * 1.1), failure_points=points, failure_weights=weights
        )


def solved(margin, inputs=None, method=None, **keywords):
    problem = rf.Problem(
        inputs or dict.fromkeys("abc", NORMAL), rf.Function(margin, vectorized=True), **keywords
    )
    return rf.estimate(problem, method or Wide(), budget=100_000, seed=1)


def footing(x):
    return x["strength"] - x["load"]


@pytest.mark.parametrize("rho", [0, -0.5])
def test_alphas_and_values_agree_with_form(rho):
    correlations = {"kind": "rank", "pairs": [("strength", "load", rho)]}
    sampled, form = (solved(footing, FOOTING, m, correlations=correlations) for m in (None, "form"))
    exact = form.tables["importance"]["alpha"].to_numpy()
    np.testing.assert_allclose(
        form.design_values["alpha"], exact, atol=0.005
    )  # Its search stops there.
    np.testing.assert_allclose(sampled.design_values["alpha"], exact, atol=0.03)
    for name in ("strength", "load"):
        value = sampled.design_values.loc[name, "value"]
        assert value == pytest.approx(form.design_point[name], rel=0.03)


def test_the_marginal_alpha_gives_the_value_from_the_inputs_own_distribution():
    correlations = {"kind": "normal_space", "pairs": [("a", "b", 0.6)]}
    found = solved(lambda x: 6 - x["a"] - x["b"], correlations=correlations)
    table = found.design_values
    np.testing.assert_allclose(table["marginal_alpha"] * found.beta, table["value"])
    np.testing.assert_allclose(table["value"], [3, 3, 0], atol=0.1)


@pytest.mark.parametrize(
    ("characteristic", "low", "high"),
    [(None, 0.05, 0.95), (0.1, 0.1, 0.9), ({"load": 0.98}, 0.05, 0.98)],
)
def test_partial_factors_refer_to_the_characteristic_quantile(characteristic, low, high):
    inputs = {"strength": stats.norm(10, 1), "load": stats.norm(3, 1), "sink": stats.norm(-3, 1)}
    table = solved(
        lambda x: 3 + footing(x) + x["sink"], inputs, "form", characteristic=characteristic
    ).design_values
    quantiles = np.array([10, 3, -3]) + stats.norm.ppf([low, high, low])
    values = np.array([10, 3, -3]) + 7 / 3 * np.array([-1, 1, -1])
    np.testing.assert_allclose(table["characteristic"], quantiles)
    factors = (values / quantiles) ** [-1, 1, 1]
    np.testing.assert_allclose(table["partial_factor"], factors, rtol=1e-3)


@pytest.mark.parametrize("characteristic", [5, {"lod": 0.9}, {"load": "high"}, True])
def test_a_bad_characteristic_is_refused(characteristic):
    with pytest.raises(rf.InputError, match="characteristic"):
        solved(footing, FOOTING, characteristic=characteristic)


def test_separate_mechanisms_are_given_apart_and_never_averaged():
    found = solved(lambda x: np.minimum(3.5 - x["a"], np.minimum(3.7 + x["a"], 4 + x["b"])))
    alphas = found.mechanisms.pivot(index="mechanism", columns="input", values="alpha")
    names = ["high a", "low a", "low b"]
    np.testing.assert_allclose(alphas.loc[names], [[1, 0, 0], [-1, 0, 0], [0, -1, 0]], atol=0.08)
    each = found.mechanisms.drop_duplicates("mechanism")
    assert each["mechanism"].tolist() == names
    np.testing.assert_allclose(each["beta"], [3.5, 3.7, 4], atol=0.05)
    assert found.design_values.loc["a", "value"] == pytest.approx(3.5, abs=0.05)
    assert "several_mechanisms" in [note.code for note in found.notes]


@pytest.mark.parametrize("bend", [-0.5, 0.1, 0.14])
def test_one_curved_mechanism_stays_whole(bend):
    found = solved(lambda x: 3.5 - x["a"] - bend * (x["b"] ** 2 + x["c"] ** 2))
    assert found.mechanisms["mechanism"].nunique() == 1
    np.testing.assert_allclose(found.design_values["alpha"], [1, 0, 0], atol=0.05)


def test_the_lineages_of_chains_are_no_mechanisms():
    inputs = {"u": rf.dist("normal", mean=0, std=1, size=60)}
    model = rf.Function(lambda x: 4 - x["u"].sum(axis=1) / 60**0.5, vectorized=True)
    for seed in range(5):
        found = rf.estimate(rf.Problem(inputs, model), "subset", budget=3000, seed=seed)
        assert len(found.mechanisms) == 60


def test_failures_all_around_have_no_design_values():
    found = solved(lambda x: 4 - np.hypot(x["a"], x["b"]))
    assert found.design_values["value"].isna().all()
    assert "no_design_values" in [note.code for note in found.notes]


def test_a_cloud_goes_before_the_runs():
    class Clouded(Sampler):
        def run(self, task):
            cloud = task.rng.standard_normal((2000, 3)) * [0, 1, 1] + [-3.3, 0, 0]
            runs = np.array([[-3.1, 2.0, 0.0]])
            return Estimate(pf=1e-3, interval=(0, 1), failure_points=runs, failure_cloud=cloud)

    alpha = solved(lambda x: 3.1 + x["a"], method=Clouded()).design_values["alpha"]
    np.testing.assert_allclose(alpha, [-1, 0, 0], atol=0.03)


def test_a_field_has_one_row():
    field = rf.dist("normal_field", mean=5, std=1, points=np.arange(6.0), correlation_length=3)
    found = solved(lambda x: x["c"].mean(axis=1) - 2 - x["a"], {"c": field, "a": NORMAL}, "form")
    table = found.design_values
    assert table["alpha"].c < 0 < table["alpha"].a
    assert (table["alpha"] ** 2).sum() == pytest.approx(1)
    assert table["value"].c - table["value"].a == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_an_input_has_one_characteristic_value_and_no_factor_from_noise(seed):
    inputs = dict.fromkeys(["c", "phi", "idle"], rf.dist("normal", mean=10, std=1))
    model = rf.Function(
        lambda x: {"one": x["c"], "two": x["phi"]}, returns="outputs", vectorized=True
    )
    problem = rf.Problem(inputs, model, failure={"sliding": "one < 7", "bearing": "two < 6.8"})
    table = rf.estimate(problem, Wide(), budget=20_000, seed=seed).mechanisms
    np.testing.assert_allclose(table["characteristic"], [8.355, 8.355, 10] * 2, atol=1e-3)
    factors = [8.355 / 7, np.nan, np.nan, np.nan, 8.355 / 6.8, np.nan]
    np.testing.assert_allclose(table["partial_factor"], factors, atol=0.02)


@pytest.mark.parametrize("side", [1, -1])
def test_an_input_that_hardly_matters_has_no_factor_however_exact_its_alpha(side):
    inputs = dict.fromkeys(["c", "E", "load"], rf.dist("normal", mean=10, std=1))
    model = rf.Function(lambda x: x["c"] - 0.2 * x["load"] - side * 0.03 * (x["E"] - 10) - 4)
    table = rf.estimate(rf.Problem(inputs, model), "form").design_values
    assert table.loc["E", "alpha"] == pytest.approx(side * 0.0294, abs=0.001)
    assert table["partial_factor"].isna().tolist() == [False, True, False]
    assert table.loc["E", "characteristic"] == pytest.approx(10)


def test_a_measured_field_is_judged_by_what_the_measurements_leave():
    x = np.arange(10.0)
    measurements = {"x": x, "value": np.full(10, 45.0), "std": np.full(10, 3.0)}
    options = {"correlation_length": 20, "measurements": measurements}
    field = rf.dist("normal_field", mean=30, std=8, points=x, **options)
    row = solved(lambda x: x["c"].mean(axis=1) - 41, {"c": field}, "form").design_values.loc["c"]
    prior = 64 * np.exp(-np.abs(x[:, None] - x) / 20)
    gain = prior @ np.linalg.inv(prior + 9 * np.eye(10))
    lowest = 30 + 15 * gain.sum(axis=1) - 1.645 * np.sqrt(np.diag(prior - gain @ prior))
    assert row["alpha"] == pytest.approx(-1)
    assert row["characteristic"] == pytest.approx(lowest.mean(), abs=0.1)
    assert row["partial_factor"] == pytest.approx(lowest.mean() / 41, abs=0.01)


def test_a_field_that_plays_no_part_gets_no_factor():
    field = rf.dist("lognormal_field", mean=5, cov=0.5, points=np.arange(3.0), correlation_length=3)
    idle, weak = (
        solved(lambda x, k=k: 3 - x["a"] + k * x["c"].mean(axis=1), {"c": field, "a": NORMAL})
        for k in (0, 0.3)
    )
    assert np.isnan(idle.design_values.loc["c", "partial_factor"])
    assert weak.design_values.loc["c", "partial_factor"] > 0
