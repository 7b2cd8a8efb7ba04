"""The weights of single years, with a distance that is exact, against quadrature."""

import numpy as np
import pytest
from scipy.stats import norm

from relframe.plugin import DiscreteColumn, Period
from relframe.problem.period import Year
from relframe_samplers.arrays import quasi_normal
from relframe_samplers.guided.years.lives import Lives
from relframe_samplers.guided.years.target import Ranks

SCORES = np.linspace(-8, 8, 1601)
LOADS = {  # Of two yearly columns, and the chance that each exceeds a level.
    "one": (lambda y: y[:, 0], norm.sf),
    "either": (lambda y: y.max(axis=1), lambda z: 1 - norm.cdf(z) ** 2),
    "both sides": (lambda y: np.abs(y[:, 1]), lambda z: np.minimum(2 * norm.sf(z), 1)),
    "none": (lambda y: 0 * y[:, 0], lambda z: 1.0 * (z < 0)),
}


def weighted(load, trend, last, shift=0.0):
    """Ranks by a distance that is `shift` too large, the points' masses, and the true failures."""
    year, own, centre, scale = None, Year(last), [2.3, 0, 0], [1, 1.7, 1.7]
    points = quasi_normal(2048 if trend else 8192, 3, np.random.default_rng(0)) * scale + centre
    masses = np.prod(norm.pdf(points) / norm.pdf(points, centre, scale), axis=1) / len(points)
    if trend:  # Each point in every year.
        year = DiscreteColumn("year", 3, own.edges, own.coordinates, own.log_masses)
        points = np.column_stack(
            [np.repeat(points, last, 0), np.tile(own.coordinates, len(points))]
        )
        masses = np.outer(masses, np.exp(own.log_masses)).ravel()

    def distance(points, member):
        drift = trend(own.from_normal(points[:, 3])) if trend else 0
        return 3 + shift - 0.9 * points[:, 0] - 0.4 * LOADS[load][0](points[:, 1:3]) - drift

    period = Period(years=last, survived=0, columns=np.array([1] if trend else [1, 2]), year=year)
    lives = Lives(distance, period, points, is_final=True)
    return Ranks(lives, lives), masses, distance(points, 0) < shift


def exact(load, trend, start, end):
    drift = trend(np.arange(1, end + 1.0)[:, None]) if trend else np.zeros((end, 1))
    standing = np.cumprod(1 - LOADS[load][1]((3 - 0.9 * SCORES - drift) / 0.4), axis=0)
    left = [1, *standing @ norm.pdf(SCORES) * (SCORES[1] - SCORES[0])]
    return left[start] - left[end]


@pytest.mark.parametrize(
    ("load", "trend"),
    [
        *((load, None) for load in LOADS),
        ("one", lambda year: 0.06 * year),
        ("one", lambda year: 0.5 * (year > 7)),
        ("none", lambda year: 0.06 * year),
    ],
)
def test_the_worst_years_add_up_to_the_period(load, trend):
    last = 10 if trend else 30
    ranks, masses, failed = weighted(load, trend, last)
    for start, end in [(0, last), (0, 3), (5, last)]:
        found = masses @ (failed * ranks.weights((start, end)).direct) * (end - start)
        assert found == pytest.approx(exact(load, trend, start, end), rel=0.1, abs=1e-9)


def test_a_surrogate_that_sees_no_load_is_bounded_by_its_misses():
    ranks, masses, forecast = weighted("none", None, 30)
    failed, within = weighted("one", None, 30)[2], ranks.weights((0, 30)).within
    found, truth = 30 * masses @ (failed * within), exact("one", None, 0, 30)
    assert found < truth / 2
    assert found + 30 * masses @ ((failed != forecast) * ranks.unranked((0, 30))) > truth


@pytest.mark.parametrize("shift", [-0.3, 0.3])
@pytest.mark.parametrize("span", [(0, 30), (10, 30)])
def test_the_misses_correct_a_wrong_limit_state(shift, span):
    ranks, masses, failed = weighted("one", None, 30, shift)
    weights, forecast = ranks.weights(span), ranks.own.levels < 0
    alone = masses @ (forecast * weights.direct) * (span[1] - span[0])
    misses = masses * (1.0 * failed - forecast) * (weights.within - weights.earlier)
    truth = exact("one", None, *span)
    assert abs(np.log(alone / truth)) > 0.5
    assert alone + misses.sum() * (span[1] - span[0]) == pytest.approx(truth, rel=0.15)
