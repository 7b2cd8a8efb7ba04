"""Sections on how the structure fails: where, by which inputs, and how the solver showed it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from relframe.contracts.sampler import Array
from relframe.contracts.units import labelled
from relframe.problem.inputs import MOST_LISTED
from relframe.report.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    chart,
    legend,
    log_ticks,
    log_y,
    panels,
    whole_ticks,
)
from relframe.report.scales import scale_for
from relframe.report.section import Section, Table
from relframe.report.shifts import divergences, largest_first, moments
from relframe.report.wording import printable, within

if TYPE_CHECKING:
    from relframe.results.result import Result

VERDICT = "has failed"
_MOST_INPUTS = 15
_MOST_MARKS = 600
_LONGEST_NAME = 28
_DEPTH_SHOWN = 1e-3
_ERRORS_DRAWN = 2


def runs(result: "Result") -> Section | None:
    table = result.tables.get("runs")
    if table is None:
        return None
    names = list(table.columns.drop(VERDICT))
    means = moments(names, result.tables.get("inputs"))[0]
    marks = {"Mean": dict(zip(names, means, strict=True))}
    if result.design_values is None:
        marks["Likeliest failure"] = coordinates(result.design_point or {})
    else:
        marks["Design values"] = result.design_values["value"].to_dict()
    section = scatter(
        table, _by_importance(result), marks, result.units, result.tables.get("inputs")
    )
    if result.crashes:
        fate = "left out" if result.setup.get("on_crash") == "unknown" else "marked as counted"
        return replace(section, caption=f"{section.caption} Crashed runs are {fate}.")
    return section


def _by_importance(result: "Result") -> list[str]:
    """The coordinates, most important first; none if the result cannot tell."""
    failures, table = result.failure_samples, result.tables.get("runs")
    if failures is None and table is not None:
        failures = table[table[VERDICT]].drop(columns=VERDICT)
    if failures is None or not len(failures):
        return []
    names = list(failures)
    sizes = divergences(failures, *moments(names, result.tables.get("inputs"), table))
    if result.sensitivities is not None:
        # Both are about the square of the input's shift in deviations, but a slope allows for skew.
        slopes = result.sensitivities["cov"].reindex(names).abs().to_numpy()
        sizes = np.where(np.isfinite(slopes), slopes, sizes)
    return [names[index] for index in largest_first(sizes)]


def scatter(
    table: pd.DataFrame,
    ranked: list[str],
    marks: Mapping[str, Mapping[str, float]],
    units: Mapping[str, str] | None = None,
    inputs: pd.DataFrame | None = None,
) -> Section:
    units = units or {}
    failed, points = table[VERDICT].to_numpy(dtype=bool), table.drop(columns=VERDICT)
    names = (ranked or list(points))[:2]
    scales = [
        scale_for(
            points[name].to_numpy(dtype=float),
            [point.get(name, np.nan) for point in marks.values()],
            _stated_range(name, inputs),
        )
        for name in names
    ]
    true = points[names].to_numpy(dtype=float)
    places = true.clip([scale.low for scale in scales], [scale.high for scale in scales])
    off = ((true < places) | (true > places)).any(axis=1)

    def draw() -> Figure:
        figure, axes = chart(3.8 if len(names) == 2 else 2.0)
        x, y = places[:, 0], places[:, 1] if len(names) == 2 else failed * 1.0
        step, ringed = len(x) // _MOST_MARKS + 1, []
        for chosen, mark, colour, word in (
            (~failed, "o", GREY, "Stable"),
            (failed, "x", RED, "Failed"),
        ):
            # The rarer verdict must not be thinned away.
            rows = np.flatnonzero(chosen)[:: step if chosen.sum() > _MOST_MARKS // 4 else 1]
            rows = np.union1d(rows, np.flatnonzero(chosen & off)[:_MOST_MARKS])
            if len(rows):
                axes.plot(
                    x[rows], y[rows], mark, color=colour, ms=3.5, mew=0.8, alpha=0.75, label=word
                )
            ringed += rows[off[rows]].tolist()
        if ringed:
            words = "Off the scale"
            axes.plot(x[ringed], y[ringed], "s", ms=7, mew=0.6, color=INK, mfc="none", label=words)
        for word, point in marks.items():
            place = [point.get(name, np.nan) for name in names]
            if np.isfinite(place).all():
                mark, size = ("D", 8) if word == "Mean" else ("*", 16)
                # With one input, between the rows: the mean has no verdict.
                axes.plot(*[*place, 0.5][:2], mark, ms=size, color=INK, mec="white", label=word)
        both = (axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale)
        for scale, (axis, set_scale) in zip(scales, both, strict=False):
            if scale.is_log:
                set_scale("log")
                log_ticks(axis, np.ptp(np.log10(axis.get_data_interval())))
            else:
                whole_ticks(axis)
        axes.set_xlabel(printable(labelled(names[0], units), 60))
        if len(names) == 2:
            axes.set_ylabel(printable(labelled(names[1], units), 40))
        else:
            axes.set_yticks([0, 1], ["Stable", "Failed"])
            axes.set_ylim(-0.5, 1.5)
        legend(axes)
        return figure

    if not ranked:
        caption = "None of these runs failed, so they cannot tell which inputs matter."
    elif failed.all():
        caption = "All of these runs failed."
    elif points.shape[1] > 2:
        caption = "On the two inputs that matter most; the others blur the border."
    else:
        caption = "The border between the two kinds of run is the limit state."
    caption += " The share of failed marks is not Pf."
    if logs := [name for name, scale in zip(names, scales, strict=True) if scale.is_log]:
        caption += f" The scale of {' and '.join(logs)} is logarithmic."
    if off.any():
        caption += " A run in a square lies further out than it is drawn."
    return Section("runs", "Failed and stable runs", caption, draw)


def _stated_range(name: str, inputs: pd.DataFrame | None) -> Array | None:
    if inputs is None:
        return None
    row = inputs.reindex([name.partition("[")[0]], columns=["1e-6", "median", "1 - 1e-6"])
    stated = row.to_numpy(dtype=float)[0]
    return stated if np.isfinite(stated).all() else None


def sensitivities(result: "Result") -> Section | None:
    if result.sensitivities is None:
        return None
    # A file of an older version has no errors.
    table = result.sensitivities.reindex(columns=["mean", "cov", "mean_error", "cov_error"])
    table = table.where(np.isfinite(table))
    slopes = table[["mean", "cov"]]
    if slopes.isna().all(axis=None):
        caption = (
            "They cannot be told from this run: too few failures carry weight, or the inputs have "
            "bounds that would move."
        )
        return Section("sensitivities", "Sensitivities", caption)
    # By the least size that its error allows, so that noise does not lead the list.
    least = slopes.abs() - _ERRORS_DRAWN * table[["mean_error", "cov_error"]].fillna(0).to_numpy()
    size = least.max(axis=1).sort_values(ascending=False, kind="stable")
    rows = table.loc[size.index[:_MOST_INPUTS]]

    def draw() -> Figure:
        names = [printable(name, _LONGEST_NAME) for name in rows.index]
        left = 0.3 + 0.08 * max(map(len, names))
        figure, both = panels(2, 2, 0.55 + 0.26 * len(rows), left, bottom=0.05)
        for axes, column, word in zip(both, ("mean", "cov"), ("mean", "CoV"), strict=True):
            _slope_bars(axes, rows[column].to_numpy(), rows[f"{column}_error"].to_numpy())
            axes.set_title(f"Change of Pf in %, for 1 % more {word}")
        both[0].set_yticks(range(len(rows)), names)
        return figure

    caption = "A bar to the right raises Pf"
    if rows[["mean_error", "cov_error"]].isna().all(axis=None):
        caption += "; short bars may be sampling noise."
    else:
        caption += ". The lines and the \N{PLUS-MINUS SIGN} are two standard errors; a grey bar "
        caption += "cannot be told from 0."
    if len(rows) < len(table):
        caption += f" The {len(rows)} largest of {len(table):,} inputs."
    if rows[["mean", "cov"]].isna().any(axis=None):
        caption += " Unknown: its mean is 0, a bound would move, or noise hides a field's value."
    return Section("sensitivities", "Sensitivities", caption, draw)


def _slope_bars(axes: Axes, slopes: Array, errors: Array) -> None:
    known, reach = np.nan_to_num(slopes), _ERRORS_DRAWN * np.nan_to_num(errors)
    places = np.arange(len(slopes))
    colours = np.where(np.abs(known) <= reach, GREY, np.where(known > 0, RED, BLUE))
    axes.barh(places, known, 0.65, color=colours)
    axes.hlines(places, known - reach, known + reach, INK, lw=1)
    axes.axvline(0, color=INK, linewidth=0.8)
    low, high = min((known - reach).min(), 0), max((known + reach).max(), 0)
    span = high - low or 1
    for place, (slope, error) in enumerate(zip(slopes, reach, strict=True)):
        axes.text(high + 0.62 * span, place, within(slope, error), ha="right", va="center", size=8)
    axes.set(xlim=(low - 0.03 * span, high + 0.66 * span), ylim=(len(slopes) - 0.5, -0.5))
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    axes.grid(False)


def likeliest_failure(result: "Result") -> Section | None:
    """Where there are no design values: given observations, or in a file of an older version."""
    if not result.design_point or result.design_values is not None:
        return None
    point = pd.Series(coordinates(result.design_point), dtype=float)
    mean, _ = moments(list(point.index), result.tables.get("inputs"))
    table = pd.DataFrame({"At failure": point, "Mean": mean}).rename_axis("Input")
    if result.failure_samples is not None:
        table["Median of all failures"] = result.failure_samples.quantile(
            0.5, interpolation="lower"
        )
    table = table.loc[_by_importance(result) or table.index]
    table = table.rename(index=lambda name: labelled(name, result.units))
    caption = "The most important input first. These are no design values."
    if "design_points" not in result.tables:
        caption += " It is one run, so another seed gives another."
    return Section("likeliest", "Likeliest failure", caption, table=Table.of(table, _MOST_INPUTS))


def histories(table: pd.DataFrame | None) -> Section | None:
    if table is None or not len(table):
        return None

    def draw() -> Figure:
        figure, axes = chart()
        # An elastic run can end at round-off, and would squeeze those that matter into a line.
        failing = table.loc[table["failed"].astype(bool), "ratio"]
        floor = failing.min() * _DEPTH_SHOWN if len(failing) else 0
        rows = table.assign(ratio=table["ratio"].clip(lower=floor))
        for failed, colour, mark, word in (
            (False, BLUE, "o", "Stable"),
            (True, RED, "x", "Failed"),
        ):
            chosen = rows[(rows["failed"] == failed) & (rows["ratio"] > 0)]
            lines = [run[["step", "ratio"]].to_numpy() for _, run in chosen.groupby("run")]
            if lines:
                axes.add_collection(LineCollection(lines, colors=colour, lw=0.8, alpha=0.5))
                # A run that is settled at its first check is no more than this mark.
                ends = np.array([line[-1] for line in lines])
                off = ends[:, 1] <= floor
                for kept, shape, words in (
                    (~off, mark, word),
                    (off, "v", f"{word}, off the scale"),
                ):
                    if kept.any():
                        axes.plot(*ends[kept].T, shape, color=colour, ms=4, label=words)
        log_y(axes, rows["ratio"])
        axes.set(
            xlabel="Step", ylabel="Convergence ratio", xlim=(0, 1.03 * table["step"].max() or 1)
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        legend(axes)
        return figure

    caption = "A sample of runs, marked where judged; a failure that was still falling is in doubt."
    return Section("histories", "Convergence histories", caption, draw)


def coordinates(point: Mapping[str, Any]) -> dict[str, float]:
    """A vector's components, named as in the tables."""
    found: dict[str, Any] = {}
    for name, value in point.items():
        if isinstance(value, list) and len(value) > MOST_LISTED:
            found[f"{name}[mean]"] = np.mean(np.array(value, dtype=float))
        elif isinstance(value, list):
            found |= {f"{name}[{index}]": component for index, component in enumerate(value)}
        else:
            found[name] = value
    return {name: np.nan if value is None else value for name, value in found.items()}
