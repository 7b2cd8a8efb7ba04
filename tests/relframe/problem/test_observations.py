import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Estimate, Sampler

SAG = {"output": "sag", "value": 2.0, "std": 0.5}


def problem(*observations, solve=None, **keywords):
    model = rf.Function(solve or (lambda x: {"margin": 3 - x["a"], "sag": 2 * x["a"]}))
    return rf.Problem(
        {"a": stats.norm(), "limit": 1.5}, model, observations=observations, **keywords
    )


class Done(Exception):
    pass


def observed(asked, at, **keywords):
    class Probe(Sampler):
        takes_observations = True

        def run(self, task):
            raise Done(task.observe(np.array(at, dtype=float)[:, None]), task.calls)

    with pytest.raises(Done) as done:
        rf.estimate(asked, Probe(), **keywords)
    runs, calls = done.value.args
    assert calls == len(at)
    return runs


def test_the_likelihood_is_the_product_of_normal_densities_where_the_conditions_hold():
    second = {"output": "-1000 * sag", "value": -2000, "cov": 0.1}
    runs = observed(problem(SAG, second, {"holds": "a < limit"}), [0.5, 1, 2])
    sag = np.array([1.0, 2.0])
    expected = stats.norm.logpdf(2, sag, 0.5) + stats.norm.logpdf(-2000, -1000 * sag, 200)
    assert runs.log_likelihoods == pytest.approx([*expected, -np.inf])
    assert runs.residuals[0] == pytest.approx([-2, 5])
    assert runs.values == pytest.approx([2.5, 2, 1])


def test_a_stable_run_with_an_undefined_reading_is_a_crash():
    asked = problem(SAG, solve=lambda x: {"margin": 1.0, "sag": np.nan if x["a"] else 2.0})
    with pytest.raises(rf.CrashError, match="NaN"):
        observed(asked, [1])
    runs = observed(asked, [0, 1], on_crash="fail")
    assert runs.values[1] < 0 and list(np.isfinite(runs.log_likelihoods)) == [True, False]


def test_an_output_that_the_function_does_not_give_is_named():
    with pytest.raises(rf.InputError, match="Did you mean 'sag'"):
        observed(problem(SAG | {"output": "sagg"}), [0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"output": "sag", "value": 1}, "either 'std'"),
        (SAG | {"cov": 0.1}, "either 'std'"),
        (SAG | {"std": 0}, "above 0"),
        (SAG | {"value": "2 mm"}, "one finite number"),
        (SAG | {"value": float("nan")}, "one finite number"),
        ({"output": "sag", "value": 0, "cov": 0.1}, "has no 'cov'"),
        ({"output": "sag", "value": 2, "cov": 10}, "Write a share"),
        ({"output": "sag", "vaule": 1, "std": 1}, "Did you mean 'value'"),
        ({"value": 1, "std": 1}, "'output' is missing"),
        ({"holds": "a > 0", "std": 1}, "does not go with"),
        ({"holds": True}, "text in quotes"),
        (SAG | {"output": "2"}, "names no output"),
        ("sag", "An observation is"),
    ],
)
def test_a_bad_observation_is_refused_by_its_number(keys, message):
    with pytest.raises(rf.InputError, match=f"Observation 2: .*{message}"):
        problem(SAG, keys)


@pytest.mark.parametrize("method", ["awh", "monte_carlo", "subset"])
def test_a_method_that_would_give_the_prior_is_refused_before_any_run(method):
    with pytest.raises(rf.InputError, match=r"cannot take observations.*of: auto, guided\."):
        rf.estimate(problem(SAG, solve=lambda x: pytest.fail("ran")), method)


def test_a_method_that_only_claims_to_use_them_is_caught():
    class Forgetful(Sampler):
        takes_observations = True

        def run(self, task):
            return Estimate(pf=0.1, interval=(0, 1))

    with pytest.raises(rf.RelframeError, match="did not use the observations"):
        rf.estimate(problem(SAG), Forgetful())


@pytest.mark.parametrize("target", [0, 1, 4.7, "1e-5", True, float("nan")])
def test_a_target_must_be_a_probability(target):
    with pytest.raises(rf.InputError, match="target_pf must be a probability"):
        problem(target_pf=target)
