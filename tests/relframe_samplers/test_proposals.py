import numpy as np
import pytest
from scipy.special import ndtr

from relframe.sampling import weighted_estimate
from relframe_samplers.proposals import density_around


def test_draws_around_two_planes_give_their_probability():
    normals = np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    density = density_around(normals * [[4.0], [4.2]], normals)
    points = density.draw(4000, np.random.default_rng(1))
    failed = (points[:, 0] > 4) | (points[:, 0] < -4.2)
    found = weighted_estimate(np.exp(-density.log_ratio(points)) * failed)
    assert found.cov < 0.04
    assert found.mean == pytest.approx(ndtr(-4) + ndtr(-4.2), rel=4 * found.cov)
