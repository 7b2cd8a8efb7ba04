from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Part, WeightedRuns
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.estimator import Checks, Known, corrected
from relframe_samplers.guided.failure_terms import failure_terms
from relframe_samplers.guided.unread import copies_of

NORMALS = {"u": rf.dist("normal", mean=0, std=1, size=4)}


def solved(problem, budget, **options):
    return rf.estimate(problem, budget=budget, seed=1, report=False, **options)


def assert_near(result, exact, rel):
    assert result.pf == pytest.approx(exact, rel=rel)
    assert result.interval[0] < exact < result.interval[1]


def test_the_worst_of_several_outputs_is_learned_from_few_runs():
    """The margin has eight corners, and each output is a plane."""
    model = rf.Function(lambda x: {"step": 3 * x["u"]}, returns="outputs", vectorized=True)
    result = solved(rf.Problem(NORMALS, model, failure="max(abs(step)) > 11.1"), 48)
    assert_near(result, 1 - (1 - 2 * ndtr(-3.7)) ** 4, rel=0.1)


def test_the_worst_of_a_thousand_outputs():
    """They go round a circle, so the largest is the length of two of the inputs."""
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    shapes = np.array([np.cos(angles), np.sin(angles)])
    model = rf.Function(
        lambda x: {"sag": 30 + 2 * x["u"][:, :2] @ shapes}, returns="outputs", vectorized=True
    )
    result = solved(rf.Problem(NORMALS, model, failure="max(sag) > 38"), 48)
    assert_near(result, np.exp(-(4**2) / 2), rel=0.15)


def test_a_model_factor_is_added_to_a_finished_study_with_no_run(tmp_path):
    log, out = tmp_path / "log", tmp_path / "out"

    def fos(x):
        with log.open("a") as file:
            file.write(".")
        return {"fos": np.exp(0.6 - 0.075 * x["u"].sum())}

    model = rf.Function(fos, returns="outputs", reads=["u"])
    solved(rf.Problem(NORMALS, model, failure="fos < 1"), 64, out=out)
    before, spread = log.read_text(), np.sqrt(np.log1p(0.08**2))
    inputs = NORMALS | {"theta": rf.dist("lognormal", mean=1, cov=0.08)}
    edited = rf.Problem(inputs, model, failure="theta * fos < 1", quantiles={"fos": [0.001]})
    result = solved(edited, 64, out=out)
    assert log.read_text() == before
    assert_near(result, ndtr((spread**2 / 2 - 0.6) / np.hypot(0.15, spread)), rel=0.1)
    assert result.sobol.set_index("input").loc["theta", "total_high"] == 0


def test_sensitivities_are_right_and_an_ignored_input_has_none():
    def log_pf(means, covs):
        variances = np.log1p(covs**2)
        return np.log(ndtr((np.log(means) - variances / 2) @ [-1, 1] / np.sqrt(variances.sum())))

    means, covs, step = np.array([2.2, 1.0]), np.array([0.15, 0.2]), np.exp(1e-5 * np.eye(2))
    changed = [[log_pf(means * own, covs), log_pf(means, covs * own)] for own in step]
    exact = np.vstack([(changed - log_pf(means, covs)) / 1e-5, [0, 0]])
    inputs = {
        name: rf.dist("lognormal", mean=mean, cov=cov)
        for name, mean, cov in zip("rs", means, covs, strict=True)
    }
    inputs["ignored"] = rf.dist("normal", mean=19.5, std=0.6)
    model = rf.Function(lambda x: x["r"] - x["s"], vectorized=True)
    table = solved(rf.Problem(inputs, model), 64).sensitivities
    errors = table[["mean_error", "cov_error"]].to_numpy()
    assert np.all(np.abs(table[["mean", "cov"]].to_numpy() - exact) < 3.5 * errors)
    assert errors.max() < 0.1 * np.abs(exact).max()


def test_the_runs_correct_the_mean_of_the_failures():
    """The forecast fails above 1, and the solver also below -1.5."""
    candidates, samples = (np.random.default_rng(0).standard_normal(n) for n in (50_000, 4000))
    ones, numbers = np.ones(len(samples)), np.arange(len(samples))
    known = Known(np.tile((candidates > 1) / len(candidates), (4, 1)), np.ones(4), 0.0)
    right = 1.0 * (samples > 1)
    checks = Checks(right, right, 0 * ones, ones, numbers % 4, 0 * numbers, np.array([4000.0]))
    checks = replace(checks, answers=right + (samples < -1.5))
    found = corrected(known, checks)
    terms = failure_terms(candidates[:, None], known, samples[:, None], checks, found)
    total, points = terms.weights.sum(), terms.points[:, 0]
    mean = terms.weights @ points / total
    error = np.sqrt(terms.variances @ (points - mean) ** 2) / total
    exact = np.exp([-0.5, -1.125]) @ [1, -1] / np.sqrt(2 * np.pi) / ndtr([-1, -1.5]).sum()
    assert total == pytest.approx(found.mean.value)
    assert abs(mean - exact) < 3 * error < 0.2


def test_a_sample_stands_for_all_values_of_an_input_that_the_solver_does_not_read():
    """Failure is ``reserve < u``, and both runs were made with a `u` at which they are stable."""
    reserves, empty = np.array([2.0, 3.0]), np.empty((2, 0))
    part = Part(("reserve",), np.array([1]), True, lambda u, out: out["reserve"] - u[:, 1])
    samples = WeightedRuns(
        points=np.zeros((2, 2)),
        values=reserves,
        log_weights=np.log([1.0, 0.5]),
        batches=np.zeros(2, int),
        modes=reserves[:, None],
        hints=empty,
        log_likelihoods=np.zeros(2),
        residuals=empty,
        conditions=-np.ones(2),
        outputs={"reserve": reserves},
    )[np.tile([0, 1], 25)]
    failures, task = Envelope.about(np.array([[0, 2.5]])), SimpleNamespace(parts=[part], watched={})
    copies = copies_of(samples, part.columns, failures, task, np.random.default_rng(0))
    terms = np.exp(copies.log_weights) * (copies.values <= 0)
    means = terms.reshape(25, 2, -1).mean(axis=(0, 2))
    assert means == pytest.approx([1, 0.5] * ndtr(-reserves), rel=0.15)
