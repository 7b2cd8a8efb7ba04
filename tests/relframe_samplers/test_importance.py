import numpy as np
import pytest
from scipy.special import ndtr

from relframe_samplers.importance import density_around, weighted_mean


def test_draws_around_two_planes_give_their_probability():
    normals = np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    density = density_around(normals * [[4.0], [4.2]], normals)
    points = density.draw(4000, np.random.default_rng(1))
    failed = (points[:, 0] > 4) | (points[:, 0] < -4.2)
    found = weighted_mean(np.exp(-density.log_ratio(points)) * failed)
    assert found.cov < 0.04
    assert found.mean == pytest.approx(ndtr(-4) + ndtr(-4.2), rel=4 * found.cov)


def test_one_dominant_weight_widens_the_interval_upwards_most():
    weights = np.random.default_rng(1).exponential(1e-9, 1000)
    assert not weighted_mean(weights).thin
    weights[0] = weights.sum()
    found = weighted_mean(weights)
    assert found.thin
    below, above = np.abs(np.log(np.array(found.interval) / found.mean))
    assert above > below > 3 * found.cov
