import numpy as np
import pytest
from scipy.special import ndtr

from relframe.sampling import effective_count, fit_mixture, resample, weighted_estimate


def test_a_mixtures_draws_have_its_density():
    rng = np.random.default_rng(1)
    basis = np.linalg.qr(rng.standard_normal((5, 2)))[0]
    cloud = rng.standard_normal((400, 5)) + rng.choice([-1, 1], (400, 1)) * basis[:, 0]
    mixture = fit_mixture(cloud, basis, 3, rng).with_wider_copy(0.5, 1.0)
    draws = mixture.draw(50_000, rng)
    found = weighted_estimate(np.exp(-mixture.log_ratio(draws)) * (draws[:, 0] > 1))
    assert found.mean == pytest.approx(ndtr(-1), rel=4 * found.cov)


def test_the_fit_follows_the_weights_and_keeps_a_small_mode():
    rng = np.random.default_rng(1)
    points = rng.uniform(-8, 8, (8000, 1))
    weights = np.exp(-2 * (points[:, 0] - 4) ** 2) + 0.04 * np.exp(-2 * (points[:, 0] + 4) ** 2)
    mixture = fit_mixture(points, np.eye(1), 2, rng, 1e-30 * weights, prior=0.1)
    order = np.argsort(mixture.means[:, 0])
    assert mixture.means[order, 0] == pytest.approx([-4, 4], abs=0.06)
    assert mixture.covariances.ravel() == pytest.approx(0.25, abs=0.04)
    assert mixture.shares[order] == pytest.approx([1 / 6, 5 / 6], abs=0.02)


def test_resampling_gives_each_row_its_due():
    weights = np.random.default_rng(1).exponential(1e-200, 50) * (np.arange(50) % 2)
    counts = np.bincount(resample(weights, 1000, np.random.default_rng(2)), minlength=50)
    assert np.abs(counts - 1000 * weights / weights.sum()).max() < 1
    assert effective_count(1e-200 * (weights > 0)) == 25
