import subprocess
import sys
import threading
from pathlib import Path

import pytest

import relframe as rf
from relframe.evaluation import portable
from relframe.evaluation.status import read_status
from relframe.plugin import Runner
from relframe.testing import AdapterContract

# Windows lets one process send Ctrl-C to another only through a console that they share.
INTERRUPTIBLE = """
import os, signal, threading, time
from relframe.cli import main
def press():
    while not os.path.exists("press-ctrl-c"): time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)
threading.Thread(target=press, daemon=True).start()
main()
"""


def loads():
    seen = []
    model = rf.Function(lambda x: seen.append(x["load"]) or 1.0)
    problem = rf.Problem({"load": rf.dist("normal", mean=0, std=1)}, model)
    rf.estimate(problem, "monte_carlo", budget=16, seed=1)
    return seen


def test_each_worker_opens_one_solver_and_closes_it(served):
    result = rf.load_study(served.study(more="environment = { SCALE = 2 }")).run(workers=2)
    assert result.pf == sum(2 * load > 0.5 for load in loads()) / 16
    assert (result.solver_runs, served.count("open"), served.count("quit")) == (16, 2, 2)
    assert not served.alive()


@pytest.mark.parametrize(("mood", "words"), [("dies", "is gone"), ("hangs", "timeout")])
def test_it_is_opened_again_after_a_crash(served, mood, words):
    result = rf.load_study(served.study(mood, "timeout = 1")).run()
    crashes = read_status(served.folder / "study-results")["crashed_runs"]
    assert len(crashes) == sum(load > 0.8 for load in loads()) > 0
    assert all(words in crash["reason"] and crash["folder"] for crash in crashes)
    assert result.pf == sum(load > 0.5 for load in loads()) / 16
    assert served.count("open") == served.count("close") == 1 + len(crashes)
    assert not served.alive()


def test_opening_is_no_part_of_the_timeout(served):
    assert rf.load_study(served.study("slow start", "timeout = 1")).run().crashes == 0


def test_a_solver_that_cannot_be_opened_is_no_failure_of_the_structure(served, monkeypatch):
    monkeypatch.setattr(portable, "_SECONDS_BEFORE_OPENING_AGAIN", (0,))
    with pytest.raises(rf.RelframeError, match=r"could not be opened.*no seat is free"):
        rf.load_study(served.study("no licence")).run()
    assert served.count("refused") == 2
    assert read_status(served.folder / "study-results")["stored_runs"] == 0


def test_opening_does_not_hang_for_ever(served, monkeypatch):
    monkeypatch.setattr(portable, "_SECONDS_BEFORE_OPENING_AGAIN", ())
    study = rf.load_study(served.study("never starts"))
    study.problem.model.open_timeout = 1
    with pytest.raises(rf.RelframeError, match="did not open within 1 s"):
        study.run()
    assert not served.alive()


@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_it_is_closed_in_mid_run_however_relframe_ends(served, ending):
    command = [sys.executable, "-c", INTERRUPTIBLE, "run", served.study("stuck"), "--workers=2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            served.until(lambda: served.count("stuck") == 2)
            assert len(served.alive()) == 2
            if ending == "interrupt":
                Path("press-ctrl-c").touch()
                assert b"Traceback" not in process.communicate(timeout=60)[1]
                assert (process.returncode, served.alive()) == (130, [])
        finally:
            process.kill()
    served.until(lambda: not served.alive())
    # Windows ends the workers of a killed relframe at once.
    assert served.count("close") == 2 or (ending, sys.platform) == ("kill", "win32")
    assert read_status(served.folder / "study-results")["stored_runs"] == 0


def test_the_trial_run_has_the_environment_and_closes_the_solver(served):
    study = served.study(more="environment = { SCALE = -3 }")
    study.write_text(study.read_text().replace("mean = 0", "mean = 1"))
    shown = subprocess.check_output([sys.executable, "-m", "relframe", "check", study], text=True)
    assert "sag = -3" in shown
    assert (served.count("open"), served.count("quit")) == (1, 1)


def test_a_plain_runner_opens_it_for_one_run(served, tmp_path):
    model = rf.load_study(served.study()).problem.model
    assert Runner(model)({"load": 2.0}, tmp_path / "job", threading.Event()).outputs == {"sag": 2}
    assert (served.count("quit"), hasattr(model, "process")) == (1, False)


def test_the_contract_catches_state_that_a_collapse_leaves(served, tmp_path):
    check = AdapterContract().test_an_open_solver_carries_nothing_over
    check(rf.load_study(served.study()).problem, tmp_path / "sound")
    with pytest.raises(AssertionError, match="state leaks"):
        check(rf.load_study(served.study("leaks")).problem, tmp_path / "leaky")
    assert not served.alive()
