import linecache
import os
import random
import signal
import subprocess
import sys
import time

import pytest

import relframe as rf
from relframe.evaluation.status import read_status


def numbers(result):
    return result.pf, tuple(result.interval), result.calls, result.crashes


def test_kills_at_random_moments_lose_nothing_and_change_nothing(site):
    site.write(budget=300)
    undisturbed = rf.load_study(site.study).run(out=site.folder / "calm", workers=8)
    distinct = len(site.words("starts"))
    (site.folder / "starts").unlink()
    chance, in_flight = random.Random(1), 0
    for name, workers in [("SIGKILL", 1), ("SIGINT", 5), ("SIGKILL", 4), ("SIGHUP", 2)]:
        goal = len(site.words("starts")) + chance.randint(1, 40)
        process = site.start("--workers", workers)
        site.until(lambda goal=goal: len(site.words("starts")) >= goal)
        time.sleep(chance.uniform(0, 0.02))
        process.send_signal(getattr(signal, name))
        stderr = process.communicate(timeout=60)[1]
        assert "Traceback" not in stderr
        expected = (-9, "killed") if name == "SIGKILL" else (130, "interrupted")
        assert (process.returncode, site.status()["state"]) == expected
        in_flight += workers
    assert numbers(rf.load_study(site.study).run(workers=3)) == numbers(undisturbed)
    assert distinct <= len(site.words("starts")) <= distinct + in_flight
    assert not (site.out / "jobs").exists()


def test_the_default_method_resumes_from_a_kill_to_the_same_numbers(site):
    study = rf.load_study(site.study)
    undisturbed = study.run(method="auto", budget=100, out=site.folder / "calm", workers=4)
    (site.folder / "starts").unlink()
    process = site.start("--method", "auto", "--budget", 90)
    site.until(lambda: len(site.words("starts")) >= 50)
    process.kill()
    process.communicate(timeout=60)
    assert numbers(study.run(method="auto", budget=100, workers=3)) == numbers(undisturbed)
    assert len(site.words("starts")) <= 101


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_live_run_is_seen_refuses_a_second_and_leaves_no_solver(site, name):
    study = rf.load_study(site.study)
    study.run(budget=20, workers=4)
    (site.folder / "hold").touch()
    process = site.start("--workers", 2)
    site.until(lambda: len(site.words("held")) == 4 and site.status()["calls"] == 20)
    assert (site.status()["state"], site.status()["stored_runs"]) == ("running", 20)
    assert not (site.out / "result.json").exists()
    assert rf.Result.load(site.out / "previous").calls == 20
    with pytest.raises(rf.RelframeError, match="Another run"):
        study.run()
    assert len(site.survivors()) == 4
    process.send_signal(getattr(signal, name))
    process.communicate(timeout=60)
    site.until(lambda: not site.survivors())
    assert (site.status()["stored_runs"], site.status()["crashes"]) == (20, 0)


@pytest.mark.parametrize(
    "connection", [os.pipe, getattr(os, "openpty", None)], ids=["tee", "terminal"]
)
def test_an_interrupt_exits_with_130_though_nobody_reads_the_messages(site, connection):
    (site.folder / "hold").touch()
    reader, writer = connection()
    command = [sys.executable, "-m", "relframe", "run", site.study]
    process = subprocess.Popen(command, stdout=writer, stderr=writer)
    try:
        site.until(lambda: len(site.words("held")) == 2)
        os.close(reader)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 130
    finally:
        os.close(writer)
        process.kill()
        process.wait()
    assert not site.survivors()


def test_a_solver_that_is_signalled_just_before_relframe_is_no_crash(site):
    (site.folder / "hold").touch()
    process = site.start()
    site.until(lambda: len(site.words("held")) == 2)
    os.kill(int(site.words("held")[0]), signal.SIGTERM)
    time.sleep(0.03)
    process.terminate()
    process.communicate(timeout=60)
    assert site.status()["stored_runs"] == 0


def test_a_python_model_stuck_in_compiled_code_dies_with_relframe(site):
    site.use_python(
        "import ctypes, os, pathlib, subprocess\n"
        "def sag(values):\n"
        "    child = subprocess.Popen(['sleep', '600'])\n"
        "    pathlib.Path(__file__).with_name('held').write_text(f'{os.getpid()} {child.pid}')\n"
        "    ctypes.PyDLL(None).sleep(600)\n"
    )
    process = site.start()
    site.until(lambda: len(site.survivors()) == 2)
    process.kill()
    site.until(lambda: not site.survivors())


def test_a_python_model_that_dies_or_exits_is_a_crash_with_one_worker_too(site):
    site.use_python(
        "import os, sys\n"
        "def sag(values):\n"
        "    if values['load'] > 2: os._exit(0)\n"
        "    if values['load'] < -1: sys.exit(0)\n"
        "    return {'sag': values['load']}\n"
    )
    result = rf.load_study(site.study).run(method="monte_carlo", budget=40)
    loads = result.tables["runs"]["load"]
    reasons = [crash["reason"] for crash in site.status()["crashed_runs"]]
    assert sum("exit code 0" in reason for reason in reasons) == (loads > 2).sum() > 0
    assert sum("SystemExit" in reason for reason in reasons) == (loads < -1).sum() > 0


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("out", [None, "out"])
def test_sys_exit_does_not_end_the_caller(vectorized, out):
    model = rf.Function(lambda values: sys.exit(0), vectorized=vectorized)
    problem = rf.Problem({"load": rf.dist("normal", mean=0, std=1)}, model)
    with pytest.raises(rf.CrashError, match="SystemExit"):
        rf.estimate(problem, "monte_carlo", budget=5, out=out)


def test_an_interrupt_at_any_line_leaves_the_folder_ready_to_resume(site):
    """The interrupt is raised by a trace function, at a chosen line of the evaluation layer."""
    study = rf.load_study(site.study)
    options = {"method": "monte_carlo", "budget": 6, "workers": 3}

    def run(out, stop_at):
        lines = 0

        def trace(frame, event, _):
            nonlocal lines
            if f"relframe{os.sep}evaluation" not in frame.f_code.co_filename:
                return None
            # A real signal is never delivered between a with-block's end and its __exit__.
            if event == "line" and not _is_with(frame):
                lines += 1
                if lines == stop_at:
                    raise KeyboardInterrupt
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            return study.run(out=out, **options), lines
        except KeyboardInterrupt:
            return None, lines
        finally:
            sys.settrace(before)

    undisturbed, lines = run(site.folder / "calm", None)
    interrupted = 0
    for stop_at in random.Random(1).sample(range(1, lines), 25):
        out = site.folder / f"out{stop_at}"
        interrupted += run(out, stop_at)[0] is None
        assert numbers(study.run(out=out, **options)) == numbers(undisturbed), stop_at
        assert read_status(out)["stored_runs"] == 6
    assert interrupted > 15


def _is_with(frame):
    return linecache.getline(frame.f_code.co_filename, frame.f_lineno).lstrip().startswith("with ")
