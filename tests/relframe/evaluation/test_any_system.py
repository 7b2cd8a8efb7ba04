"""A study that is killed and resumed, without a POSIX shell or signals."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import relframe as rf
from relframe.evaluation.status import read_status

SOLVER = """
import os, sys, time
load, folder = float(sys.argv[1]), sys.argv[2]
if load < -1 and os.path.exists(os.path.join(folder, "hold")):
    open(os.path.join(folder, "held"), "w").close()
    time.sleep(600)
print("sag", load)
"""
STUDY = """
inputs.load = {{ dist = "normal", mean = 0, std = 1 }}
failure.when = "sag > 0.5"
sampler = {{ method = "monte_carlo", budget = 12, seed = 1 }}
[model]
adapter = "command"
command = ["python", "-IS", "solver.py", "{{{{ load }}}}", '{folder}']
outputs.sag.regex = 'sag (\\S+)'
"""


def test_a_killed_study_frees_its_folder_and_keeps_its_runs(tmp_path):
    (folder := tmp_path / "Förbifart #1").mkdir()
    (folder / "solver.py").write_text(SOLVER)
    (folder / "study.toml").write_text(STUDY.format(folder=folder), encoding="utf-8")
    (folder / "hold").touch()
    study, out = rf.load_study(folder / "study.toml"), folder / "study-results"
    with subprocess.Popen([sys.executable, "-m", "relframe", "run", study.path]) as process:
        try:
            while not (folder / "held").exists():
                assert process.poll() is None
                time.sleep(0.02)
            assert read_status(out)["state"] == "running"
            with pytest.raises(rf.RelframeError, match="Another run"):
                study.run()
        finally:
            process.kill()
    stored = read_status(out)["stored_runs"]
    assert read_status(out)["state"] == "killed" and 0 < stored < 12
    (folder / "hold").unlink()
    resumed, calm = study.run(workers=2), study.run(workers=2, out=Path("calm"))
    assert (resumed.pf, resumed.solver_runs) == (calm.pf, 12 - stored)
