"""Runs the examples as their study files stand, and draws the pictures of docs/gallery.md.

    python benchmarks/pictures/gallery.py beam/study slope/field      # by default, all of them

Each prints its summary and its processor time, the solver's included. A study whose folder under
--out holds a result is only drawn. line_sampling and toy_solver must be installed first.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from drawing import ROOT, save, screenshot

import relframe as rf

# The study, and the figure of its report that shows it best.
FIGURES = {
    "beam/study": "runs",
    "calculix/study": "runs",
    "calculix/collapse": "runs",
    "dakota/study": "runs",
    "dike/study": "yearly",
    "kratos/study": "runs",
    "mesh_check/study": "cheap_model",
    "toy_solver/study": "runs",
    "line_sampling/study": "sensitivities",
    "slope/study": "runs",
    "slope/fos": "trace",
    "slope/field": "field_c",
    "slope/support": "curve",
    "tunnel/study": "runs",
    "tunnel/modes": "modes",
    "tunnel/observed": "posterior",
}


def run(study: str, folder: Path) -> None:
    before = os.times()
    command = ["run", ROOT / f"examples/{study}.toml", "--out", folder]
    subprocess.run([sys.executable, "-m", "relframe", *command], check=True)
    after = os.times()
    seconds = after.children_user + after.children_system
    seconds -= before.children_user + before.children_system
    print(f"{study}: {seconds:.0f} s of processor time\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=FIGURES, help=", ".join(FIGURES))
    parser.add_argument("--out", type=Path, default=Path("gallery-results"))
    asked = parser.parse_args()
    for study in asked.studies:
        name = study.removesuffix("/study").replace("/", "-").replace("_", "-")
        folder = asked.out / name
        if not (folder / "result.json").exists():
            run(study, folder)
        result = (rf.Sweep if study == "slope/support" else rf.Result).load(folder)
        figure = result.figures()[FIGURES[study]]
        if name == "tunnel":  # The README shows these two as well.
            save(figure, "tunnel-runs")
            screenshot(folder / "report.html", "report", height=443)
        else:
            save(figure, f"gallery-{name}")


if __name__ == "__main__":
    main()
