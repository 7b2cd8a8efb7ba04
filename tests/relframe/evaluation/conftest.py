import json
import subprocess
import sys
import time
import warnings
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import relframe as rf
from relframe.cli import app
from relframe.evaluation.status import read_status

# Notes each start. A file named "hold" makes it wait, with a grandchild, until it is killed.
SOLVER = """
echo "$1" >> "$2/starts"
if [ -e "$2/hold" ]; then sleep 600 & echo "$$ $!" >> "$2/held"; wait; fi
if [ -e "$2/extra" ]; then . "$2/extra"; fi
sleep 0.01
echo "sag = $1"
"""
STUDY = """
[inputs]
load = {{ dist = "normal", mean = 0, std = 1 }}
[model]
{model}
[failure]
when = "sag > 1.5"
[sampler]
method = "awh"
budget = {budget}
seed = 1
[run]
retries = 0
on_crash = "fail"
"""
COMMAND = """
adapter = "command"
command = ["sh", "solver.sh", "{{{{ load }}}}", "{folder}"]
outputs = {{ sag = {{ regex = 'sag = (\\S+)' }} }}
"""


class Site:
    """A study on a real solver process, run by real relframe processes."""

    def __init__(self, folder):
        self.folder = folder
        self.study = folder / "study.toml"
        self.out = folder / "study-results"
        self.processes = []
        (folder / "solver.sh").write_text(SOLVER)
        self.write()

    def write(self, budget=200, model=None, more=""):
        model = model or COMMAND.format(folder=self.folder)
        self.study.write_text(STUDY.format(model=model + more, budget=budget))

    def use_python(self, source, budget=200):
        (self.folder / "model.py").write_text(source)
        self.write(budget, 'adapter = "python"\nfunction = "model.py:sag"\nreturns = "outputs"')

    def start(self, *words, **options):
        command = [sys.executable, "-m", "relframe", "run", self.study, "--json", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.processes.append(subprocess.Popen(command, text=True, **pipes, **options))
        return self.processes[-1]

    def finish(self, *words):
        stdout, stderr = self.start(*words).communicate(timeout=300)
        assert stdout, stderr
        return json.loads(stdout)

    def words(self, name):
        path = self.folder / name
        return path.read_text().split() if path.exists() else []

    def status(self):
        return read_status(self.out)

    def survivors(self):
        alive = []
        for pid in self.words("held"):
            with suppress(psutil.NoSuchProcess):
                if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                    alive.append(pid)
        return alive

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.01)


@pytest.fixture
def site(tmp_path):
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell and signals")
    site = Site(tmp_path)
    yield site
    for process in site.processes:
        process.kill()
        process.communicate()


BEAM_SOLVER = r"""
awk -F' *= *' '{ v[$1] = $2 } END {
    fos = v["strength"] / (v["load"] > 0.01 ? v["load"] : 0.01)
    printf "fos = %.17g\nsag = %.17g\n", fos, v["load"] * v["span"] > "beam.out"
    close("beam.out")
    for (step = 10; step <= 200; step += 10)
        printf "tilt %d\nstep %d ratio %.6g\n", step, step, (fos < 1 ? 0.01 : exp(-step * fos / 9))
}' beam.in
"""
# The same, for a system without sh and awk. It takes longer to start.
BEAM_IN_PYTHON = r"""
import math
pairs = (line.split("=") for line in open("beam.in") if "=" in line)
v = {name.strip(): float(value) for name, value in pairs}
fos = v["strength"] / max(v["load"], 0.01)
with open("beam.out", "w") as out:
    print(f"fos = {fos!r}\nsag = {v['load'] * v['span']!r}", file=out)
for step in range(10, 201, 10):
    print(f"tilt {step}\nstep {step} ratio {0.01 if fos < 1 else math.exp(-step * fos / 9):.6g}")
"""
BEAM_STUDY = """
[inputs]
load = { dist = "normal", mean = 10, std = 2 }
strength = { dist = "normal", mean = 20, std = 2 }
span = 6

[model]
adapter = "command"
command = ["sh", "solver.sh"]
templates = ["beam.in"]
outputs.fos = { file = "beam.out", regex = 'fos = (\\S+)' }

[failure]
when = "fos < 1"

[sampler]
budget = 100
seed = 1

[run]
workers = 2
"""


class Beam:
    """A study on a real program, to be edited as a user would."""

    def __init__(self, folder):
        self.folder, self.study = folder, folder / "study.toml"
        self.out = folder / "study-results"
        self.study.write_text(BEAM_STUDY, newline="\n")  # As the edits have it, on Windows too.
        (folder / "solver.sh").write_text(BEAM_SOLVER)
        if sys.platform == "win32":
            (folder / "solver.py").write_text(BEAM_IN_PYTHON)
            self.edit('"sh", "solver.sh"', '"python", "-IS", "solver.py"')
        deck = "".join(f"{name} = {{{{ {name} }}}}\n" for name in ("load", "strength", "span"))
        (folder / "beam.in").write_text(deck)

    def edit(self, old, new, file="study.toml"):
        content = (self.folder / file).read_bytes()
        assert old.encode() in content
        (self.folder / file).write_bytes(content.replace(old.encode(), new.encode()))

    def add_to_model(self, *lines):
        self.edit("[failure]", "\n".join([*lines, "[failure]"]))

    def run(self, **options):
        return rf.load_study(self.study).run(**options)

    def run_quietly(self, **options):
        with warnings.catch_warnings(action="error"):
            return self.run(**options)

    def command(self, name, *words):
        return CliRunner().invoke(app, [name, str(self.study), *map(str, words)])

    def exported(self):
        assert self.command("export").exit_code == 0
        return pd.read_csv(self.out / "runs.csv")


@pytest.fixture
def beam(tmp_path):
    return Beam(tmp_path)
