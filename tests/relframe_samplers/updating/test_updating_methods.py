import math

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import relframe as rf
from relframe_benchmarks.bayesian import BAYESIAN, measured_inputs, measured_sum

METHODS = ["rejection", "bus", "abus"]
PROBLEMS = {benchmark.name: benchmark for benchmark in BAYESIAN}
# u = 1 is measured with an error of 0.5, and the likelihood is scaled to a peak of 1.
EVIDENCE = norm.pdf(1, scale=math.hypot(1, 0.5)) / norm.pdf(0, scale=0.5)


def measured(u):
    return -2 * (u[:, 0] - 1) ** 2


@pytest.fixture
def update(on_normals):
    def run(method, model, dimension=1, peak=0.0, **keywords):
        if method == "bus":
            keywords.setdefault("max_log_likelihood", peak)
        problem = on_normals(model, dimension, "log_likelihood")
        return rf.update(problem, method, **{"seed": 1, **keywords})

    return run


def assert_right(posterior, log_evidence):
    assert abs(posterior.log_evidence - log_evidence) < 4 * posterior.cov < 2


def assert_follows_the_measurement(posterior):
    assert posterior.samples["u[0]"].mean() == pytest.approx(0.8, abs=0.1)
    assert posterior.samples["u[0]"].std() == pytest.approx(math.sqrt(0.2), abs=0.07)


@pytest.mark.parametrize(
    ("name", "mean", "std"),
    [("bayes_1b", 4.808, 0.196), ("bayes_2", 0.340, 0.514), ("bayes_3", 1.117, 0.662)],
)
def test_abus_on_the_published_examples(name, mean, std):
    benchmark, count = PROBLEMS[name], 40
    runs = [rf.update(benchmark.problem(), seed=seed) for seed in range(count)]
    first = [run.samples.iloc[:, 0] for run in runs]
    for found, expected in [
        ([run.evidence for run in runs], benchmark.reference),
        ([samples.mean() for samples in first], mean),
        ([((samples - mean) ** 2).mean() for samples in first], std**2),
    ]:
        assert abs(np.mean(found) - expected) < 3.5 * np.std(found) / math.sqrt(count)
    assert sum(run.interval[0] <= benchmark.reference <= run.interval[1] for run in runs) >= 34
    scatter = np.std([run.log_evidence for run in runs])
    assert np.median([run.cov for run in runs]) == pytest.approx(scatter, rel=0.4)
    assert all(len(run.samples) == 1000 and not run.warnings for run in runs)
    effective = (std / np.std([samples.mean() for samples in first])) ** 2
    assert 0.5 < np.median([run.details["effective_samples"] for run in runs]) / effective < 2


def test_many_inputs():
    posterior = rf.update(measured_sum(2500), seed=1)
    assert_right(posterior, math.log(1.785e-4))
    assert (posterior.samples.sum(axis=1) / 50).mean() == pytest.approx(3.846, abs=0.06)


def test_chains_keep_moving_under_very_precise_data():
    posterior = rf.update(measured_inputs(1, 1, 1e-7), seed=1, samples_per_level=4000)
    assert_right(posterior, norm.logpdf(1))
    assert posterior.samples["u[0]"].std() == pytest.approx(1e-7, rel=0.15)
    assert posterior.tables["levels"]["acceptance"].min() > 0.1


@pytest.mark.parametrize("move", ["metropolis", "redraw"])
def test_moves_are_exchangeable(update, move):
    posterior = update("abus", measured, 3, move=move, samples_per_level=4000)
    assert_right(posterior, math.log(EVIDENCE))
    assert_follows_the_measurement(posterior)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    @pytest.mark.parametrize("offset", [0, -1e6, 1e6])
    def test_works_in_logarithms(self, update, method, offset):
        posterior = update(method, lambda u: measured(u) + offset, peak=offset)
        assert_right(posterior, math.log(EVIDENCE) + offset)
        assert_follows_the_measurement(posterior)
        assert (len(posterior.samples), posterior.warnings) == (1000, ())

    @pytest.mark.parametrize("value", [-3.0, -1e300])
    def test_a_constant_likelihood_gives_the_prior(self, update, method, value):
        posterior = update(method, lambda u: np.full(len(u), value), peak=value)
        assert posterior.log_evidence == pytest.approx(value)
        assert posterior.samples["u[0]"].std() == pytest.approx(1, abs=0.1)
        assert "the posterior is the prior" in posterior.warnings[0]

    @pytest.mark.parametrize("floor", [-np.inf, -1e30, -np.finfo(float).max])
    def test_a_likelihood_that_is_mostly_zero(self, update, method, floor):
        posterior = update(method, lambda u: np.where(u[:, 0] > 2, 0, floor))
        assert_right(posterior, math.log(ndtr(-2)))
        assert posterior.samples["u[0]"].min() > 2
        assert posterior.samples["u[0]"].mean() == pytest.approx(2.373, abs=0.15)

    @pytest.mark.parametrize("floor", [-np.inf, -1e30])
    def test_a_likelihood_that_is_almost_always_zero(self, update, method, floor):
        posterior = update(method, lambda u: np.where(u[:, 0] > 3.5, 0, floor), budget=200_000)
        assert_right(posterior, math.log(ndtr(-3.5)))
        assert posterior.samples["u[0]"].min() > 3.5

    def test_a_likelihood_that_is_always_zero(self, update, method):
        with pytest.raises(rf.RelframeError, match="likelihood was zero in all"):
            update(method, lambda u: np.full(len(u), -np.inf))

    def test_an_infinite_likelihood(self, update, method):
        with pytest.raises(rf.InputError, match=r"\+inf"):
            update(method, lambda u: np.where(u[:, 0] > 1, np.inf, 0))

    def test_ties(self, update, method):
        posterior = update(method, lambda u: 3.0 * np.floor(u[:, 0].clip(0, 2)) - 6)
        masses = np.diff(ndtr([-np.inf, 1, 2, np.inf])) * np.exp([-6, -3, 0])
        assert_right(posterior, math.log(masses.sum()))
        top = (posterior.samples["u[0]"] > 2).mean()
        assert top == pytest.approx(masses[2] / masses.sum(), abs=0.1)

    @pytest.mark.parametrize("budget", [1, 150, 400])
    def test_a_budget_too_small(self, update, method, budget):
        with pytest.raises(rf.RelframeError, match="Raise the budget"):
            update(method, lambda u: -50 * (u[:, 0] - 9) ** 2, budget=budget)

    @pytest.mark.parametrize("budget", [2000, 30_000])
    def test_sizes_itself_to_the_budget(self, update, method, budget):
        posterior = update(method, lambda u: -2 * (u[:, 0] - 2.5) ** 2, budget=budget)
        assert 0.75 * budget <= posterior.calls <= budget
        assert_right(posterior, math.log(EVIDENCE) - (2.5**2 - 1) / 2.5)

    def test_target_cov(self, update, method):
        posterior = update(method, measured, target_cov=0.01)
        assert posterior.cov <= 0.01
        assert posterior.calls < 100_000
        assert_right(posterior, math.log(EVIDENCE))
        assert "target_cov" in update(method, measured, target_cov=0.01, budget=2000).warnings[-1]


@pytest.mark.parametrize("method", ["rejection", "bus"])
def test_too_small_a_constant_is_raised(update, method):
    posterior = update(method, measured, max_log_likelihood=-5)
    assert "max_log_likelihood = -5 is too small" in posterior.warnings[0]
    assert_right(posterior, math.log(EVIDENCE))
    assert_follows_the_measurement(posterior)


def test_far_too_large_a_constant(update):
    posterior = update("bus", measured, max_log_likelihood=1e6)
    assert "far above" in posterior.warnings[0]
    assert_right(posterior, math.log(EVIDENCE))
    with pytest.raises(rf.RelframeError, match="No draw was accepted"):
        update("rejection", measured, max_log_likelihood=1e6, budget=1000)


def test_bus_climbs_to_its_constant(update):
    assert update("bus", measured, max_log_likelihood=3).details["max_log_likelihood"] == 3


def test_rejection_keeps_a_fair_sample_of_too_many(update):
    posterior = update("rejection", measured, samples=500, target_cov=0.005)
    assert len(posterior.samples) == posterior.samples["u[0]"].nunique() == 500
    assert_follows_the_measurement(posterior)


def test_calls_that_memory_has_no_room_for_go_into_longer_chains(update, monkeypatch):
    monkeypatch.setattr("relframe_samplers.updating.plan._NUMBERS_IN_A_LEVEL", 1)
    posterior = update("abus", measured, budget=30_000)
    assert len(posterior.samples) == 1000
    assert posterior.calls > 20_000
    assert_follows_the_measurement(posterior)


def test_small_levels_get_a_warning(update):
    assert "only 100 samples" in update("abus", measured, samples_per_level=100).warnings[0]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("abus", {"samples_per_level": 10}),
        ("abus", {"samples_per_level": 1000, "budget": 500}),
        ("abus", {"samples_per_level": 1000, "target_cov": 0.1}),
        ("abus", {"level_probability": 1}),
        ("abus", {"max_log_likelihood": 0}),
        ("bus", {"max_log_likelihood": math.inf}),
        ("rejection", {"samples": 0}),
    ],
)
def test_bad_options_are_named_before_any_run(update, method, options):
    with pytest.raises(rf.InputError, match=next(iter(options))):
        update(method, lambda u: pytest.fail("The model ran."), **options)


def test_samples_stuck_along_a_narrow_ridge_get_a_warning(update):
    posterior = update("abus", lambda u: -0.5 * ((u.sum(axis=1) - 2) / 1e-5) ** 2, 4)
    assert "independent ones" in posterior.warnings[0]


@pytest.mark.parametrize(
    ("method", "options", "default"),
    [
        ("bus", {"max_log_likelihood": 0}, 101_000),
        ("abus", {}, 101_000),
        ("rejection", {}, 2**20),
    ],
)
def test_a_budget_that_equals_the_default_is_spent_like_any(on_normals, method, options, default):
    problem = on_normals(lambda u: -2 * (u[:, 0] - 1.5) ** 2, 1, "log_likelihood")
    for budget in (default - 1, default, default + 1):
        assert rf.update(problem, method, budget=budget, seed=1, **options).calls > 0.8 * default
    assert rf.update(problem, method, seed=1, **options).calls < 0.1 * default
