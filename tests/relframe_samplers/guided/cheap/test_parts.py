"""The parts of the work with a cheap model, on plain arrays."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import truncnorm

from relframe.plugin import TrainingSet
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.distance import given_the_side, line, warp_onto
from relframe_samplers.guided.cheap.findings import calls_to_reach
from relframe_samplers.guided.cheap.means import product
from relframe_samplers.guided.cheap.mechanisms import Mechanisms
from relframe_samplers.guided.cheap.plan import plan_for
from relframe_samplers.guided.cheap.route import agrees
from relframe_samplers.guided.cheap.trend import Trend
from relframe_samplers.guided.estimator import Mean


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_no_plan_exceeds_the_cheap_budget_or_leaves_a_stored_run_out(rng):
    for budget, most, stored in rng.integers(1, [100, 2000, 600], (500, 3)):
        alone = SimpleNamespace(returns=rng.choice(["margin", "failed"]))
        cheap = SimpleNamespace(alone=alone, is_instant=rng.random() < 0.5, stored_calls=stored)
        space = SimpleNamespace(width=10, is_whole=rng.random() < 0.5, is_finite=False)
        plan = plan_for(cheap, space, budget, most)
        assert min(stored, most) <= plan.alone <= most - plan.most - budget * plan.repeats
        assert plan.repeats or not plan.each
        cheap.stored_calls = rng.integers(min(stored, most), plan.alone + 1)  # After a kill.
        assert plan_for(cheap, space, budget, most) == plan


def test_only_a_model_that_orders_the_runs_agrees(rng):
    far, near = rng.normal(3, 3, 12), rng.normal(0, 0.1, 60)
    margins = np.append(far, near)
    rough = margins + rng.normal(0.5, 0.2, 72)  # It cannot order those near the limit state.
    assert agrees(rough, margins)
    assert not agrees(-rough, margins)
    assert not agrees(0 * rough, margins)
    assert sum(agrees(rng.permutation(rough), margins) for _ in range(100)) < 3
    assert agrees(np.array([-3.0, -2, 2, 3, 3, 4, 4, 9]), np.array([-1, -1, *[1] * 5, np.nan]))


def test_a_skewed_margin_is_put_on_the_scale_of_its_distance(rng):
    distances = rng.uniform(-2, 4, 200)
    margins = 50 * np.expm1(0.5 * distances)
    assert warp_onto(margins, distances)(margins) == pytest.approx(distances, abs=0.1)


def test_a_far_candidate_does_not_tilt_the_line(rng):
    forecasts = np.append(rng.normal(-1, 0.5, 400), 9)
    shift, scale = line(forecasts, np.append(0.2 + 1.3 * forecasts[:-1], -9))
    assert (shift, scale) == pytest.approx((0.2, 1.3), abs=0.02)


def test_a_verdict_moves_a_forecast_to_its_side():
    found = given_the_side(np.array([0.5, 0.5]), np.array([0.3, 0.3]), np.array([-1, 1]))
    exact = [truncnorm(*ends, 0.5, 0.3).mean() for ends in ((-50, -5 / 3), (-5 / 3, 50))]
    assert found == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize(("count", "is_verdict", "error"), [(25, False, 0.05), (120, True, 0.15)])
def test_the_trend_finds_the_shift_and_the_tilt(rng, count, is_verdict, error):
    def runs(count):
        inputs = rng.standard_normal((count, 5))
        distances = rng.normal(0, np.where(np.arange(count) < 8, 3, 0.4))
        cheap = distances - 1.2 - 0.2 * inputs[:, 0] - tuning.CENTRE
        return np.column_stack([inputs, cheap]), distances

    points, distances = runs(count)
    margins = np.sign(distances) * np.inf if is_verdict else 1e3 * np.expm1(0.3 * distances)
    margins[-1] = np.nan
    trend = Trend()
    trend.fit(TrainingSet(points, margins[:, None], np.ones(6), np.zeros(6, bool), True), rng)
    points, distances = runs(300)
    assert np.sqrt(np.mean((trend.mean(points)[:, 0] - distances)[8:] ** 2)) < error


def test_runs_at_one_mechanism_leave_the_other_in_doubt(rng):
    normals = -np.repeat(np.eye(3), [20, 10, 1], axis=0)  # The third is a member's slip.
    particles = SimpleNamespace(normals=normals, betas=np.repeat([4.0, 5, 3], [20, 10, 1]))
    mechanisms = Mechanisms([particles], 3)
    assert len(mechanisms) == 2

    def features(points):
        distances = np.minimum(4 - points[:, 0], 5 - points[:, 1])
        return np.column_stack([points, mechanisms.shares(points), distances - tuning.CENTRE])

    points, trend = rng.normal([4, 0, 0], 0.6, (30, 3)), Trend()
    indicators = np.array([0, 0, 0, 1, 1, 0], bool)
    trend.fit(TrainingSet(features(points), 4 - points[:, :1], np.ones(6), indicators, True), rng)
    tested, other = trend.forecast(features(np.array([[4.0, 0, 0], [0, 5, 0]])))[1][:, 0]
    assert tested < 0.1 < 0.5 < other


def test_the_interval_holds_the_errors_of_both_phases():
    first = Mean(2.0, 0.6, 2 / np.e**3, 2 * np.e**0.6, 0.0, 50)
    both = product(first, Mean(1.0, 0.4, np.e**-4, np.e**0.8, 0.0, 9))
    assert (both.value, both.error, both.tests) == pytest.approx((1, 0.5, 9))
    assert (both.low, both.high) == pytest.approx((np.e**-5, np.e))


def test_a_lucky_early_error_does_not_count_as_reached():
    course = [(8, None), (16, 0.05), (40, 0.3), (80, 0.09), (200, 0.04)]
    assert [calls_to_reach(cov, course) for cov in (0.5, 0.1, 0.01)] == [16, 80, 200]
