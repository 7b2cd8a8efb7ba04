from types import SimpleNamespace

import numpy as np
import pytest

from relframe_samplers.archive import Archive
from relframe_samplers.awh.assessment import _doubts
from relframe_samplers.awh.histogram import Histogram
from relframe_samplers.awh.reweighting import likeliest_depths
from relframe_samplers.awh.thresholds import Thresholds


def test_the_histogram_learns_the_depths_and_aims_at_their_slope():
    depths = np.array([0, 1, 2, 3, 6, 9, 12.0])
    histogram = Histogram(np.zeros(7), trust=7, cap=1.5)
    for _ in range(4000):
        visits = histogram.bias * np.exp(-depths)
        histogram.update(8 * visits / visits.sum(), 8)
    assert histogram.depths == pytest.approx(depths, abs=0.1)
    slopes = np.gradient(depths)
    assert histogram.target == pytest.approx(slopes / slopes.sum(), abs=0.01)


def test_the_closed_form_for_thresholds_solves_the_general_equations():
    rng = np.random.default_rng(1)
    ladder = Thresholds([1, 2, 3])
    levels = rng.integers(5, size=3000)
    margins = np.minimum(ladder.values[levels], 4) - rng.exponential(size=3000)
    closed = ladder.depths(margins, levels, np.zeros(3000, int), np.ones((1, 1)), np.zeros(5))
    general = likeliest_depths(
        np.exp(ladder.log_densities(margins)),
        np.ones((1, 3000)),
        np.bincount(levels)[None],
        np.arange(5) * 6.0,
    )
    assert closed == pytest.approx(general, abs=1e-4)
    assert closed[0, -1] == pytest.approx(4, abs=0.3)


def test_an_archive_stays_small_and_favours_no_walker():
    archive = Archive(1000)
    for step in range(2000):
        archive.offer(np.full((16, 1), step), np.arange(16))
    steps, walkers = archive.contents()
    assert 480 <= len(steps) <= 1000
    assert steps.mean() == pytest.approx(1000, rel=0.05)
    assert np.bincount(walkers) == pytest.approx(len(steps) / 16, rel=0.2)


@pytest.mark.parametrize(
    ("trips", "collected", "halves", "words"),
    [
        (50, [1, 1.3], [9, 9.2], None),
        (5, [1, 1.3], [9, 9.2], "5 round trips"),
        (50, [1, 0.3], [9, 9.2], "at threshold 0 the weight histogram is 0.3 times"),
        (50, [1, 1.3], [9, 10], "two halves"),
    ],
)
def test_each_doubt_has_its_warning(trips, collected, halves, words):
    histogram = SimpleNamespace(collected=np.array(collected), wanted=np.ones(2))
    walk = SimpleNamespace(
        round_trips=trips, trips_to_settle=0, histogram=histogram, ladder=Thresholds([0])
    )
    doubts = _doubts(walk, np.array(halves), 0.1)
    assert [words in doubt for doubt in doubts] == ([True] if words else [])
