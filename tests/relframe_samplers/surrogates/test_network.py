import numpy as np
import pytest

from relframe_samplers.surrogates.network import Network

NORMALS = np.array([[0.6, 0.8, 0, 0, 0], [0, 0, -0.8, 0.6, 0]])


def distances(points):
    return [3.0, 3.4] - points @ NORMALS.T


@pytest.mark.parametrize("units", [(1, 1), (0.2, 10)])
def test_it_finds_two_mechanisms_in_any_units(fitted, units):
    rng = np.random.default_rng(0)
    points, fresh = 3.2 * np.tile(NORMALS, (60, 1)) + rng.standard_normal((2, 120, 5))
    values = np.min(units * distances(points), axis=1)
    network = fitted(Network(), points, values, is_margin=True)
    # Near each limit state, the forecast is the distance to it.
    exact = distances(fresh).min(axis=1)
    misses = np.abs(network.mean(fresh)[:, 0] - exact)
    for own in distances(fresh).T:
        assert np.quantile(misses[np.abs(own) < 0.5], 0.8) < 0.1


def test_it_finds_the_faces_of_a_parallel_system(fitted):
    rng = np.random.default_rng(0)
    points, fresh = [3.0, 3.4] @ NORMALS + rng.standard_normal((2, 150, 5))
    network = fitted(
        Network(), points, np.max([0.5, 4] * distances(points), axis=1), is_margin=True
    )
    exact = distances(fresh).max(axis=1)
    misses = np.abs(network.mean(fresh)[:, 0] - exact)
    assert np.quantile(misses[np.abs(exact) < 0.5], 0.8) < 0.05
