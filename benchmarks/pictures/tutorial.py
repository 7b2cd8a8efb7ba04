"""Follows docs/tutorial.md, prints what its commands print, and draws its pictures.

python benchmarks/pictures/tutorial.py
"""

import contextlib
import os
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from drawing import save, screenshot
from matplotlib.figure import Figure
from scipy.stats import norm
from steps import follow

import relframe as rf
from relframe.contracts.units import labelled
from relframe.report.canvas import BLUE, INK, PALE_BLUE, RED, chart, log_ticks, panels, styled

SAND, CLAY = "#f0e2b6", "#d3bfa6"


def section(study: Path) -> Figure:
    """The ground, water and circles of the study file, at the medians."""
    model = tomllib.loads(study.read_text(encoding="utf-8"))["model"]
    medians = rf.load_study(study).problem.inputs.typical()

    def numbers(points: list) -> np.ndarray:
        return np.array([[eval(str(value), {}, medians) for value in point] for point in points])

    x = np.linspace(-10, 34, 1000)
    ground, water = (np.interp(x, *numbers(model[key]).T) for key in ("ground", "water_table"))
    figure, axes = chart(2.7, left=0.6)
    top = ground
    for layer, colour in zip(model["layers"], (SAND, CLAY), strict=True):
        bottom = np.minimum(layer["bottom"], top)
        axes.fill_between(x, bottom, top, color=colour, lw=0)
        axes.text(32, (top[-1] + bottom[-1]) / 2, layer["name"], ha="center", va="center")
        top = bottom
    for circle in model["circles"]:
        centre, through = numbers([circle["centre"], circle["through"]])
        squares = np.sum((centre - through) ** 2) - (x - centre[0]) ** 2
        arc = centre[1] - np.sqrt(squares.clip(0))
        axes.plot(x, np.where(arc <= ground, arc, np.nan), color=RED, lw=0.8)
    axes.plot(x, water, "--", color=BLUE)
    axes.plot(x, ground, color=INK)
    axes.text(23, water[-1] - 1.2, "water table", color=BLUE)
    axes.text(9, -2.6, "slip circles", color=RED)
    axes.annotate("", (0, 9), (medians["width"], 9), arrowprops={"arrowstyle": "<->"})
    axes.text(medians["width"] / 2, 9.4, "width", ha="center")
    axes.set(aspect="equal", xlim=(x[0], x[-1]), ylim=(-6, 10.5), xlabel="m", ylabel="m")
    axes.grid(False)
    return figure


def densities(study: Path) -> Figure:
    given = tomllib.loads(study.read_text(encoding="utf-8"))["inputs"]
    problem = rf.load_study(study).problem
    figure, every = panels(len(problem.inputs.random), 3, 3.4, left=0.2)
    u = np.linspace(-3.3, 3.3, 300)
    values = problem.inputs.to_physical(np.outer(u, np.ones(problem.inputs.dimension)))
    for axes, name in zip(every, problem.inputs.random, strict=True):
        density = norm.pdf(u) / np.gradient(values[name], u)
        axes.fill_between(values[name], density, color=PALE_BLUE)
        axes.plot(values[name], density, color=BLUE)
        tests = given[name].get("data", [])
        axes.vlines(tests, 0, 0.2 * density.max(), color=INK)
        axes.set(xlabel=labelled(name, problem.units), yticks=[], ylim=(0, None))
    return figure


def intervals(results: dict[str, rf.Result]) -> Figure:
    figure, axes = chart(0.9 + 0.35 * len(results), left=1.5)
    for row, result in enumerate(results.values()):
        axes.hlines(row, *result.interval, color=BLUE, lw=3)
        axes.plot(result.pf, row, "o", color=INK)
    axes.axvline(result.target_pf, color=RED, linestyle="--")
    axes.text(result.target_pf, -0.6, "Target", color=RED, ha="center")
    axes.set(xscale="log", xlabel="Failure probability", ylim=(len(results) - 0.5, -0.5))
    axes.set_yticks(range(len(results)), list(results))
    log_ticks(axes.xaxis, 3)
    return figure


def draw(folders: list[Path]) -> None:
    """From the study's folder after each command."""
    study = folders[0] / "study.toml"
    first, drained, deeper, sweep, final = (folder / "study-results" for folder in folders[3:])
    levels = {
        "Water at 5.0 m": rf.Result.load(first),
        "Drained to 4.5 m": rf.Result.load(drained),
        "Drained to 4.0 m": rf.Result.load(deeper),
    }
    with styled():
        save(section(study), "tutorial-section")
        save(densities(study), "tutorial-inputs")
        save(intervals(levels), "tutorial-what-if")
    figures = rf.Result.load(first).figures()
    for name in ("runs", "trace"):
        save(figures[name], f"tutorial-{name}")
    save(rf.Sweep.load(sweep).figures()["curve"], "tutorial-sweep")
    screenshot(final / "report.html", "tutorial-report", height=645)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        folders = []
        for step in follow():
            print(f"$ {step.command}\n{step.printed}", flush=True)
            folders.append(step.folder)
        print(f"{sum(os.times()[:4]):.0f} s of processor time")
        draw(folders)


if __name__ == "__main__":
    main()
