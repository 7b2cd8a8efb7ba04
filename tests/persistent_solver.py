"""A solver that answers line by line, its adapter, and a study of it. They run on any system."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from relframe.plugin import PersistentAdapter, hookimpl

SOLVER = """
import os, sys, time
mood, log = sys.argv[1:]
def note(event):
    with open(os.path.join(log, f"{event}-{os.getpid()}"), "w"): pass
note("open")
time.sleep({"slow start": 1.5, "never starts": 600}.get(mood, 0))
print("ready", flush=True)
damage = 0
for line in sys.stdin:
    if line == "quit\\n":
        note("quit")
        break
    load = float(line)
    if mood == "stuck" or (mood == "hangs" and load > 0.8):
        note("stuck")
        time.sleep(600)
    if mood == "dies" and load > 0.8:
        sys.exit(3)
    print(load * float(os.environ.get("SCALE", 1)) + damage, flush=True)
    damage += mood == "leaks" and load > 2
time.sleep(0 if line == "quit\\n" else 600)  # As a server, it outlives its client.
"""
STUDY = """
plugins = ["served.py"]
[inputs]
load = {{ dist = "normal", mean = 0, std = 1 }}
[model]
adapter = "served"
log = '{log}'
mood = "{mood}"
{more}
[failure]
when = "sag > 0.5"
[sampler]
method = "monte_carlo"
budget = 16
seed = 1
[run]
retries = 0
on_crash = "fail"
"""


class Served(PersistentAdapter):
    solver = "served"
    outputs = ("sag",)

    def __init__(self, *, log: str, mood: str, timeout=None, environment=None):
        super().__init__(timeout=timeout, environment=environment)
        self.log, self.mood = log, mood

    def fingerprint(self):
        return repr((self.mood, self.environment))

    def open(self, folder):
        if self.mood == "no licence":
            Path(self.log, f"refused-{os.getpid()}").touch()
            raise ConnectionRefusedError("no seat is free")
        command = [sys.executable, "-IS", "-c", SOLVER, self.mood, self.log]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(
            command, cwd=folder, text=True, start_new_session=True, **pipes
        )
        assert self.process.stdout.readline() == "ready\n"

    def run(self, inputs, job):
        print(inputs["load"], file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            raise BrokenPipeError("the solver is gone")
        return {"sag": float(answer)}

    def close(self):
        Path(self.log, f"close-{os.getpid()}").touch()
        if self.mood in ("stuck", "hangs", "never starts"):
            return  # Left to relframe.
        print("quit", file=self.process.stdin, flush=True)
        self.process.wait()


@hookimpl
def relframe_register_adapters(register):
    register("served", Served)


class Site:
    def __init__(self, folder):
        self.folder, self.log = folder, folder / "log"
        self.log.mkdir()
        (folder / "served.py").write_bytes(Path(__file__).read_bytes())

    def study(self, mood="calm", more=""):
        path = self.folder / "study.toml"
        path.write_text(STUDY.format(log=self.log, mood=mood, more=more), encoding="utf-8")
        return path

    def count(self, event):
        return len(list(self.log.glob(f"{event}-*")))

    def alive(self):
        found = []
        for file in self.log.glob("open-*"):
            with suppress(psutil.Error):
                process = psutil.Process(int(file.name.partition("-")[2]))
                # Windows soon gives a dead process's number to another.
                is_the_same = process.create_time() < file.stat().st_mtime + 2
                if is_the_same and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process.pid)
        return found

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)
