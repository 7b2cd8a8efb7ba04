import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import relframe as rf

both = pytest.mark.parametrize("method", ["mmc", "smmc"])


def linear(u):
    return 4 - u.sum(axis=1) / np.sqrt(u.shape[1])


def is_near(result, truth):
    return abs(np.log(result.pf / truth)) < 3.5 * result.cov


@both
def test_it_gives_the_whole_distribution_and_its_quantiles(on_normals, method):
    result = rf.estimate(on_normals(linear, 5), method, budget=60_000, seed=1, down_to=1e-8)
    assert result.cov < 0.2
    assert is_near(result, ndtr(-4))
    assert not result.warnings
    curve, table = result.curve, result.tables["quantiles"]
    assert curve.pf.is_monotonic_increasing
    assert curve.pf.min() < 1e-8
    assert curve.pf.max() > 0.99
    assert table.probability.min() <= 1e-8
    assert table.probability.max() >= 0.99
    assert ((table.low <= table.margin) & (table.margin <= table.high)).all()
    tail = table[table.probability.between(0.9e-8, 0.5)]
    np.testing.assert_allclose(tail.margin, 4 + ndtri(tail.probability), atol=0.12)


def test_the_histogram_is_flat(on_normals):
    table = rf.estimate(on_normals(linear), "mmc", budget=40_000, seed=1).tables["histogram"]
    samples = table.samples[table["from"] > 0]
    assert samples.max() < 2.5 * samples.min()
    assert table.probability.sum() == pytest.approx(1)


@both
def test_given_bins_are_used_and_empty_ones_do_no_harm(on_normals, method):
    edges = np.arange(-20, 20, 0.5)
    result = rf.estimate(on_normals(linear), method, budget=30_000, seed=1, bins=list(edges))
    used = result.tables["histogram"]["to"][:-1]
    assert np.isin(np.arange(0, 6, 0.5), used).all()
    assert is_near(result, ndtr(-4))


def test_bins_too_coarse_to_cross_are_divided(on_normals):
    result = rf.estimate(on_normals(linear), "smmc", budget=20_000, seed=1, bins=[0])
    assert is_near(result, ndtr(-4))


def test_both_of_two_mechanisms_get_their_share(on_normals):
    problem = on_normals(lambda u: 4 - np.abs(u[:, 0]))
    result = rf.estimate(problem, "smmc", budget=50_000, seed=1, move="metropolis")
    assert is_near(result, 2 * ndtr(-4))
    assert 0.2 < (result.failure_samples.iloc[:, 0] > 0).mean() < 0.8


@both
def test_a_short_run_warns(on_normals, method):
    result = rf.estimate(on_normals(lambda u: linear(u) + 2), method, budget=3000, seed=1)
    assert any("crossed" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "option", [{"bins": []}, {"bins": [np.inf]}, {"down_to": 0}, {"level_probability": 1}]
)
def test_a_bad_option_is_refused(on_normals, option):
    with pytest.raises(rf.InputError, match=next(iter(option))):
        rf.estimate(on_normals(linear), "smmc", **option)
