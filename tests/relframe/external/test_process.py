import os
import re
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from relframe.external import Program, windows
from relframe.external import process as process_module
from relframe.plugin import Crash, Job

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the solvers use sh and setsid")

# Each descendant escapes in its own way, and notes its number once it has.
FAMILY = """
note='echo $$ >> pids; exec sleep 600'
sh -c "$note" &
(setsid sh -c "$note" >/dev/null 2>&1 &)
(env -i sh -c "$note" >/dev/null 2>&1 &)
(setsid env -i sh -c "$note" &)
echo $$ >> pids
until [ "$(wc -l < pids)" -eq 5 ]; do sleep 0.01; done
echo ready
"""
READY = {"ready": re.compile("ready")}


def start(folder, script, job=None, **options):
    program = Program(["sh", "-c", script], base_dir=folder, **options)
    return program.start({}, job or Job(folder))


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def survivors(folder):
    alive = []
    for pid in (folder / "pids").read_text().split():
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                alive.append(pid)
    return alive


@pytest.fixture(params=["pidfd", "no pidfd"])
def either_wait(request, monkeypatch):
    if request.param == "no pidfd":
        monkeypatch.delattr(os, "pidfd_open", raising=False)


def test_nothing_outlives_a_normal_exit(tmp_path, either_wait):
    with start(tmp_path, FAMILY + "exit 7") as process:
        assert process.wait() == 7
    assert survivors(tmp_path) == []


def test_nothing_outlives_an_early_exit(tmp_path, either_wait):
    with start(tmp_path, FAMILY + "sleep 600") as process:
        next(process.watch(READY))
        assert len(survivors(tmp_path)) == 5
    assert survivors(tmp_path) == []


def test_nothing_outlives_an_interrupt(tmp_path):
    job = Job(tmp_path)
    with (
        pytest.raises(Crash, match="interrupted"),
        start(tmp_path, FAMILY + "sleep 600", job) as process,
    ):
        next(process.watch(READY))
        threading.Timer(0.05, job.cancelled.set).start()
        process.wait()
    assert survivors(tmp_path) == []


@pytest.mark.parametrize("then", ["sleep 600", "exec >&- 2>&-; sleep 600", "yes"])
def test_nothing_outlives_a_timeout(tmp_path, then):
    with (
        pytest.raises(Crash, match=r"timeout.* 0\.3 s"),
        start(tmp_path, FAMILY + then, timeout=0.3) as process,
    ):
        eventually(lambda: (tmp_path / "pids").exists() and len(survivors(tmp_path)) == 5)
        process.wait()
    assert survivors(tmp_path) == []


def test_ending_one_run_spares_the_others(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    with (
        start(tmp_path / "a", "sleep 600") as first,
        start(tmp_path / "b", FAMILY + "wait") as other,
    ):
        next(other.watch(READY))
        with pytest.raises(Crash, match="missing"):
            first.read_text("nothing")
        assert len(survivors(tmp_path / "b")) == 5


HOST = """
import os, re, sys, time
from pathlib import Path
from relframe.external import Program
from relframe.plugin import Job

with Program(["sh", "-c", sys.argv[1]], base_dir=Path()).start({}, Job(Path())) as process:
    next(process.watch({"ready": re.compile("ready")}))
    if os.fork() == 0:  # As multiprocessing does. This copy must not keep the guard waiting.
        sys.stdin.read()
        os._exit(0)
    print("ready", flush=True)
    process.wait()
"""


def test_nothing_outlives_a_killed_relframe(tmp_path):
    command = [sys.executable, "-c", HOST, FAMILY + "exec env -i sleep 600"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, stdin=pipe, stdout=pipe) as host:
        try:
            assert host.stdout.readline() == b"ready\n"
            assert len(survivors(tmp_path)) == 5
        finally:
            host.kill()
        eventually(lambda: not survivors(tmp_path))


def test_a_killed_guard_is_replaced(tmp_path):
    from relframe.external import posix

    with start(tmp_path, "true") as process:
        process.wait()
    guard = posix._guard._process
    guard.kill()
    guard.wait()
    with start(tmp_path, "true") as process:
        assert process.wait() == 0
    assert posix._guard._process.poll() is None


def test_a_huge_line_in_a_legacy_code_page_is_searched_but_not_kept(tmp_path):
    half = "head -c 50000000 /dev/zero | tr '\\0' '\\345'"
    script = f"printf first; {half}; printf ' y=42 '; {half}; printf ' last'; exit 3"
    tracemalloc.start()
    try:
        with pytest.raises(Crash, match="exit code 3") as crash, start(tmp_path, script) as process:
            found = [match[1] for _, match in process.watch({"y": re.compile(r"y=(\S+)")})]
            process.wait(success=[0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    log = (tmp_path / "relframe.log").read_bytes()
    assert found == ["42"]
    assert peak < 5e6 and len(log) < 1.1e6
    assert log.startswith(b"first") and log.endswith(b"last") and b"left out 99000016" in log
    assert crash.value.log.endswith("åå last") and len(crash.value.log) <= 4_000


def test_a_log_of_middling_size_is_whole(tmp_path):
    with start(tmp_path, "seq 120000") as process:
        process.wait()
    assert (tmp_path / "relframe.log").read_text().split() == [str(n + 1) for n in range(120_000)]


def test_errors_are_echoed_and_a_signal_is_named(tmp_path):
    heard = []
    job = Job(tmp_path, echo=heard.append)
    with (
        pytest.raises(Crash, match=f"signal {signal.SIGTERM:d}"),
        start(tmp_path, "echo a; cat; echo b >&2; kill $$", job) as process,
    ):
        process.wait(success=[0])
    assert "".join(heard) == "a\nb\n"


def test_a_copied_program_starts_from_many_threads_and_leaks_nothing(tmp_path):
    (tmp_path / "run").write_text("#!/bin/sh\nexit {{ n }}\n")
    program = Program(["./run"], templates=["run"], base_dir=tmp_path)

    def run(n):
        (tmp_path / str(n)).mkdir()
        with program.start({"n": n}, Job(tmp_path / str(n))) as process:
            return process.wait()

    run(100)
    before = psutil.Process().num_fds()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(run, range(100))) == list(range(100))
    assert psutil.Process().num_fds() <= before


def test_the_reader_and_fallback_for_windows(tmp_path, monkeypatch):
    """All of it but the Job Object runs here too."""
    monkeypatch.setattr(process_module, "Child", windows.Child)
    with start(tmp_path, "seq 100000; exit 4") as process:
        found = [match[0] for _, match in process.watch({"last": re.compile("100000")})]
        assert (found, process.wait()) == (["100000"], 4)
    with start(tmp_path, "sleep 600 & echo $! $$ > pids; echo ready; yes") as process:
        next(process.watch(READY))
    eventually(lambda: survivors(tmp_path) == [])
    eventually(lambda: all(thread.name != "relframe-console" for thread in threading.enumerate()))
