import numpy as np
import pytest

from relframe_samplers.cross_entropy.directions import Slope
from relframe_samplers.cross_entropy.facets import Facets
from relframe_samplers.cross_entropy.skewed import Marginals
from relframe_samplers.cross_entropy.subspace import fit_subspace
from relframe_samplers.proposals import Blend, Mirrored, Round


def skewed_points(rng, count=400):
    points = 1.3 * rng.standard_normal((count, 4))
    points[:, 0] = np.abs(points[:, 0]) - 0.3
    return points, np.ones(count)


FAMILIES = {
    "round": lambda rng: Round(np.array([1.0, 0, -0.5, 0]), 1.4),
    "mirrored": lambda rng: Mirrored(Round(np.array([1.0, 0, -0.5, 0]))),
    "shell": lambda rng: fit_subspace(*skewed_points(rng), np.empty((4, 0)), 1, rng),
    "mixture_and_shell": lambda rng: fit_subspace(*skewed_points(rng), np.eye(4)[:, :2], 3, rng),
    "mixture": lambda rng: fit_subspace(*skewed_points(rng), np.eye(4), 2, rng),
    "separate": lambda rng: Marginals(*skewed_points(rng)).separate(2),
    "alike": lambda rng: Marginals(*skewed_points(rng)).alike(),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_draws_follow_the_stated_density(name):
    rng = np.random.default_rng(1)
    blend = Blend((3, FAMILIES[name](rng)), (1, Round(np.zeros(4))))
    points = blend.draw(40_000, rng)
    weights = np.exp(-blend.log_ratio(points))
    for values, truth in ((1, 1), (points[:, 0], 0), (np.sum(points**2, axis=1), 4)):
        terms = weights * values
        assert terms.mean() == pytest.approx(truth, abs=4 * terms.std() / 200)


def test_idle_inputs_stay_standard_normal():
    points = np.random.default_rng(1).standard_normal((300, 200))
    points[:, 7] = np.abs(points[:, 7])
    marginals = Marginals(points, np.ones(300))
    assert list(np.flatnonzero(marginals.evidence > marginals.convincing)) == [7]


@pytest.mark.parametrize(("dimension", "count", "cosine"), [(100, 300, 0.99), (2001, 2000, 0.6)])
def test_the_slope_is_found(dimension, count, cosine):
    points = np.random.default_rng(1).standard_normal((count, dimension))
    normal = np.full(dimension, dimension**-0.5)
    slope = Slope(dimension)
    for end in (count // 2 + 1, count):
        found = slope.fit(points[:end], points[:end] @ normal)[2]
    assert found @ normal > cosine * np.linalg.norm(found)


def test_facets_find_each_design_point():
    rng = np.random.default_rng(1)
    points = rng.standard_normal((1500, 20))
    facets = Facets(20, rng)
    for _ in range(3):
        facets.fit(points, points[:, :3].max(axis=1))
    for truth in 4 * np.eye(20)[:3]:
        assert np.linalg.norm(facets.design_points(4) - truth, axis=1).min() < 0.5
