"""Sections on a sweep: Pf against the constant, as a whole and by mode."""

from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relframe.contracts.units import labelled
from relframe.report.canvas import BLUE, GREY, INK, RED, chart, legend, log_ticks, log_y
from relframe.report.probability import draw_band, draw_target
from relframe.report.section import Section, Table
from relframe.report.wording import bounds_caption, estimate, mode_targets, over, printable, shown

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.sweep import Sweep

_WIDEST_VIEW = 30.0  # An interval is shown down to this factor below its estimate.
_STYLES = (("o", BLUE), ("s", INK), ("P", GREY), ("D", BLUE), ("x", INK))


def curve(sweep: "Sweep") -> Section:
    name = sweep.constant

    def draw() -> Figure:
        figure, axes = chart(3.4)
        if sweep.is_range:
            values, known = sweep.curve[name], sweep.curve["pf"] > 0
            draw_band(axes, values, sweep.curve.where(known))
            axes.plot(values, sweep.curve["pf"].where(known), color=BLUE)
        _points(axes, sweep, sweep.estimates, "Estimate", *_STYLES[0], bars=not sweep.is_range)
        if sweep.required is not None and sweep.required_interval is not None:
            if sweep.is_range:
                axes.axvspan(*sweep.required_interval, color=RED, alpha=0.15, lw=0)
            axes.axvline(sweep.required, color=RED, linewidth=1.2, label="Required")
        _finish(axes, sweep, sweep.estimates)
        return figure

    caption = "The solver ran at the values in the table"
    caption += ", and beta is interpolated between them." if sweep.is_range else "."
    if sweep.target_pf is not None or mode_targets(sweep.modes):
        caption += " Most runs went to those near the target, so the others are less precise."
    if sweep.is_range and sweep.required is not None:
        caption += " The red band is the 95 % interval of the required value."
    caption += bounds_caption(sweep.estimates)
    header = [labelled(name, sweep.units), *_header(sweep), "Runs"]
    rows = [
        [*row, shown(runs)]
        for row, runs in zip(
            _rows(sweep, sweep.estimates), sweep.estimates.iloc[:, -1], strict=True
        )
    ]
    table = Table(header, rows, [True] * len(header))
    return Section("curve", f"Failure probability against {name}", caption, draw, table)


def modes(sweep: "Sweep") -> Section | None:
    if sweep.modes is None:
        return None
    caption = "A run can fail in several modes. "
    if mode_targets(sweep.modes):
        caption += "The dashed lines are their targets, and the required value meets them all."
    else:
        caption += "The target applies to failure of any kind."
    return _by_name(sweep, sweep.modes, Section("modes", "Failure modes", caption), "Mode")


def watched(sweep: "Sweep") -> Section | None:
    if sweep.watched is None:
        return None
    section = Section("watched", "Watched conditions", "These are not failure.")
    return _by_name(sweep, sweep.watched, section, "Name")


def _by_name(sweep: "Sweep", every: "DataFrame", section: Section, heading: str) -> Section:
    tables = {str(mode): table for mode, table in every.groupby("mode", sort=False)}
    targets = mode_targets(every)

    def draw() -> Figure:
        figure, axes = chart(3.4)
        for (mode, table), (marker, colour) in zip(tables.items(), cycle(_STYLES)):
            if sweep.is_range:
                axes.plot(table[sweep.constant], table["pf"].where(table["pf"] > 0), color=colour)
            # Matplotlib leaves a label that starts with an underscore out of the legend.
            _points(axes, sweep, table, f" {printable(mode, 24)}", marker, colour, bars=True)
            if mode in targets:
                axes.axhline(targets[mode], color=colour, linestyle="--", linewidth=1.2)
        _finish(axes, sweep, every)
        return figure

    header = [heading, labelled(sweep.constant, sweep.units), *_header(sweep)]
    rows = [[mode, *row] for mode, table in tables.items() for row in _rows(sweep, table)]
    table = Table(header, rows, [False] + [True] * (len(header) - 1))
    return replace(section, caption=section.caption + bounds_caption(every), draw=draw, table=table)


def _header(sweep: "Sweep") -> tuple[str, str, str]:
    return "Pf", "95 % interval", "\N{GREEK SMALL LETTER BETA}" + over(sweep.setup)


def _rows(sweep: "Sweep", table: "DataFrame") -> list[list[str]]:
    numbers = table[[sweep.constant, "pf", "low", "high"]].to_numpy().tolist()
    return [[shown(value, 6), *estimate(*found)] for value, *found in numbers]


def _points(
    axes: Axes, sweep: "Sweep", table: "DataFrame", label: str, marker: str, colour: str, bars: bool
) -> None:
    known, bounds = table[table["pf"] > 0], table[table["pf"] == 0]
    axes.plot(known[sweep.constant], known["pf"], marker, color=colour, markersize=4, label=label)
    if bars:
        axes.vlines(known[sweep.constant], np.maximum(known["low"], 1e-300), known["high"], colour)
    if len(bounds):
        label = "Bound" if table is sweep.estimates else "_"
        axes.plot(
            bounds[sweep.constant], bounds["high"], "v", color=colour, mfc="none", label=label
        )


def _finish(axes: Axes, sweep: "Sweep", table: "DataFrame") -> None:
    draw_target(axes, sweep.target_pf)
    bottoms = np.maximum(table["low"], table["pf"] / _WIDEST_VIEW)
    log_y(axes, [*bottoms, *table["high"], sweep.target_pf, *mode_targets(table).values()])
    values = sweep.estimates[sweep.constant]
    if sweep.setup.get("spacing") == "by equal factors":
        axes.set_xscale("log")
        log_ticks(axes.xaxis, float(np.log10(values.max() / values.min())))
    if not sweep.is_range:
        axes.set_xticks(values, [shown(value) for value in values])
    label = printable(labelled(sweep.constant, sweep.units), 60)
    axes.set(xlabel=label, ylabel="Failure probability")
    legend(axes)
