"""Ways to fail that the ladder does not lead to."""

import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe_benchmarks.catalogue import BENCHMARKS
from relframe_samplers.awh.mechanisms import Mechanisms

STEEP = stats.norm.sf(3.5) + stats.norm.sf(5) * stats.norm.cdf(3.5)


def shallow_and_steep(u):
    return np.minimum(0.2 * (5 - u[:, 0]), 10 * (3.5 - u[:, 1]))


def awh(problem, budget=10_000, seed=1, **options):
    return rf.estimate(problem, "awh", budget=budget, seed=seed, **options)


def assert_right(result, exact):
    assert result.cov < 0.2
    assert abs(np.log(result.pf / exact)) < 4 * result.cov


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_shallow_branch_does_not_hide_a_steep_one(on_normals, seed):
    result = awh(on_normals(shallow_and_steep), seed=seed)
    assert_right(result, STEEP)
    assert result.details["mechanisms"] == 2
    assert (result.failure_samples.iloc[:, 1] >= 3.5).mean() > 0.98
    curve = result.curve
    assert (curve["pf"][0], curve["low"][0], curve["high"][0]) == (result.pf, *result.interval)
    exact = 1 - stats.norm.cdf(5 - 5 * curve["threshold"]) * stats.norm.cdf(
        3.5 - curve["threshold"] / 10
    )
    assert np.abs(np.log(curve["pf"] / exact)).max() < np.log(2)


def test_a_walker_that_falls_into_the_steep_branch_at_once(on_normals):
    result = awh(on_normals(shallow_and_steep), seed=219)  # As in one run of twenty.
    assert result.details["mechanisms"] == 1
    assert_right(result, STEEP)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", ["retaining_wall", "bearing_rough"])
def test_a_mechanism_that_the_family_does_not_favour_is_counted(name, seed):
    benchmark = BENCHMARKS[name]
    assert_right(awh(benchmark.problem(), seed=seed), benchmark.reference)


def test_a_target_cov_is_not_met_before_the_search():
    benchmark = BENCHMARKS["retaining_wall"]
    result = rf.estimate(benchmark.problem(), "awh", seed=1, target_cov=0.19)
    assert_right(result, benchmark.reference)
    assert result.calls < 10_000


def test_a_larger_budget_continues_and_a_late_find_widens_the_interval(on_normals):
    runs, codes = {budget: [] for budget in (2400, 2550, 2700, 3000, 4500)}, set()
    for budget, asked in runs.items():
        result = awh(on_normals(shallow_and_steep, asked=asked), budget)
        assert result.calls == budget
        if late := "missed_mechanism" in [warning.code for warning in result.warnings]:
            assert result.pf < STEEP < result.interval[1]
        codes.add(late)
    assert codes == {True, False}
    for budget, asked in runs.items():
        assert np.array_equal(np.concatenate(asked), np.concatenate(runs[4500])[:budget])


def test_the_search_leaves_the_walk_as_it_is_and_stays_near_beta(on_normals, monkeypatch):
    searched, plain = [], []
    result = awh(on_normals(lambda u: 4 - u[:, 0], 5, asked=searched), 5000)
    monkeypatch.setattr(Mechanisms, "search", lambda *_: None)
    awh(on_normals(lambda u: 4 - u[:, 0], 5, asked=plain), 5000)
    walked = {point.tobytes() for point in np.concatenate(plain)}
    extra = np.array([u for u in np.concatenate(searched) if u.tobytes() not in walked])
    assert 200 < len(extra) < 500
    assert np.abs(extra).max() < 5.5
    assert "mechanisms" not in result.details


def test_very_many_mechanisms_come_with_a_warning(on_normals):
    result = awh(on_normals(lambda u: 4.5 - np.abs(u).max(axis=1), 15))
    assert "missed_mechanism" in [warning.code for warning in result.warnings]
    assert result.interval[0] < 30 * stats.norm.sf(4.5) < result.interval[1]
