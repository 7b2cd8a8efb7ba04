import math

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Estimate
from relframe_benchmarks.benchmark import on_normals
from relframe_samplers.auto import _reconciled


def weak_among_many():
    return rf.Problem(
        {
            "c": rf.dist("normal", mean=1, std=0.1),
            "idle": rf.dist("normal", mean=0, std=1, size=400),
        },
        rf.Function(lambda x: x["c"] < 0.7, returns="failed", vectorized=True),
        family=rf.family("strength_reduction", inputs=["c"]),
    )


@pytest.mark.parametrize(
    ("problem", "budget", "chosen", "truth"),
    [
        (on_normals(2, lambda u: 4 - u[:, 0]), 300, ["guided"], ndtr(-4)),
        (on_normals(2, lambda u: u[:, 0] - 1), 300, ["guided"], ndtr(1)),
        (weak_among_many(), 3000, ["awh"], ndtr(-3)),
        (on_normals(200, lambda u: 4 - u[:, 0]), 4000, ["cross_entropy", "subset"], ndtr(-4)),
        (on_normals(20, lambda u: -u.min(axis=1)), 10_000, ["cross_entropy"], 2.0**-20),
    ],
    ids=["smooth", "common", "many verdicts", "many margins", "no surrogate fits"],
)
def test_the_default_chooses_and_says_why(problem, budget, chosen, truth):
    result = rf.estimate(problem, budget=budget, seed=1)
    assert result.method == "auto"
    assert result.details["chosen"] in chosen
    assert result.notes[0].startswith(f"auto chose {result.details['chosen']}: ")
    assert abs(math.log(result.pf / truth)) < 4 * result.cov < 3


def test_a_fallback_far_below_the_guided_runs_is_not_trusted():
    guided = Estimate(pf=1e-4, interval=(3e-5, 3e-4))
    agreeing = Estimate(pf=5e-5, interval=(4e-5, 6e-5))
    assert _reconciled(agreeing, guided) is agreeing
    doubted = _reconciled(Estimate(pf=1e-6, interval=(5e-7, 2e-6)), guided)
    assert np.allclose(doubted.interval, (5e-7, 3e-4), atol=0)
    assert "missed a mechanism" in doubted.warnings[0]


def test_guided_runs_that_were_more_precise_than_the_fallback_are_named():
    guided = Estimate(pf=1e-4, interval=(5e-5, 2e-4), cov=0.3)
    rougher = _reconciled(Estimate(pf=2e-4, interval=(7e-5, 6e-4), cov=0.5), guided)
    assert rougher.pf == 2e-4
    assert "gave 0.0001, with a smaller error" in rougher.notes[0]
    assert not _reconciled(Estimate(pf=2e-4, interval=(1e-4, 3e-4), cov=0.2), guided).notes
