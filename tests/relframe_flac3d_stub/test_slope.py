import math
import runpy
import threading
from pathlib import Path

import pytest

from relframe.plugin import Runner
from relframe.study.study import load_study

EXAMPLE = Path(__file__).parents[2] / "examples" / "slope"


def test_the_mesh_is_what_its_script_writes():
    written = runpy.run_path(EXAMPLE / "make_mesh.py")["grid_text"]()
    assert (EXAMPLE / "slope.f3grid").read_text() == written


@pytest.mark.parametrize(("factor", "failed"), [(0.5, False), (0.97, False), (1.12, True)])
def test_the_slope_fails_near_its_published_factor_of_safety_of_one(tmp_path, factor, failed):
    model = load_study(EXAMPLE / "study.toml").problem.model
    phi = math.degrees(math.atan(math.tan(math.radians(20)) / factor))
    inputs = {"c": 12380 / factor, "phi": phi, "density": 20e3 / 9.81}
    outcome = Runner(model)(inputs, tmp_path / "job", threading.Event())
    assert outcome.outputs["failed"] is failed
