"""CPU time of the FLAC3D stub on the tunnel example: per zone and step, per solve, and to start.

Run `python benchmarks/stub_speed.py`. Each figure is a median.
"""

import math
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import jinja2
import psutil

from relframe_flac3d_stub.session import Session

TUNNEL = Path(__file__).parents[1] / "examples" / "tunnel"
STABLE_STEPS, FAILED_STEPS = 5_000, 20_000  # the convergence rule's earliest verdicts
REPEATS = 15


def data_file(strength_divisor):
    inputs = tomllib.loads((TUNNEL / "study.toml").read_text())["inputs"]
    values = {name: definition["mean"] for name, definition in inputs.items()}
    values |= {name: values[name] / strength_divisor for name in ("c", "tan_phi")}
    template = jinja2.Template((TUNNEL / "tunnel.dat").read_text())
    return template.render(values, degrees=math.degrees, atan=math.atan)


def in_process(text, steps):
    started = time.process_time()
    session = Session(TUNNEL)
    session.run(text)
    session.cycle(steps)
    return time.process_time() - started


def as_program(text, steps):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(TUNNEL / "tunnel.f3grid", folder)
        Path(folder, "run.dat").write_text(f"{text}\nmodel cycle {steps}\n[io.out('done')]\n")
        command = [sys.executable, "-m", "relframe_flac3d_stub", "run.dat"]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
        with psutil.Popen(command, cwd=folder, text=True, **pipes) as process:
            try:
                for line in process.stdout:
                    if line.startswith("*** "):
                        raise SystemExit(line)
                    if line == "done\n":  # it now waits at its prompt, and can be measured
                        family = [process, *process.children(recursive=True)]
                        return sum(sum(member.cpu_times()[:2]) for member in family)
            finally:
                process.kill()
    raise SystemExit("The stub ended early.")


def main():
    stable, failed = data_file(1), data_file(6)
    session = Session(TUNNEL)
    session.run(stable)
    session.cycle(1)  # compiles, if need be
    zones = len(session.evaluate("zone.list"))

    cases = {
        "set-up": (stable, 1),
        "stable": (stable, STABLE_STEPS),
        "failed": (failed, FAILED_STEPS),
    }
    print(f"{'':8}{'steps':>7}{'in process':>13}{'as a program':>15}")
    inside = {}
    for name, case in cases.items():
        inside[name] = statistics.median(in_process(*case) for _ in range(REPEATS))
        outside = statistics.median(as_program(*case) for _ in range(REPEATS))
        print(f"{name:8}{case[1]:7}{inside[name] * 1e3:10.1f} ms{outside * 1e3:12.0f} ms")
    per_zone_step = (inside["failed"] - inside["set-up"]) / (FAILED_STEPS * zones)
    print(f"{per_zone_step * 1e9:.1f} ns per zone and step ({zones} zones, with lining and bolts)")


if __name__ == "__main__":
    main()
