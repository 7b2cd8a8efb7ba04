import math

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Estimate
from relframe_benchmarks.benchmark import on_normals
from relframe_samplers.auto import _TRIALS, _reconciled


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
        (on_normals(2, lambda u: 4 - u[:, 0]), 80, ["guided"], ndtr(-4)),
        (on_normals(2, lambda u: u[:, 0] - 1), 120, ["guided"], ndtr(1)),
        (weak_among_many(), 3000, ["awh"], ndtr(-3)),
        (on_normals(200, lambda u: 4 - u[:, 0]), 4000, ["cross_entropy", "subset"], ndtr(-4)),
        (on_normals(20, lambda u: -u.min(axis=1)), 10_000, ["cross_entropy"], 2.0**-20),
    ],
    ids=["smooth", "common", "many verdicts", "many margins", "no surrogate fits"],
)
def test_the_default_chooses_and_says_why(problem, budget, chosen, truth, monkeypatch):
    monkeypatch.setitem(_TRIALS, "margin", (250, _TRIALS["margin"][1]))  # A shorter trial.
    result = rf.estimate(problem, budget=budget, seed=1)
    assert result.method == "auto"
    assert result.details["chosen"] in chosen
    assert result.notes[0].startswith(f"auto chose {result.details['chosen']}: ")
    assert abs(math.log(result.pf / truth)) < 4 * result.cov < 3


@pytest.mark.parametrize("pf", [1e-6, 1e-2])
def test_methods_that_disagree_are_both_within_the_interval(pf):
    guided = Estimate(pf=1e-4, interval=(3e-5, 3e-4))
    doubted = _reconciled(Estimate(pf=pf, interval=(pf / 2, 2 * pf)), guided)
    assert doubted.interval == (min(pf / 2, 3e-5), max(2 * pf, 3e-4))
    assert "missed a mechanism" in doubted.warnings[0]


def test_the_guided_runs_count_by_their_precision():
    guided = Estimate(pf=1e-4, interval=(0.5e-4, 2e-4), cov=0.3)
    both = _reconciled(Estimate(pf=2e-4, interval=(0.5e-4, 8e-4), cov=0.6), guided)
    assert both.pf == pytest.approx(1e-4 * 2**0.2)
    assert np.log(both.interval[1] / both.pf) == pytest.approx(np.log(2) * 0.8**0.5)
    assert both.cov == pytest.approx(0.3 * 0.8**0.5)
    assert "count for 80%" in both.notes[0]
