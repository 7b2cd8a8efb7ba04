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


def test_the_factor_of_safety_marks_where_the_slope_stops_coming_to_rest(tmp_path):
    def run(study, factor=1.0):
        phi = math.degrees(math.atan(math.tan(math.radians(27)) / factor))
        inputs = {"c": 14e3 / factor, "phi": phi, "density": 2000.0}
        runner = Runner(load_study(EXAMPLE / study).problem.model)
        return runner(inputs, tmp_path / "job", threading.Event()).outputs

    fos = run("fos.toml")["fos"]
    assert not run("study.toml", 0.99 * fos)["failed"]
    assert run("study.toml", 1.02 * fos)["failed"]
