"""Fields with too many points for a dense factor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

import relframe as rf
from relframe_probability.spatial.ordering import coarse_to_fine

COUNT = 4000
POINTS = np.random.default_rng(0).random((COUNT, 3)) * [60, 40, 15]
LENGTHS = np.array([16, 12, 2]) * np.sqrt(np.pi)
CHECKED = np.arange(0, COUNT, 100)


def field(**options):
    return rf.dist(
        "normal_field", mean=0, std=1, points=POINTS, scale_of_fluctuation=LENGTHS, **options
    )


def covariances(distribution):
    """Of some points with all."""
    units = (CHECKED[:, None] == np.arange(COUNT)) * 1.0
    rows = distribution.pull_back(0 * units, units)
    return distribution.from_normal(rows) - distribution.from_normal(0 * units[:1])


def exponential(first, second):
    return np.exp(-2 * cdist(first / LENGTHS, second / LENGTHS))


@pytest.fixture(scope="module")
def rough():
    return field()


def test_variances_and_correlations_are_the_models(rough):
    smooth = np.exp(-np.pi * cdist(POINTS[CHECKED] / LENGTHS, POINTS / LENGTHS, "sqeuclidean"))
    for found, model in (
        (rough, exponential(POINTS[CHECKED], POINTS)),
        (field(autocorrelation="squared_exponential"), smooth),
    ):
        errors = np.abs(covariances(found) - model)
        assert 1e-4 < errors.max() < 0.03
        assert errors[np.arange(len(CHECKED)), CHECKED].max() < 0.02
        assert "approximated" in found.remarks()[0]


def test_the_inverse_the_density_and_the_batch(rough):
    u = np.random.default_rng(1).standard_normal((7, COUNT))
    x = rough.from_normal(u)
    assert np.array_equal(rough.from_normal(u[3:4]), x[3:4])
    np.testing.assert_allclose(rough.to_normal(x), u, atol=1e-9)
    log_determinant = np.log(np.linalg.cholesky(exponential(POINTS, POINTS)).diagonal()).sum()
    exact = -0.5 * (u * u + np.log(2 * np.pi)).sum(axis=1) - log_determinant
    np.testing.assert_allclose(rough.log_density(x), exact, atol=3)


def test_the_first_coordinates_are_close_to_the_largest_modes(rough):
    modes = eigsh(exponential(POINTS, POINTS), 10, return_eigenvectors=False)[::-1] / COUNT
    relevance = rough.relevance()
    assert relevance.sum() == pytest.approx(1)
    np.testing.assert_allclose(relevance[:10], modes, rtol=0.1)
    carried = (rough.from_normal(np.eye(10, COUNT)) ** 2).mean(axis=1)
    np.testing.assert_allclose(relevance[:10], carried, rtol=0.02)


def test_measurements_between_the_points(rough):
    measured = np.array([[x, 20, z] for x in (10, 45) for z in np.arange(0, 15, 0.25)])
    among = exponential(measured, measured) + 0.01 * np.eye(len(measured))
    values = np.linalg.cholesky(among) @ np.random.default_rng(2).standard_normal(len(measured))
    found = field(measurements={"points": measured, "value": values, "std": 0.1})
    gains = np.linalg.solve(among, exponential(measured, POINTS)).T
    np.testing.assert_allclose(
        found.from_normal(np.zeros((1, COUNT)))[0], gains @ values, atol=0.05
    )
    left = exponential(POINTS[CHECKED], POINTS) - gains[CHECKED] @ exponential(measured, POINTS)
    np.testing.assert_allclose(covariances(found), left, atol=0.02)


def test_an_infinite_length_gives_even_layers():
    depths = np.tile(np.arange(8.0), COUNT // 8)
    points = {"x": np.arange(COUNT) // 8, "z": depths}
    layered = rf.dist("normal_field", mean=0, std=1, points=points, correlation_length=[np.inf, 3])
    expected = np.exp(-np.abs(depths[CHECKED, None] - depths) / 3)
    np.testing.assert_allclose(covariances(layered.by_scale()), expected, atol=1e-4)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(-1000, 1000)] * 2), min_size=1, max_size=40))
def test_the_order_holds_each_place_once(points):
    order = np.concatenate(coarse_to_fine(np.array(points, dtype=float)))
    assert sorted(points[row] for row in order) == sorted(set(points))
