"""The slopes with a random field."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from relframe_benchmarks import BENCHMARKS
from relframe_benchmarks.slopes import SLOPES, clay_slope

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/slope_references.py"))


@pytest.mark.parametrize("name", ["infinite_slope_short", "clay_slope_long"])
def test_the_listed_reference_is_what_the_script_finds(name):
    pf, cov = SCRIPT["reference"](SLOPES[name][0](), 2000, np.random.default_rng(1))
    assert cov < 0.08
    assert pf / BENCHMARKS[name].reference == pytest.approx(1, abs=4 * cov)


def test_uniform_clay_has_about_taylors_stability_number():
    # A deep circle in a flat slope tends to 0.181, and a firm base lowers that a little.
    safety_per_strength = clay_slope(1, 1, 1).surfaces.sum(axis=1).min()
    assert 0.165 < 1 / (safety_per_strength * 20 * 10) < 0.181
