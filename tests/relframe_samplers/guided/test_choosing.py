from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

from relframe_samplers.guided.choosing import search
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.choosing.particles import Particles
from relframe_samplers.guided.choosing.refining import averages, follow_ups, orphans
from relframe_samplers.guided.choosing.samples import Candidates, choose
from relframe_samplers.guided.learning.committee import Committee, folds_of, informative
from relframe_samplers.guided.learning.imitation import Forecast
from relframe_samplers.guided.learning.link import Link
from relframe_samplers.guided.space import Features, Space, Stratum


def space_of(width):
    nothing = {"discrete": (), "family": None, "period": None}
    return Space(SimpleNamespace(relevance=np.ones(width), dimension=width, **nothing))


def nothing_fails(points):
    return np.full((4, len(points)), 9.0)


def test_samples_with_their_weights_recover_a_probability_however_they_are_steered():
    rng, envelope, means = np.random.default_rng(1), Envelope.about(np.array([[3.0, 0]])), []
    for _ in range(300):
        points = envelope.draw(400, rng)
        distances = np.tile(3 - points[:, 0], (3, 4, 1))
        pool = Candidates(
            points, -envelope.log_ratio(points) - np.log(400), Forecast(*[distances] * 5)
        )
        # So uneven that some candidates are certain to be chosen.
        chances = np.exp(1.5 * points[:, 1]) + 0.5
        chosen, log_weights = choose({Stratum(): pool}, {Stratum(): chances}, 40, rng)
        assert len(np.unique(chosen, axis=0)) == 40
        means.append(np.mean(np.exp(log_weights) * (chosen[:, 0] > 3)))
    error = np.std(means) / np.sqrt(len(means))
    assert error < 0.05 * ndtr(-3)
    assert np.mean(means) == pytest.approx(ndtr(-3), abs=4 * error)


def searched(space, count, rng):
    runs, known = np.zeros((1, space.width)), np.empty((0, space.width))
    while len(runs) <= count:
        new = search.searching(space, known, [Stratum()], [4.5], [runs], nothing_fails, 4.5, 8, rng)
        runs = np.vstack([runs, new])
    return runs


def test_the_search_passes_nearly_every_plane_at_beta_in_few_runs():
    rng = np.random.default_rng(1)
    points, normals = searched(space_of(12), 24, rng), rng.standard_normal((2000, 12))
    normals = np.vstack([normals / np.linalg.norm(normals, axis=1, keepdims=True), np.eye(12)])
    passed = (points @ normals.T > 4.5).any(axis=0)
    assert passed.mean() > 0.97 and passed[-12:].all()
    assert np.abs(points).max() <= 6 + 1e-9


def test_the_allowance_for_an_unfound_mechanism_falls_as_the_search_goes_on():
    rng, space, known = np.random.default_rng(1), space_of(12), ndtr(-4.5)
    imagined = search.Imagined(space, np.empty((0, 12)), rng)
    none, many = (imagined.cleared(searched(space, count, rng)) for count in (0, 64))
    assert search.unfound(none, known, 0.1) > 100 * known
    assert search.unfound(many, known, 0.1) < 0.1 * known


def test_only_a_failure_that_no_known_mechanism_explains_is_followed_toward_the_medians():
    normal = -np.eye(1, 6)
    known = Particles(-4 * normal, normal, normal[:, None], np.zeros(1), np.ones(1, bool))
    failures = np.array([[5.0, 3, 3, 3, 3, 3], [0, 6, 6, 0, 0, 0]])
    rng = np.random.default_rng(1)
    children = follow_ups(space_of(6), orphans(failures, known), nothing_fails, 100, rng)
    assert len(children) == 4
    assert 3 < children[:, 1:3].mean() < 6


def test_the_average_of_far_failures_points_to_their_mechanism_and_is_run_once():
    failures = np.random.default_rng(1).uniform(-3, 3, (8, 12))
    failures[:, 0] = 7
    points = averages(space_of(12), failures, failures, 8)
    assert len(points) and (points[:, 0] > 5).all()
    assert np.linalg.norm(points, axis=1).max() < np.linalg.norm(failures, axis=1).min()
    assert not len(averages(space_of(12), failures, np.vstack([failures, points]), 8))


def test_a_member_does_not_see_the_samples_that_judge_it():
    class Spy:
        def fit(self, runs, rng):
            self.seen = ~np.isnan(runs.values[:, 0])

    runs = SimpleNamespace(points=np.zeros((30, 2)), log_weights=np.resize([0, 0, np.nan], 30))
    committee = Committee(Spy, Features(space_of(2), np.arange(2)), is_margin=True)
    committee.fit(runs, np.ones((30, 1)), np.random.default_rng(1))
    folds = folds_of(runs)
    assert (folds < 0).tolist() == np.isnan(runs.log_weights).tolist()
    for number, member in enumerate(committee.members):
        assert (folds == number).any()
        assert member.seen.tolist() == (folds != number).tolist()


def test_the_link_learns_how_far_the_surrogate_errs_and_whether_the_solver_stalls():
    rng = np.random.default_rng(1)
    distances, errors = rng.uniform(-0.5, 1, 1500), np.full(1500, 0.02)
    failed = distances + 0.08 * rng.standard_normal(1500) < 0
    clean = Link.fitted(distances, errors, failed, False)
    stalled = failed | (rng.random(1500) < 0.1 * np.exp(-distances / 0.5))
    stalling = Link.fitted(distances, errors, stalled, False)
    assert 3 < clean.multiple < 5.5
    far = np.array([0.5]), errors[:1]
    assert clean(*far) < 1e-6
    assert stalling(*far) == pytest.approx(0.1 / np.e, rel=0.6)


def test_a_plateau_says_only_its_sign_but_rounding_and_symmetry_make_none():
    margins = np.random.default_rng(1).normal(1, 1, 200)
    assert informative(margins.round(2)).mean() > 0.95
    assert informative(np.repeat(margins, 2)).all()
    assert informative(margins.clip(max=1.5)).tolist() == (margins < 1.5).tolist()
    assert not informative(np.sign(margins)).any()
