from functools import partial

import numpy as np
import pytest
from scipy.special import ndtr

from relframe_samplers.guided import exploration
from relframe_samplers.guided.committee import MEMBERS, Committee, Layout
from relframe_samplers.guided.estimator import _factors, _steadied, _unmet
from relframe_samplers.guided.link import DISTANCES, fit_link
from relframe_samplers.guided.newton import System
from relframe_samplers.guided.polytope import Polytope
from relframe_samplers.guided.proposal import _under_cap
from relframe_samplers.guided.ramps import Ramps
from relframe_samplers.guided.scaling import Scaling, informative, simplest_scaling
from relframe_samplers.guided.short_cuts import short_cuts


def fitted(points, outputs, network=Ramps):
    rng = np.random.default_rng(1)
    committee = Committee(np.ones(points.shape[1]), rng, network=network)
    committee.fit(Layout(points, np.arange(len(points)) % MEMBERS, 4.0), outputs, rng)
    return committee


@pytest.mark.parametrize("dimension", [3, 15])
@pytest.mark.parametrize("network", [Ramps, Polytope])
def test_a_committees_gradients_are_those_of_its_values(dimension, network):
    points = 2 * np.random.default_rng(2).standard_normal((80, dimension))
    margins = 3 - np.abs(points[:, 0]) - 0.2 * points[:, 1] * points[:, 2]
    snapshot = fitted(points, margins, network).snapshot
    gradients = snapshot(points)[1]
    for column, step in enumerate(0.02 * np.eye(dimension)):
        rise = snapshot.values(points + step) - snapshot.values(points - step)
        assert rise / 0.04 == pytest.approx(gradients[:, column], abs=0.02)


def test_a_polytope_learns_the_weakest_of_many_elements_where_ramps_cannot():
    points, fresh = 2 * np.random.default_rng(11).standard_normal((2, 200, 16))
    misses = {}
    for network in (Ramps, Polytope):
        committee = fitted(points, 3 + points.min(axis=1), network)
        forecasts = committee.scaling.undone(committee.snapshot.values(fresh))
        misses[network] = np.median(np.abs(forecasts - 3 - fresh.min(axis=1)))
    assert misses[Polytope] < misses[Ramps] / 3


def test_a_member_does_not_see_the_runs_that_judge_it():
    points = 2 * np.random.default_rng(3).standard_normal((60, 2))
    outputs = np.where(points[:, 0] > 1, -1.0, 1.0)
    spoilt = np.where(np.arange(60) % MEMBERS == 0, -outputs, outputs)
    before, after = (fitted(points, given).snapshot.values(points) for given in (outputs, spoilt))
    assert np.array_equal(before[0], after[0])
    assert not np.allclose(before[1], after[1], atol=0.1)


@pytest.mark.parametrize("shape", [(7, 20), (20, 7)])
def test_a_step_is_the_same_by_weights_and_by_runs(shape):
    rng = np.random.default_rng(4)
    jacobian, offset, pulls = rng.normal(size=shape), *(rng.normal(size=size) for size in shape)
    inverse = np.linalg.inv(jacobian @ jacobian.T + np.eye(shape[0]))
    system = System(jacobian)
    assert system.step(pulls, offset, 1) == pytest.approx(inverse @ (jacobian @ pulls + offset))
    assert system.determined() == pytest.approx(1 - inverse.diagonal())


def link_of(runs, strays):
    rng = np.random.default_rng(5)
    distances = rng.uniform(-0.3, 1, runs)
    failed = distances < 0.05 * rng.standard_normal(runs)
    failed |= rng.random(runs) < strays * ndtr(-distances / 0.45)
    return fit_link(distances, failed, np.full(runs, np.nan), 4.8)


def test_the_link_learns_strays_and_fears_them_until_runs_rule_them_out():
    masses = np.exp(-0.5 * (4.8 - DISTANCES) ** 2)
    masses /= masses[DISTANCES <= 0].sum()
    clean, rough = link_of(2000, 0), link_of(2000, 0.2)
    assert (clean.strays, rough.strays) == (0, 0.2)
    assert clean.width == pytest.approx(0.05, rel=0.25)
    assert link_of(30, 0).unseen(masses) > 1 > 0.2 > clean.unseen(masses)


def test_a_batch_counts_by_how_well_it_covers_the_boundary():
    tests = np.concatenate([np.ones(20), np.zeros(20), np.full(20, 0.5)])
    factors = _factors(tests, np.repeat(np.arange(3), 20), np.full(3, 20.0))
    whole, beside, half = factors[::20]
    assert factors.sum() == pytest.approx(1)
    assert whole > 5 * half > 1000 * beside > 0


def test_steadying_holds_back_noise_but_not_a_real_correction():
    forecasts, parts = np.full(100, 0.01), np.resize([0.011, -0.009], 100)
    steadied = partial(_steadied, centre=0, say=0)
    assert 1 < steadied(1.1, parts, forecasts, noise=0.01, spread=1e-4) < 1.01
    assert steadied(3.0, parts + 0.019, forecasts, noise=0.01, spread=1e-4) > 2.8
    assert 1.2 < steadied(41.0, np.array([40.0]), np.ones(1), noise=1e-6, spread=0.1) < 2


def test_samples_that_test_the_surrogate_well_correct_it_in_full():
    forecasts, parts = np.full(1000, 1e-3), np.full(1000, -1e-4)
    few, many = (_steadied(0.9, parts, forecasts, 1e-3, 0, 0.01, say) for say in (0, 1))
    assert few > 0.92 and many == pytest.approx(0.9)


def test_only_a_forecast_that_the_members_do_not_share_is_left_out():
    assert _unmet(np.array([1.3, 0.1, 0.1, 0.1])) == pytest.approx((0.4, 0.3))
    assert _unmet(np.full(4, 0.4)) == pytest.approx((0.4, 0))
    assert _unmet(np.full(4, -0.4)) == (0, 0)


def test_capped_chances_still_average_one():
    boosts = np.random.default_rng(6).pareto(0.7, 500)
    capped = _under_cap(boosts / boosts.mean(), 10)
    assert (capped.mean(), capped.max()) == pytest.approx((1, 10))


def test_far_runs_soon_pass_every_plane_that_no_run_has_passed():
    rng, stable = np.random.default_rng(7), np.empty((0, 3))
    for start in range(0, 30, 3):
        turns = start + np.arange(3)
        found = exploration.searching(
            np.ones(3), lambda points: np.full((MEMBERS, len(points)), 9.0), stable, 5, turns, rng
        )
        stable = np.vstack([stable, found])
    normals = rng.standard_normal((500, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    assert ((stable @ normals.T).max(axis=0) > 5).all()
    assert np.abs(stable).max() <= 6.5


def test_a_short_cut_leads_from_far_failures_to_a_likely_one_and_is_not_taken_twice():
    rng, normal = np.random.default_rng(13), np.ones(8) / np.sqrt(8)
    far = rng.uniform(-6, 6, (150, 8))
    failed, stable = far[far @ normal > 4], far[far @ normal <= 4]

    def taken(surprises, stable, distance=2.0):
        def distances(points):
            return np.full((MEMBERS, len(points)), distance)

        return short_cuts(surprises, 1, stable, np.ones(8), distances, 4.5, rng)

    first = taken(failed, stable)[0]
    assert first @ normal > 4 and np.linalg.norm(first) == pytest.approx(6)
    assert np.linalg.norm(failed, axis=1).min() > 7
    assert not len(taken(failed[:1], stable)), "One failure gives no direction."
    assert not len(taken(failed, stable, distance=-1.0)), "The surrogate knows of it."
    later = taken(failed, np.vstack([stable, first]))
    assert (np.linalg.norm(later - first, axis=1) > 1).all()


def test_a_plateau_says_only_its_sign_but_rounding_and_symmetry_make_none():
    margins = np.random.default_rng(8).normal(0, 1, 100)
    assert informative(np.tile(margins, 2)).all()
    assert informative(np.append(margins, [-1.0] * 3)).tolist() == [True] * 100 + [False] * 3
    near_zero = np.append(margins, np.random.default_rng(9).normal(0, 0.01, 100))
    assert informative(near_zero.round(2)).all()
    clipped = margins.round(2).clip(-0.5)
    assert np.array_equal(informative(clipped), clipped > -0.5)
    assert not informative(np.sign(margins)).any()


def test_the_scaling_straightens_a_margin_that_plunges():
    points = 2 * np.random.default_rng(10).standard_normal((60, 3))
    margins = 50 - np.exp(points[:, 0] + points[:, 1])
    scaling = simplest_scaling(points, margins, None)
    assert np.corrcoef(scaling(margins), points[:, 0] + points[:, 1])[0, 1] < -0.98
    assert scaling.undone(scaling(margins)) == pytest.approx(margins)
    assert scaling(np.zeros(1)) == pytest.approx(0, abs=1e-9)


def test_no_scale_is_chosen_that_leaves_only_the_sign():
    rng = np.random.default_rng(12)
    # The far runs fail and the near ones do not, so parabolas fit the sign better than the margin.
    points = np.vstack([rng.standard_normal((60, 20)), rng.uniform(-6, 6, (60, 20))])
    margins = 4.5 - points.max(axis=1)
    slopes = simplest_scaling(points, margins, None).slope(np.array([0.0, 1.0]))
    assert slopes[0] < 3 * slopes[1]


def test_a_scale_knows_when_the_margins_pass_the_end_that_it_is_centred_on():
    scaling = Scaling(centre=-2, width=0.01)
    assert not scaling.is_overrun(np.array([-2.0, 50]))
    assert scaling.is_overrun(np.array([-2.1, 1]))
    assert not Scaling(centre=0, width=0.01).is_overrun(np.array([-9.0, 9]))


def test_a_margin_that_plunges_on_the_failed_side_is_not_taken_for_strays():
    rng = np.random.default_rng(13)
    distances = rng.uniform(-0.6, 0.6, 600)
    errors = 0.03 * rng.standard_normal(600) + (distances < -0.2) * rng.exponential(0.5, 600)
    assert fit_link(distances, distances < errors, errors, 4.8).strays == 0
