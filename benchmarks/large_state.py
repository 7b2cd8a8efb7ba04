"""How soon a study with a large saved state starts its first run, and in how much memory.

    python benchmarks/large_state.py [--megabytes 1000]

The state is the stub's slope, padded with random bytes. `relframe run` is started twice on one
output folder, and timed until the solver starts. A study with the state unpadded gives the time
that has nothing to do with size. Needs a POSIX system.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from relframe.external.templates import Template
from relframe_flac3d_stub.session import Session

SLOPE = Path(__file__).parents[1] / "examples" / "slope"
STUDY = """
[inputs]
c = { dist = "lognormal", mean = 20e3, cov = 0.25 }
[model]
adapter = "flac3d"
executable = "./console"
data_file = "run.dat"
files = ["base.sav"]
[failure]
when = "failed"
[sampler]
method = "monte_carlo"
budget = 6
[run]
workers = 2
"""


def write_study(folder: Path, megabytes: int) -> None:
    folder.mkdir()
    session = Session(SLOPE)
    template = Template("slope.dat", (SLOPE / "slope.dat").read_bytes())
    session.run(template.render({"c": 20e3, "phi": 30.0, "density": 2000.0}).decode())
    session.run(f"model save '{folder}/base.sav'")
    with (folder / "base.sav").open("ab") as state:
        for _ in range(megabytes):
            state.write(os.urandom(10**6))
        os.fsync(state.fileno())
    (folder / "run.dat").write_text("model restore 'base.sav'\nzone property cohesion {{ c }}\n")
    (folder / "study.toml").write_text(STUDY)
    stub = shutil.which("flac3d-stub", path=Path(sys.executable).parent)
    (folder / "console").write_text(f'#!/bin/sh\nmkdir "{folder}/started"\nexec "{stub}" "$@"\n')
    (folder / "console").chmod(0o755)


def start(folder: Path, seed: int) -> str:
    command = [sys.executable, "-m", "relframe", "run", "study.toml", "--seed", str(seed)]
    environment = os.environ | {"XDG_CACHE_HOME": f"{folder}/cache", "FLAC3D_STUB_CACHE": kernels()}
    began = time.time()
    run = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(run.pid, 0)
    if status:
        raise SystemExit("The study did not finish.")
    waited = (folder / "started").stat().st_mtime - began
    (folder / "started").rmdir()
    return f"first run after {waited:4.1f} s, at most {usage.ru_maxrss / 1000:.0f} MB"


def kernels() -> str:
    """Where the stub keeps its compiled kernel, which the study's own cache must not hide."""
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return os.environ.get("FLAC3D_STUB_CACHE") or str(Path(cache, "flac3d-stub"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=1000)
    for megabytes in (0, parser.parse_args().megabytes):
        with tempfile.TemporaryDirectory() as scratch:
            write_study(Path(scratch, "study"), megabytes)
            for seed in (1, 2):
                print(f"{megabytes:5} MB, start {seed}: {start(Path(scratch, 'study'), seed)}")


if __name__ == "__main__":
    main()
