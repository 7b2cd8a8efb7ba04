import subprocess
import sys

import pytest
from typer.testing import CliRunner

from relframe.cli import app
from relframe.contracts.registry import registry

PLUGIN = r"""
import atexit, os, time
import relframe as rf
from relframe.plugin import Adapter, Crash, Estimate, Sampler

class Beam(Adapter):
    solver = "[bold]Beam[/solver] :smile:"
    outputs = ("sag",)

    def __init__(self, mood: str = "calm", external: bool = True):
        self.mood, self.external = mood, external

    def fingerprint(self):
        return self.mood

    def run(self, inputs, job):
        if self.mood == "noisy":
            print("from Python")
            os.write(1, b"legacy \xe4\n" + b"x" * 9_000_000 + b"\nafter the long line\n")
            atexit.register(print, "at exit")
            if job.echo:
                job.echo("from the solver\n")
        if self.mood == "crash":
            raise Crash("no licence", log="dongle not found")
        if self.mood == "die":
            os._exit(7)
        if self.mood == "slow":
            print("solving in", os.getpid(), flush=True)
            job.cancelled.wait(120) if self.external else time.sleep(120)
            raise Crash("cancelled")
        return {"sag": inputs["load"] / 500}

class Count(Sampler):
    def run(self, task):
        points = task.rng.standard_normal((task.remaining, task.dimension))
        pf = (task.evaluate(points) <= 0).mean()
        return Estimate(pf=pf, interval=(pf / 2, pf + 0.1), warnings=("Thin [evidence].",))

@rf.hookimpl
def relframe_register_adapters(register):
    register("beam", Beam)

@rf.hookimpl
def relframe_register_samplers(register):
    register("count", Count)
"""
STUDY = """
title = "Span [/A]"
plugins = ["mine.py"]
[inputs]
load = {{ dist = "normal", mean = 10, std = 2 }}
span = 6.0
[model]
adapter = "beam"
mood = "{mood}"
external = {external}
[failure]
when = "{when}"
[sampler]
method = "{method}"
budget = 30
seed = 1
"""


@pytest.fixture
def study(tmp_path):
    def write(mood="calm", when="sag > span / 250", external="true", method="count"):
        folder = tmp_path / "bro över ån"
        folder.mkdir(exist_ok=True)
        (folder / "mine.py").write_text(PLUGIN)
        text = STUDY.format(mood=mood, when=when, external=external, method=method)
        (folder / "beam.toml").write_text(text)
        return folder / "beam.toml"

    yield write
    if registry().manager.has_plugin("mine.py"):
        registry().remove("mine.py")


@pytest.fixture
def relframe():
    """The command line, in this process."""
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def start():
    """The command line, as a process of its own."""
    started = []

    def start(*words, **options):
        command = [sys.executable, "-m", "relframe", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, errors="replace", **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
