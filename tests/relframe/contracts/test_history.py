import math

import numpy as np
import pytest
from scipy.stats import linregress

from relframe.contracts.history import Trend, hint_of
from relframe.external import ConvergenceRule

STEPS = np.arange(5_000, 100_001, 1_000)


def test_the_trend_is_the_least_squares_line_of_the_last_steps():
    logs = -STEPS / 20_000 + 0.1 * (-1) ** np.arange(len(STEPS))
    trend = Trend.of(np.column_stack([STEPS, np.exp(logs)]).tolist(), 0.5)
    line = linregress(STEPS[45:], logs[45:])
    assert (trend.slope, trend.slope_error) == pytest.approx((line.slope, line.stderr))
    assert trend.level == pytest.approx(line.intercept + line.slope * 100_000)


def test_the_hint_rises_through_the_boundary():
    floors = [0, 4e-6, 8e-6, 1.1e-5, 1e-4, 1e-3]
    runs = [
        ConvergenceRule().judge([[step, floor + 1e-3 * 0.8 ** (step / 1_000)] for step in STEPS])
        for floor in floors
    ]
    assert [run["failed"] for run in runs] == [False] * 3 + [True] * 3
    assert (np.diff([hint_of(run) for run in runs]) > 0).all()


@pytest.mark.parametrize("outputs", [{}, {"history": []}, {"history": 3.0}, {"history": [1, 2]}])
def test_no_history_gives_no_hint(outputs):
    assert math.isnan(hint_of(outputs))
