import numpy as np
import pytest
from scipy import integrate, stats

from relframe_samplers.astpa.burn_in import burn_in
from relframe_samplers.astpa.chains import Chains, update_root
from relframe_samplers.astpa.likelihood import LIKELIHOODS


class Plane:
    """A task whose margin is ``3 - u[0]``."""

    dimension, gradient_calls = 3, 1

    def __init__(self):
        self.rng, self.calls = np.random.default_rng(1), 0

    def gradient(self, points):
        self.calls += len(points)
        return 3 - points[:, 0], np.tile([-1.0, 0, 0], (len(points), 1))


def chains_on_a_plane(count, likelihood, scale, preconditioned):
    task = Plane()
    starts = task.rng.standard_normal((count, 3))
    return Chains(task, starts, LIKELIHOODS[likelihood], scale, preconditioned)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("preconditioned", [False, True])
def test_the_chains_follow_the_target(likelihood, preconditioned):
    count, scale = 500, 0.3
    chains = chains_on_a_plane(count, likelihood, 2.0, preconditioned)
    burn_in(chains, 1.0, scale, 60 * count, 60 * count)
    acceptance = np.mean([chains.move(1.0, 6) for _ in range(30)])

    grid = np.linspace(-6, 9, 3001)
    density = np.exp(LIKELIHOODS[likelihood].log((3 - grid) / scale) - grid**2 / 2)
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    along = np.interp(chains.points[:, 0], grid, cdf / cdf[-1])
    assert stats.kstest(along, "uniform").pvalue > 1e-3
    assert stats.kstest(chains.points[:, 1], "norm").pvalue > 1e-3
    assert 0.55 < acceptance < 0.9


def test_preconditioning_learns_the_stiff_direction_and_lengthens_the_step():
    plain, preconditioned = (chains_on_a_plane(20, "gaussian", 2.0, on) for on in (False, True))
    for chains in (plain, preconditioned):
        burn_in(chains, 1.0, 0.05, 4000, 4000)
    inverse_masses = preconditioned.roots @ preconditioned.roots.transpose(0, 2, 1)
    assert np.median(inverse_masses[:, 0, 0]) == pytest.approx(1 / 401, rel=0.3)
    assert preconditioned.step > 5 * plain.step


def test_the_update_of_the_root_is_bfgs():
    rng = np.random.default_rng(1)
    root = np.eye(4) + 0.2 * rng.standard_normal((4, 4))
    shifts = rng.standard_normal((3, 4))
    changes = shifts * [1, 2, 5, 30]
    changes[1] *= -1  # Fails the curvature test.
    expected = root @ root.T
    for s, y in zip(shifts[::2], changes[::2], strict=True):
        left = np.eye(4) - np.outer(s, y) / (s @ y)
        expected = left @ expected @ left.T + np.outer(s, s) / (s @ y)
    update_root(root, np.linalg.solve(root, shifts.T).T, changes @ root)
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-10)
