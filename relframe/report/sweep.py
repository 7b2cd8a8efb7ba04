"""Sections on a sweep: Pf against the constant, as a whole and by mode."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relframe.contracts.units import labelled
from relframe.report.canvas import BLUE, GREY, INK, RED, chart, legend, log_ticks, log_y
from relframe.report.probability import draw_band, draw_target
from relframe.report.section import Section, Table
from relframe.report.wording import bounds_caption, estimate, printable, shown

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
    if sweep.target_pf is not None:
        caption += " Most runs went to those near the target, so the others are less precise."
    if sweep.is_range and sweep.required is not None:
        caption += " The red band is the 95 % interval of the required value."
    caption += bounds_caption(sweep.estimates)
    header = [labelled(name, sweep.units), *_HEADER, "Runs"]
    rows = [
        [*row, shown(runs)]
        for row, runs in zip(
            _rows(sweep, sweep.estimates), sweep.estimates.iloc[:, -1], strict=True
        )
    ]
    table = Table(header, rows, [True] * len(header))
    return Section("curve", f"Failure probability against {name}", caption, draw, table)


def modes(sweep: "Sweep") -> Section | None:
    if (every := sweep.modes) is None:
        return None
    tables = {str(mode): table for mode, table in every.groupby("mode", sort=False)}

    def draw() -> Figure:
        figure, axes = chart(3.4)
        for (mode, table), (marker, colour) in zip(tables.items(), cycle(_STYLES)):
            if sweep.is_range:
                axes.plot(table[sweep.constant], table["pf"].where(table["pf"] > 0), color=colour)
            # Matplotlib leaves a label that starts with an underscore out of the legend.
            _points(axes, sweep, table, f" {printable(mode, 24)}", marker, colour, bars=True)
        _finish(axes, sweep, every)
        return figure

    header = ["Mode", labelled(sweep.constant, sweep.units), *_HEADER]
    rows = [[mode, *row] for mode, table in tables.items() for row in _rows(sweep, table)]
    caption = "A run can fail in several modes. The target applies to failure of any kind."
    caption += bounds_caption(every)
    table = Table(header, rows, [False] + [True] * (len(header) - 1))
    return Section("modes", "Failure modes", caption, draw, table)


_HEADER = ("Pf", "95 % interval", "\N{GREEK SMALL LETTER BETA}")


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
    log_y(axes, [*bottoms, *table["high"], sweep.target_pf])
    values = sweep.estimates[sweep.constant]
    if sweep.setup.get("spacing") == "by equal factors":
        axes.set_xscale("log")
        log_ticks(axes.xaxis, float(np.log10(values.max() / values.min())))
    if not sweep.is_range:
        axes.set_xticks(values, [shown(value) for value in values])
    label = printable(labelled(sweep.constant, sweep.units), 60)
    axes.set(xlabel=label, ylabel="Failure probability")
    legend(axes)
