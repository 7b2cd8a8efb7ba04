"""The axes of the plot of the runs."""

import numpy as np
import pandas as pd
import pytest

from relframe.report.failures import VERDICT, scatter

EVEN = np.linspace(0, 1, 101)


def drawn(values, stated=None, marks=None):
    table = pd.DataFrame({"k": values, VERDICT: np.arange(len(values)) % 2 == 0})
    columns = ["1e-6", "median", "1 - 1e-6"]
    inputs = stated and pd.DataFrame([stated], index=["k"], columns=columns)
    section = scatter(table, ["k"], marks or {}, inputs=inputs)
    return section.draw().axes[0], section.caption


@pytest.mark.parametrize(
    ("values", "stated", "scale"),
    [
        (10 ** (1.5 * EVEN), None, "log"),
        # The runs crowd at the top, where it fails, and the usual values lie decades below.
        ([1e-9, 1e-8, 1e-7, *(5e-5 + 5e-5 * EVEN)], (1e-9, 4e-7, 2e-4), "log"),
        ([0.0, *10 ** (6 * EVEN)], None, "log"),
        (EVEN + 1e-5, (1e-6, 0.5, 1.0), "linear"),
        (20 + 100 * EVEN**3, None, "linear"),
        (1000 * EVEN**5 - 1, None, "linear"),
        (np.ones(5), (1.0, 1.0, 1.0), "linear"),
    ],
)
def test_the_scale_suits_the_values(values, stated, scale):
    axes, caption = drawn(values, stated)
    assert axes.get_xscale() == scale
    assert ("logarithmic" in caption) == (scale == "log")


def test_a_mark_is_not_lost_to_a_logarithm():
    axes, _ = drawn(10 ** (3 * EVEN), marks={"Mean": {"k": 0.0}})
    assert axes.get_xscale() == "linear"


@pytest.mark.parametrize("far", [(1e-15, 1e9), (0.0, 1e9), (-1e9, np.inf)])
def test_far_runs_are_marked_at_the_edge_and_do_not_squeeze_the_rest(far):
    axes, caption = drawn([*far, *(30 + 60 * EVEN)], (4.0, 60.0, 800.0))
    low, high = axes.get_xlim()
    assert high < 1e5 and low > (1e-2 if axes.get_xscale() == "log" else -1e3)
    counts = {line.get_label(): len(line.get_xdata()) for line in axes.lines}
    assert counts == {"Stable": 51, "Failed": 52, "Off the scale": 2}
    assert "further out" in caption


def test_large_values_carry_their_power_of_ten():
    axes, _ = drawn(2e7 + 4e7 * EVEN)
    assert "3e+07" in [tick.get_text() for tick in axes.get_xticklabels()]
