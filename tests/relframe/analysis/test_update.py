import dataclasses
import inspect
import json
import math
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import relframe as rf
from relframe.plugin import PosteriorEstimate, Sampler

INPUTS = {"c": rf.dist("lognormal", mean=100, cov=0.3), "measured": 140.0}


def log_likelihood(x):
    return -((x["c"] - x["measured"]) ** 2) / 200


def problem(model=log_likelihood, inputs=INPUTS, vectorized=True):
    return rf.Problem(inputs, rf.Function(model, returns="log_likelihood", vectorized=vectorized))


class Fixed(Sampler):
    needs = frozenset({"log_likelihood"})

    def __init__(self, points, log_evidence=0.0, **fields):
        self.answer = PosteriorEstimate(points=points, log_evidence=log_evidence, **fields)

    def run(self, task):
        return self.answer


def test_the_keywords_are_those_of_estimate():
    of_update, of_estimate = (
        {name: p.default for name, p in inspect.signature(f).parameters.items() if name != "method"}
        for f in (rf.update, rf.estimate)
    )
    del of_estimate["audit"]  # It checks verdicts, and a likelihood has none.
    assert of_update == of_estimate


def test_the_posterior_is_in_physical_units():
    posterior = rf.update(problem(), seed=1, samples_per_level=5000)
    prior = problem().inputs.to_physical(np.random.default_rng(1).standard_normal((200_000, 1)))
    weights = np.exp(log_likelihood(prior))
    assert posterior.evidence == pytest.approx(weights.mean(), rel=4 * posterior.cov)
    assert list(posterior.samples) == ["c"]
    assert posterior.samples["c"].mean() == pytest.approx(
        np.average(prior["c"], weights=weights), abs=1.5
    )
    assert posterior.interval[0] < posterior.evidence < posterior.interval[1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        posterior.log_evidence = 0


@pytest.mark.parametrize("method", ["abus", "rejection"])
def test_an_interrupted_update_resumes_to_the_same_numbers(tmp_path, method):
    def interrupt(progress):
        if progress.calls >= 300:
            raise KeyboardInterrupt

    stored = problem(vectorized=False)
    with pytest.raises(KeyboardInterrupt):
        rf.update(stored, method, budget=700, out=tmp_path, progress=interrupt)
    resumed = rf.update(stored, method, budget=700, out=tmp_path)
    undisturbed = rf.update(stored, method, budget=700, seed=resumed.seed)
    assert resumed.cache_hits >= 300
    assert resumed.cache_hits + resumed.solver_runs == resumed.calls
    assert resumed.log_evidence == undisturbed.log_evidence
    assert_frame_equal(resumed.samples, undisturbed.samples)


@pytest.mark.skipif(sys.platform == "win32", reason="the solver uses sh")
def test_an_external_solver(tmp_path):
    solver = rf.adapter(
        "command",
        command=["sh", "-c", "echo fit = {{ -(c - measured) * (c - measured) / 200 }}"],
        outputs={"log_likelihood": {"regex": r"fit = (\S+)"}},
    )
    first, again = (
        rf.update(rf.Problem(INPUTS, solver), budget=200, seed=1, workers=workers, out=tmp_path)
        for workers in (2, 1)
    )
    in_python = rf.update(problem(), budget=200, seed=1)
    assert first.log_evidence == again.log_evidence == pytest.approx(in_python.log_evidence)
    assert (first.solver_runs, again.solver_runs, again.cache_hits) == (first.calls, 0, first.calls)


def test_crashes_stop_the_run_or_are_counted():
    crashing = problem(lambda x: np.where(x["c"] > 140, np.nan, log_likelihood(x)))
    with pytest.raises(rf.CrashError):
        rf.update(crashing, seed=1)
    posterior = rf.update(crashing, seed=1, on_crash="safe")
    assert posterior.samples["c"].max() <= 140
    assert posterior.warnings[0].startswith(f"{posterior.crashes} of the runs crashed")


@pytest.mark.parametrize(("offset", "evidence"), [(0, None), (-1e6, 0.0), (1e6, math.inf)])
def test_the_result_loads_again(tmp_path, offset, evidence):
    posterior = rf.update(problem(lambda x: log_likelihood(x) + offset), seed=1, out=tmp_path)
    loaded = rf.Posterior.load(tmp_path)
    assert loaded.to_json() == posterior.to_json()
    assert (loaded.interval, loaded.warnings) == (posterior.interval, posterior.warnings)
    assert_frame_equal(loaded.samples, posterior.samples)
    if evidence is not None:
        assert loaded.evidence == evidence
        assert "Use log_evidence" in loaded.notes[-1]


def test_many_samples_have_a_file_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr("relframe.analysis.posterior._NUMBERS_AT_A_TIME", 70_000)
    field = problem(inputs={"e": rf.dist("normal", mean=5, std=2, size=1000)})
    points = np.random.default_rng(1).standard_normal((300, 1000))
    rf.update(field, Fixed(points), out=tmp_path)
    assert (tmp_path / "result.json").stat().st_size < 20_000
    samples = rf.Posterior.load(tmp_path / "result.json").samples
    np.testing.assert_allclose(samples, 5 + 2 * points, atol=1e-12)
    assert samples.columns[-1] == "e[999]"
    np.save(tmp_path / "posterior-samples.npy", points)
    with pytest.raises(rf.InputError, match="not those of this result"):
        rf.Posterior.load(tmp_path)


def test_an_interrupted_update_keeps_the_earlier_samples(tmp_path):
    class Interrupted(Fixed):
        def run(self, task):
            raise KeyboardInterrupt

    field = problem(inputs={"e": rf.dist("normal", mean=5, std=2, size=1000)})
    points = np.random.default_rng(1).standard_normal((300, 1000))
    rf.update(field, Fixed(points), out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        rf.update(field, Interrupted(points), out=tmp_path)
    assert rf.Posterior.load(tmp_path / "previous").samples.shape == (300, 1000)


def test_another_kind_or_version_of_result_is_refused(tmp_path):
    content = json.loads(rf.update(problem(), seed=1, out=tmp_path).to_json())
    with pytest.raises(rf.InputError, match=r"rf\.Posterior\.load"):
        rf.Result.load(tmp_path)
    for change, message in [({"kind": None}, "Result.load"), ({"format_version": 99}, "newer")]:
        (tmp_path / "result.json").write_text(json.dumps(content | change))
        with pytest.raises(rf.InputError, match=message):
            rf.Posterior.load(tmp_path)


def test_the_wrong_function_or_method_is_refused():
    with pytest.raises(rf.InputError, match=r"use rf\.estimate"):
        rf.update(rf.Problem(INPUTS, rf.Function(log_likelihood)), "monte_carlo")
    with pytest.raises(rf.InputError, match=r"Use rf\.update"):
        rf.estimate(problem())
    with pytest.raises(rf.InputError, match="abus, bus, rejection"):
        rf.update(problem(), "monte_carlo")


def test_a_plugin_may_give_a_cov_or_no_error():
    points = np.zeros((3, 1))
    assert rf.update(problem(), Fixed(points)).interval is None
    with_cov = rf.update(problem(), Fixed(points, evidence_cov=0.01))
    assert with_cov.interval == pytest.approx((0.9806, 1.0198), abs=1e-4)


@pytest.mark.parametrize("sampler", [Fixed(np.zeros((3, 2))), Fixed(np.zeros((3, 1)), math.nan)])
def test_a_senseless_answer_is_refused(sampler):
    with pytest.raises(rf.RelframeError, match="The method 'Fixed' gave"):
        rf.update(problem(), sampler)
