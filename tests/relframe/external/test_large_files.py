import hashlib
import os
import pickle
import sys
import threading
import tracemalloc
from pathlib import Path

import pytest

import relframe as rf
from relframe import RelframeError
from relframe.external import MissingFile, Program, job_folder, large_files, working_copies
from relframe.plugin import Crash, Executor, Job, hookimpl

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers use sh")


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(job_folder, "LARGE_BYTES", 1000)
    (tmp_path / "base.sav").write_bytes(b"a" * 500_000)
    (tmp_path / "z.dat").write_text("after it")
    return tmp_path / "base.sav"


def program(state, script="head -c 3 base.sav > out"):
    return Program(["sh", "-c", script], files=["base.sav", "z.dat"], base_dir=state.parent)


def start(program, state, name):
    folder = state.parent / "results/jobs" / name
    folder.mkdir(parents=True)
    return program.start({}, Job(folder))


def output(program, state, name, file="out"):
    with start(program, state, name) as process:
        process.wait(success=[0])
        return process.read_text(file)


def inode(state, name):
    return (state.parent / "results/jobs" / name / "base.sav").stat().st_ino


def test_the_fingerprint_is_that_of_the_file_in_memory(state, monkeypatch):
    on_disk = program(state).fingerprint("setting")
    monkeypatch.setattr(job_folder, "LARGE_BYTES", 10**9)
    assert program(state).fingerprint("setting") == on_disk


def test_it_is_hashed_once_until_it_is_saved_again(state, monkeypatch):
    readings, pieces = [], large_files.LargeFile.pieces
    monkeypatch.setattr(large_files.LargeFile, "pieces", lambda f: readings.append(f) or pieces(f))
    first = program(state).fingerprint()
    assert program(state).fingerprint("setting") != first
    large_files._begun.clear()  # As in a new process.
    assert program(state).fingerprint() == first
    assert len(readings) == 1

    before = state.stat()
    with state.open("r+b") as file:
        file.seek(20_000)  # Between the places that are sampled.
        file.write(b"b")
    os.utime(state, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert program(state).fingerprint() != first
    state.write_bytes(b"a" * 500_000)
    assert program(state).fingerprint() == first


def test_it_is_never_in_memory(state):
    os.truncate(state, 60_000_000)
    tracemalloc.start()
    solver = program(state)
    solver.fingerprint()
    assert output(pickle.loads(pickle.dumps(solver)), state, "1") == "aaa"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000_000
    assert solver.files["base.sav"] == state.read_bytes()


def test_runs_in_turn_share_a_copy_and_runs_at_once_do_not(state):
    assert output(program(state), state, "1") == output(program(state), state, "2") == "aaa"
    with start(program(state), state, "3"), start(program(state), state, "4"):
        assert inode(state, "1") == inode(state, "2") == inode(state, "3") != inode(state, "4")
    assert state.stat().st_nlink == 1
    copies = state.parent / "results/working-copies"
    working_copies.tidy(copies)
    assert len(list(copies.glob("*/*"))) == 1


@pytest.mark.parametrize("damage", ["echo b > base.sav", "printf b 1<> base.sav", "rm base.sav"])
def test_a_solver_that_writes_over_it_harms_neither_the_user_nor_the_next_run(state, damage):
    digest = hashlib.sha256(state.read_bytes()).digest()
    solver = program(state, f"head -c 3 base.sav > out; {damage}")
    assert output(solver, state, "1") == output(solver, state, "2") == "aaa"
    assert hashlib.sha256(state.read_bytes()).digest() == digest


def test_a_disk_without_links(state, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    assert output(program(state), state, "1") == output(program(state), state, "2") == "aaa"


def test_saving_it_during_a_study_never_reaches_a_run(state):
    solver = program(state)
    output(solver, state, "1")
    state.write_bytes(b"b" * 500_000)
    with start(solver, state, "2") as process:
        process.wait()
        assert process.read_text("out") == "aaa"
        with pytest.raises(RelframeError, match=r"base\.sav' has changed"):
            output(solver, state, "3")
    assert output(program(state), state, "4") == "bbb"
    assert len(list(state.parent.glob("results/working-copies/1/*"))) == 1


@pytest.mark.parametrize("script", ["true", "echo more >> base.sav"])
def test_as_an_output_it_is_stale_until_it_is_rewritten(state, script):
    with pytest.raises(Crash, match="stale"):
        output(program(state, script), state, "1", "base.sav")
    assert output(program(state, "echo b > base.sav"), state, "2", "base.sav") == "b\n"


def test_an_executor_that_knows_nothing_of_large_files_gets_them_in_the_pickle(state):
    class Elsewhere(Executor):
        def start(self, runner, workers):
            self.runner = pickle.loads(pickle.dumps(runner))
            state.unlink()

        def run(self, inputs, folder):
            return self.runner(inputs, folder, threading.Event())

        def close(self):
            pass

    class Plugin:
        @hookimpl
        def relframe_register_executors(self, register):
            register("elsewhere", Elsewhere)

    rf.register_plugin(Plugin())
    model = rf.adapter(
        "command",
        command=["sh", "-c", "echo {{ x }} size $(wc -c < base.sav)"],
        files=["base.sav"],
        outputs={"size": {"regex": r"size (\d+)"}},
        base_dir=state.parent,
    )
    problem = rf.Problem({"x": rf.dist("normal", mean=0, std=1)}, model, failure="size > 499999")
    assert rf.estimate(problem, "monte_carlo", budget=2, executor="elsewhere").pf == 1


def test_a_machine_that_was_sent_it_runs_and_reads_it(state):
    solver, content = program(state), state.read_bytes()
    state.unlink()
    with pytest.raises(MissingFile) as caught:
        output(solver, state, "1")
    pickle.loads(pickle.dumps(caught.value)).receive(0, content)
    assert output(solver, state, "2") == "aaa"
    assert solver.files["base.sav"] == content
