"""Sections on the estimate itself: its curve, its course, and how the levels were covered."""

import re
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from relframe.report.canvas import BLUE, INK, PALE_BLUE, RED, chart, legend, log_y
from relframe.report.section import Section
from relframe.report.wording import label, printable, shown

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.result import Result

_ONE_COMPARISON = re.compile(
    r"[-\s]*(?:(?:abs|max|min)\()?(?P<name>\w+)(?:\[-?\d+\])?\)?\s*[<>](?:(?!\b(?:and|or)\b)[^<>])*"
)
_MOST_POINTS = 400
_WIDEST_VIEW = 100.0


def curve(result: "Result") -> Section | None:
    table = result.curve
    if table is None or "pf" not in table or not (table["pf"] > 0).any():
        return None
    level = table.columns[0]
    name, (real, caption) = label(level), _reading(result, level)

    def draw() -> Figure:
        rows = table[np.isfinite(table[level]) & (table["pf"] > 0)].sort_values(level)
        rows = rows.iloc[:: len(rows) // _MOST_POINTS + 1]
        figure, axes = chart()
        in_view = [*rows["pf"], result.target_pf]
        if {"low", "high"} <= set(rows):
            in_view += [*rows["high"], *np.maximum(rows["low"], rows["pf"] / _WIDEST_VIEW)]
            draw_band(axes, rows[level], rows)
        marker = "." if len(rows) < 30 else None
        axes.plot(rows[level], rows["pf"], color=BLUE, marker=marker, label="Estimate")
        if real is not None and result.pf > 0:
            in_view.append(result.pf)
            axes.plot(real, result.pf, "o", color=INK, label="Pf")
        draw_target(axes, result.target_pf)
        log_y(axes, in_view)
        axes.set(xlabel=printable(_with_unit(name, result), 60), ylabel="Probability")
        legend(axes)
        return figure

    return Section("curve", f"Probability against {name.lower()}", caption, draw)


def _reading(result: "Result", level: str) -> tuple[float | None, str]:
    """The level of the real structure, and how to read the curve."""
    if level == "threshold":
        return (
            0.0,
            "The probability that the margin to failure is below each threshold; Pf is at 0.",
        )
    if level != result.setup.get("family"):
        return None, "The probability of failure at each of the method's levels."
    caption = result.setup.get("family_caption") or "The probability of failure at each factor."
    return 1.0, f"{caption} Pf is at 1."


def trace(result: "Result") -> Section | None:
    table = result.tables.get("trace")
    if table is None or len(table) < 2:
        return None

    def draw() -> Figure:
        figure, axes = chart()
        # Early estimates can be wild, and must not squeeze the rest into a line.
        centre = result.pf or result.interval[1]
        values = table[["pf", "low", "high"]].to_numpy(dtype=float)
        near = values[values > 0].clip(centre / _WIDEST_VIEW, centre * _WIDEST_VIEW)
        draw_band(axes, table["calls"], table)
        if (seen := table["pf"] > 0).sum() > 1:
            marker = "." if seen.sum() < 30 else None
            estimates = table["pf"].where(seen)
            axes.plot(table["calls"], estimates, color=BLUE, marker=marker, label="Estimate")
        if result.pf:
            axes.vlines(result.calls, max(result.interval[0], 1e-300), result.interval[1], INK)
        final = "o" if result.pf else "v"
        axes.plot(result.calls, centre, final, color=INK, label="Pf" if result.pf else "Bound")
        draw_target(axes, result.target_pf)
        log_y(axes, [*near, *result.interval, result.target_pf])
        axes.set(xlabel="Runs", ylabel="Failure probability", xlim=(0, 1.02 * result.calls or 1))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        legend(axes)
        return figure

    caption = "The estimate should level out; a late jump means that something new was found."
    if (table["pf"] > 0).sum() < 2:
        caption = "Until failure is reached there is only a bound, the top of the band."
    return Section("trace", "Estimate against the number of runs", caption, draw)


def histogram(result: "Result") -> Section | None:
    table = result.tables.get("histogram")
    if table is None or not len(table):
        return None
    if {"weight", "target"} <= set(table):
        level = table.columns[0]
        name = _with_unit(label(level), result)
        return Section(
            "histogram",
            "Weight histogram against its target",
            "Each bar should reach about its target; one far below it is a level seldom visited.",
            lambda: _bars(table[level], name, table["weight"], "Weight", table["target"]),
        )
    if {"to", "samples"} <= set(table):
        even = np.full(len(table), table["samples"].mean())
        name = _with_unit("Margin at the top of the bin", result)
        return Section(
            "histogram",
            "Histogram against its target",
            "The aim is equally many samples in each bin; a low bar is a range seldom seen.",
            lambda: _bars(table["to"], name, table["samples"], "Samples", even),
        )
    return None


def _with_unit(level: str, result: "Result") -> str:
    """A margin has the unit of the one quantity that the condition compares with a limit."""
    compared = _ONE_COMPARISON.fullmatch(result.setup.get("failure") or "margin < 0")
    unit = compared and result.units.get(compared["name"])
    return f"{level} ({unit})" if unit and level.startswith(("Threshold", "Margin")) else level


def _bars(
    levels: "DataFrame", name: str, heights: "DataFrame", quantity: str, target: "DataFrame"
) -> Figure:
    """One bar for each level, however unevenly the levels lie."""
    figure, axes = chart(2.6)
    edges = np.arange(len(levels) + 1) - 0.5
    axes.stairs(heights, edges, fill=True, color=PALE_BLUE, label=quantity)
    if len(levels) <= 100:
        axes.vlines(edges[:-1], 0, heights, color="white")
    axes.stairs(target, edges, baseline=None, color=RED, linewidth=1.5, label="Target")
    places = np.arange(0, len(levels), len(levels) // 10 + 1)
    names = [shown(value, 3) if value < np.inf else "top" for value in levels.iloc[places]]
    axes.set_xticks(places, names)
    axes.set(xlabel=printable(name, 60), ylabel=quantity, xlim=(edges[0], edges[-1]))
    axes.grid(False, axis="x")
    legend(axes)
    return figure


def draw_band(axes: Axes, places: "DataFrame", rows: "DataFrame") -> None:
    if rows["high"].notna().sum() > 1:
        low = np.maximum(rows["low"], 1e-300)
        axes.fill_between(places, low, rows["high"], color=PALE_BLUE, lw=0, label="95 % interval")


def draw_target(axes: Axes, target: float | None) -> None:
    if target is not None:
        axes.axhline(target, color=RED, linestyle="--", linewidth=1.2, label="Target")
