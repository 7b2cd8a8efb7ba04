"""Solver processes, without a POSIX shell. Under Wine these test the Windows code."""

import re
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
import pytest

from relframe.external import Program
from relframe.plugin import Crash, Job

# The grandchild's parent is gone by the time that the solver says "ready".
FAMILY = """
import os, subprocess, sys, time
depth = int(sys.argv[1])
with open(f"pid-{os.getpid()}", "w"): pass
if depth == 2:
    time.sleep(600)
child = subprocess.Popen([sys.executable, "-IS", __file__, str(depth + 1)], start_new_session=True)
if depth == 0:
    child.wait()
    os.remove(f"pid-{child.pid}")
    while sum(name.startswith("pid-") for name in os.listdir()) < 2: time.sleep(0.01)
    print("ready", flush=True)
    time.sleep(float(sys.argv[2]))
    sys.exit(7)
"""
HOST = """
import re, sys
from pathlib import Path
from relframe.external import Program
from relframe.plugin import Job

command = ["python", "-IS", "family.py", "0", "600"]
with Program(command, base_dir=Path("..")).start({}, Job(Path())) as process:
    next(process.watch({"ready": re.compile("ready")}))
    print("ready", flush=True)
    process.wait()
"""
READY = {"ready": re.compile("ready")}


@pytest.fixture
def job(tmp_path):
    (tmp_path / "family.py").write_text(FAMILY)
    (tmp_path / "jobb å").mkdir()
    return Job(tmp_path / "jobb å")


def start(job, seconds, **options):
    command = ["python", "-IS", "family.py", "0", str(seconds)]
    return Program(command, base_dir=job.folder.parent, **options).start({}, job)


def family(job):
    found = []
    for file in job.folder.glob("pid-*"):
        with suppress(psutil.NoSuchProcess):
            found.append(psutil.Process(int(file.name.removeprefix("pid-"))))
    return found


def have_ended(processes):
    deadline = time.monotonic() + 30
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.02)
    return True


def test_an_orphan_ends_with_the_solver(job):
    with start(job, 0) as process:
        assert process.wait() == 7
    assert len(list(job.folder.glob("pid-*"))) == 2
    assert have_ended(family(job))


@pytest.mark.parametrize("reason", ["timeout", "interrupted"])
def test_the_family_ends_with_a_run_that_is_stopped(job, reason):
    timeout = 0.1 if reason == "timeout" else None
    with pytest.raises(Crash, match=reason), start(job, 600, timeout=timeout) as process:
        deadline = time.monotonic() + 60
        while len(members := family(job)) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        if timeout is None:
            threading.Timer(0.05, job.cancelled.set).start()
        process.wait()
    assert len(members) >= 2 and have_ended([*members, *family(job)])


def test_the_family_ends_with_a_killed_relframe(job):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOST], cwd=job.folder, **pipes) as host:
        try:
            assert host.stdout.readline().strip() == b"ready"
            members = family(job)
        finally:
            host.kill()
    assert len(members) == 2 and have_ended(members)


def test_a_long_console_is_read_to_its_end_in_any_alphabet(job):
    script = "for n in range(5_000): print('\\u03c3', n)"
    with Program(["python", "-S", "-c", script], base_dir=job.folder).start({}, job) as process:
        found = [match[1] for _, match in process.watch({"n": re.compile("\u03c3 (\\d+)")})]
        assert process.wait() == 0
    assert found == [str(number) for number in range(5_000)]


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")
def test_a_batch_file_is_a_solver(job):
    (job.folder.parent / "solve.bat").write_text("@echo sag = %1> out.txt\n@exit /b 3\n")
    program = Program(["./solve.bat", "{{ load }}"], base_dir=job.folder.parent)
    with program.start({"load": 2.25}, job) as process:
        assert (process.wait(), process.read_text("out.txt")) == (3, "sag = 2.25\n")
