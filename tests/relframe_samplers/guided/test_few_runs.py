import math

import numpy as np
import pytest
from scipy.special import ndtr

import relframe as rf
from relframe_benchmarks import BENCHMARKS
from relframe_benchmarks.benchmark import on_normals
from relframe_benchmarks.rough import scatter


def holds(result, truth):
    return result.interval[0] <= truth <= result.interval[1]


def test_a_smooth_margin_needs_a_hundred_runs():
    benchmark = BENCHMARKS["impulse60"]
    results = [rf.estimate(benchmark.problem(), budget=100, seed=seed) for seed in range(1, 6)]
    for result in results:
        assert result.pf == pytest.approx(benchmark.reference, rel=4 * result.cov)
        assert holds(result, benchmark.reference)
    assert np.median([result.interval[1] / result.interval[0] for result in results]) < 2


@pytest.mark.parametrize(
    ("name", "budget", "error"),
    [
        ("branch", 600, 0.3),
        ("far_input", 600, 0.3),
        ("hidden_steep", 200, 0.3),
        ("twenty_mechanisms", 400, 0.3),
    ],
)
def test_rough_ground(name, budget, error):
    benchmark = BENCHMARKS[name]
    result = rf.estimate(benchmark.problem(), budget=budget, seed=1)
    assert holds(result, benchmark.reference)
    assert result.pf == pytest.approx(benchmark.reference, rel=error)


def test_stalls_on_the_stable_side_are_counted():
    benchmark = BENCHMARKS["stalls"]
    results = [rf.estimate(benchmark.problem(), budget=1000, seed=seed) for seed in range(1, 4)]
    assert all(holds(result, benchmark.reference) for result in results)
    assert np.median([r.pf for r in results]) == pytest.approx(benchmark.reference, rel=0.6)


def test_a_plain_mechanism_does_not_hide_a_likelier_one_in_many_inputs():
    def fails(u):
        return (u[:, 0] > 4.7) | (u[:, 2:].sum(axis=1) / math.sqrt(6) > 4.4)

    truth = 1 - ndtr(4.7) * ndtr(4.4)
    results = [rf.estimate(on_normals(8, fails, "failed"), budget=300, seed=s) for s in range(1, 6)]
    assert all(holds(result, truth) for result in results)
    assert [result.pf for result in results] == pytest.approx([truth] * 5, rel=0.5)


def test_a_short_search_among_dozens_of_inputs_is_warned_of():
    problem = on_normals(30, lambda u: u[:, 0] > 4.5, "failed")
    result = rf.estimate(problem, budget=40, seed=1)
    assert result.warnings and result.interval[1] > 5 * result.pf


def test_twenty_mechanisms_that_are_not_all_found_are_warned_of():
    benchmark = BENCHMARKS["twenty_mechanisms"]
    result = rf.estimate(benchmark.problem(), budget=80, seed=1)
    assert holds(result, benchmark.reference)
    assert result.warnings


def hinted(hint, dimension):
    normal = np.random.default_rng(1).standard_normal(dimension)
    normal /= np.linalg.norm(normal)

    def solve(x):
        distance = 4.5 - x["u"] @ normal
        return {"failed": distance < 0, "steps": hint(x["u"], distance)}

    return rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=dimension)},
        rf.Function(solve, returns="outputs", vectorized=True),
        failure="failed",
        hint="steps",
    )


def test_a_good_hint_saves_runs():
    good, none = (
        rf.estimate(hinted(hint, 20), budget=130, seed=1)
        for hint in (lambda u, distance: np.exp(-distance / 2), lambda u, distance: 0 * distance)
    )
    assert good.pf == pytest.approx(ndtr(-4.5), rel=0.3)
    assert good.cov < none.cov / 2


@pytest.mark.parametrize(
    "hint",
    [lambda u, distance: scatter(u), lambda u, distance: u[:, 0] + distance],
    ids=["useless", "misleading"],
)
def test_a_bad_hint_costs_no_truth(hint):
    result = rf.estimate(hinted(hint, 4), budget=200, seed=1)
    assert holds(result, ndtr(-4.5))
    assert result.pf == pytest.approx(ndtr(-4.5), rel=0.25)


def test_a_margin_printed_to_two_decimals_still_steers():
    problem = on_normals(4, lambda u: (1 - u.sum(axis=1) / 9).round(2))
    result = rf.estimate(problem, budget=100, seed=1)
    truth = ndtr(-0.995 * 4.5)  # A margin that is printed as 0.00 has failed.
    assert holds(result, truth)
    assert result.pf == pytest.approx(truth, rel=0.15)


def test_a_rare_mode_gets_its_own_runs():
    problem = rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=3)},
        rf.Function(
            lambda x: {"sag": x["u"][:, 0], "slip": x["u"][:, 1] + x["u"][:, 2]},
            returns="outputs",
            vectorized=True,
        ),
        failure={"sags": "sag > 3", "slips": f"slip > {5.2 * math.sqrt(2)}"},
    )
    modes = rf.estimate(problem, budget=150, seed=1).modes
    assert list(modes["pf"]) == pytest.approx(ndtr([-3, -5.2]), rel=0.1)


def test_the_runs_of_a_field_are_steered_by_its_large_scales():
    benchmark = BENCHMARKS["clay_slope_long"]
    result = rf.estimate(benchmark.problem(), budget=250, seed=1)
    assert "large scales" in result.notes[0]
    assert holds(result, benchmark.reference)
    assert result.pf == pytest.approx(benchmark.reference, rel=0.4)


@pytest.mark.parametrize(("margin", "pf"), [(1.0, 0), (-1.0, 1)])
def test_a_model_that_never_changes_its_verdict_gets_a_count(margin, pf):
    result = rf.estimate(on_normals(3, lambda u: np.full(len(u), margin)), budget=200, seed=1)
    assert result.pf == pf
    assert 0 < result.interval[1] - result.interval[0] < 0.2
    assert result.warnings


@pytest.mark.filterwarnings("ignore:The first batches")
def test_it_says_what_keeps_many_workers_busy():
    problem = on_normals(2, lambda u: 4 - u[:, 0])
    few, many = (rf.estimate(problem, budget=40, seed=1, workers=n) for n in (1, 32))
    assert few.pf == many.pf
    assert "batch = 32" in many.notes[-1] and "batch" not in few.notes[-1]
