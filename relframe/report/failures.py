"""Sections on how the structure fails: where, by which inputs, and how the solver showed it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from relframe.report.canvas import BLUE, GREY, INK, RED, chart, legend, log_ticks, log_y, panels
from relframe.report.section import Section, Table
from relframe.report.shifts import moments, most_shifted
from relframe.report.wording import printable

if TYPE_CHECKING:
    from relframe.result import Result

VERDICT = "has failed"
_MOST_INPUTS = 15
_MOST_MARKS = 600
_LONGEST_NAME = 28


def runs(result: "Result") -> Section | None:
    table = result.tables.get("runs")
    if table is None:
        return None
    inputs, point = result.tables.get("inputs"), coordinates(result.design_point or {})
    return scatter(table, result.failure_samples, inputs, point)


def scatter(
    table: pd.DataFrame,
    failures: pd.DataFrame | None,
    inputs: pd.DataFrame | None,
    likeliest: Mapping[str, float],
) -> Section:
    failed, points = table[VERDICT].to_numpy(dtype=bool), table.drop(columns=VERDICT)
    failures = points[failed] if failures is None else failures
    mean, std = moments(list(points), inputs, points)
    order = most_shifted(failures, mean, std)[:2] if len(failures) else range(points.shape[1])[:2]
    names = [points.columns[index] for index in order]

    def draw() -> Figure:
        figure, axes = chart(3.8 if len(names) == 2 else 2.0)
        x = points[names[0]].to_numpy()
        y = points[names[1]].to_numpy() if len(names) == 2 else failed * 1.0
        step = len(x) // _MOST_MARKS + 1
        for chosen, mark, colour, word in (
            (~failed, "o", GREY, "Stable"),
            (failed, "x", RED, "Failed"),
        ):
            # The rarer verdict must not be thinned away.
            rows = np.flatnonzero(chosen)[:: step if chosen.sum() > _MOST_MARKS // 4 else 1]
            if len(rows):
                axes.plot(
                    x[rows], y[rows], mark, color=colour, ms=3.5, mew=0.8, alpha=0.75, label=word
                )
        special: dict[str, Any] = {"color": INK, "markeredgecolor": "white"}
        if inputs is not None:
            axes.plot(*[*mean[order], 0][:2], "D", ms=8, label="Mean", **special)
        if all(name in likeliest for name in names):
            place = [*(likeliest[name] for name in names), 1][:2]
            axes.plot(*place, "*", ms=16, label="Likeliest failure", **special)
        for values, axis, set_scale in (
            (x, axes.xaxis, axes.set_xscale),
            (y, axes.yaxis, axes.set_yscale),
        ):
            if values.min() > 0 and values.max() > 20 * np.median(values):
                set_scale("log")
                log_ticks(axis, np.log10(values.max()) - np.log10(values.min()))
        axes.set_xlabel(printable(names[0], 60))
        if len(names) == 2:
            axes.set_ylabel(printable(names[1], 40))
        else:
            axes.set_yticks([0, 1], ["Stable", "Failed"])
            axes.set_ylim(-0.5, 1.5)
        legend(axes)
        return figure

    if not len(failures):
        caption = "None of these runs failed, so they cannot tell which inputs matter."
    elif points.shape[1] > 2:
        caption = "On the two inputs that set failures apart most; the others blur the border."
    else:
        caption = "The border between the two kinds of run is the limit state."
    caption += " The share of failed marks is not Pf."
    return Section("runs", "Failed and stable runs", caption, draw)


def sensitivities(result: "Result") -> Section | None:
    table = result.sensitivities
    if table is None:
        return None
    table = table.where(np.isfinite(table))
    if table.isna().all(axis=None):
        caption = (
            "They cannot be told from this run: too few failures carry weight, or the inputs have "
            "bounds that would move."
        )
        return Section("sensitivities", "Sensitivities", caption)
    size = table.abs().max(axis=1).sort_values(ascending=False, kind="stable")
    rows = table.loc[size.index[:_MOST_INPUTS]]

    def draw() -> Figure:
        names = [printable(name, _LONGEST_NAME) for name in rows.index]
        left = 0.3 + 0.08 * max(map(len, names))
        figure, both = panels(2, 2, 1.0 + 0.26 * len(rows), left)
        for axes, column, word in zip(both, ("mean", "cov"), ("mean", "CoV"), strict=True):
            slopes = rows[column].to_numpy()
            known = np.nan_to_num(slopes)
            bars = axes.barh(range(len(rows)), known, 0.65, color=np.where(known > 0, RED, BLUE))
            words = ["unknown" if np.isnan(slope) else f"{slope:+.3g}" for slope in slopes]
            axes.bar_label(bars, words, padding=3, fontsize=8)
            axes.axvline(0, color=INK, linewidth=0.8)
            low, high = min(known.min(), 0), max(known.max(), 0)
            room = 0.35 * (high - low or 1)
            axes.set(
                xlim=(low - room, high + room), ylim=(len(rows) - 0.5, -0.5), xticks=[], yticks=[]
            )
            axes.set_title(f"Change of Pf in %, for 1 % more {word}")
            axes.spines[:].set_visible(False)
            axes.grid(False)
        both[0].set_yticks(range(len(rows)), names)
        figure.subplots_adjust(bottom=0.02)
        return figure

    caption = "A bar to the right raises Pf; short bars may be sampling noise."
    if len(rows) < len(table):
        caption += f" The {len(rows)} largest of {len(table):,} inputs."
    if rows.isna().any(axis=None):
        caption += " Unknown: the failures cannot tell, as when a bound would move."
    return Section("sensitivities", "Sensitivities", caption, draw)


def likeliest_failure(result: "Result") -> Section | None:
    if not result.design_point:
        return None
    point = pd.Series(coordinates(result.design_point), dtype=float)
    mean, std = moments(list(point.index), result.tables.get("inputs"))
    shift = (point - mean) / std
    table = pd.DataFrame(
        {"At failure": point, "Mean": mean, "Deviations from the mean": shift.round(2)}
    ).rename_axis("Input")
    table = table.iloc[np.argsort(-shift.abs().to_numpy(), kind="stable")]
    caption = "The likeliest failing inputs that the method found, in the study's own units."
    if len(table) > 2 and "design_points" not in result.tables:
        caption += " It is one sample, so inputs that matter little lie where chance put them."
    return Section("likeliest", "Likeliest failure", caption, table=Table.of(table, _MOST_INPUTS))


def histories(table: pd.DataFrame | None) -> Section | None:
    if table is None or not len(table):
        return None

    def draw() -> Figure:
        figure, axes = chart()
        for failed, colour, mark, word in (
            (False, BLUE, "o", "Stable"),
            (True, RED, "x", "Failed"),
        ):
            chosen = table[(table["failed"] == failed) & (table["ratio"] > 0)]
            lines = [run[["step", "ratio"]].to_numpy() for _, run in chosen.groupby("run")]
            if lines:
                axes.add_collection(LineCollection(lines, colors=colour, lw=0.8, alpha=0.5))
                # A run that is settled at its first check is no more than this mark.
                ends = np.array([line[-1] for line in lines])
                axes.plot(*ends.T, mark, color=colour, ms=4, label=word)
        log_y(axes, table["ratio"])
        axes.set(
            xlabel="Step", ylabel="Convergence ratio", xlim=(0, 1.03 * table["step"].max() or 1)
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        legend(axes)
        return figure

    caption = (
        "A sample of runs, each marked where it was judged; a failed one that was still falling "
        "might have been stable with more steps."
    )
    return Section("histories", "Convergence histories", caption, draw)


def coordinates(point: Mapping[str, Any]) -> dict[str, float]:
    """A vector's components, named as in the tables."""
    found = {}
    for name, value in point.items():
        if isinstance(value, list):
            found |= {f"{name}[{index}]": component for index, component in enumerate(value)}
        else:
            found[name] = value
    return {name: np.nan if value is None else value for name, value in found.items()}
