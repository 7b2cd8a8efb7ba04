import numpy as np
import pytest
from scipy.special import chdtrc, ndtr

import relframe as rf
from relframe.plugin import Estimate
from relframe_samplers.cross_entropy.sampler import CrossEntropy

PROBLEMS = {
    "orthant": (lambda u: 1 - np.exp(u.min(axis=1)), 20, 2.0**-20),
    "flat": (lambda u: 5 - u.sum(axis=1) / 20, 400, ndtr(-5)),
    "shell": (lambda u: 75 - np.sum(u**2, axis=1), 10, chdtrc(10, 75)),
    "two_sides": (lambda u: 4.5 - np.abs(u.sum(axis=1)) / 7, 49, 2 * ndtr(-4.5)),
    "hidden_mode": (
        lambda u: np.minimum(4.7 - u[:, 0], 4 * (4.5 - u[:, 1])),
        8,
        ndtr(-4.7) + ndtr(-4.5),
    ),
}


class Attempt(CrossEntropy):
    def run(self, task):
        return self.attempt(task) or Estimate(pf=0.0, interval=(0.0, 1.0), warnings=("Gave up.",))


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_attempt_answers_what_the_families_fit(on_normals, name):
    model, dimension, truth = PROBLEMS[name]
    result = rf.estimate(on_normals(model, dimension), Attempt(), budget=8500, seed=1)
    assert not result.warnings
    assert result.cov < 0.1
    assert result.pf == pytest.approx(truth, rel=4 * result.cov)
    assert result.calls == 8500


def many_modes(u):
    return 5 - u.max(axis=1)


@pytest.mark.parametrize("model", [many_modes, lambda u: np.ones(len(u))])
def test_an_attempt_gives_up_early(on_normals, model):
    result = rf.estimate(on_normals(model, 70), Attempt(), budget=3000, seed=1)
    assert "Gave up." in result.warnings
    assert result.calls <= 1200


def test_an_attempt_spends_nothing_of_a_tiny_budget(on_normals):
    assert rf.estimate(on_normals(many_modes), Attempt(), budget=400, seed=1).calls == 0


def test_a_proposal_that_does_not_fit_is_admitted(on_normals):
    result = rf.estimate(on_normals(many_modes, 70), "cross_entropy", budget=3000, seed=1)
    assert result.warnings
    assert result.interval[1] > 70 * ndtr(-5)


def test_it_stops_at_the_target(on_normals):
    problem = on_normals(lambda u: 5 - u[:, 0])
    result = rf.estimate(problem, "cross_entropy", target_cov=0.05, seed=1)
    assert result.cov <= 0.05
    assert result.calls < 8000
    assert result.pf == pytest.approx(ndtr(-5), rel=0.2)


@pytest.mark.parametrize("size", [10, 600])
def test_a_stage_size_that_cannot_work_is_refused_before_any_run(on_normals, size):
    asked = []
    problem = on_normals(many_modes, asked=asked)
    with pytest.raises(rf.InputError, match="stage_size"):
        rf.estimate(problem, "cross_entropy", stage_size=size, budget=2000)
    assert not asked
