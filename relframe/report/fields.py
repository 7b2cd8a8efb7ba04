"""Random fields: what they look like, and where they are weak when the structure fails."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from relframe.contracts.sampler import Array
from relframe.report.canvas import BLUE, GREY, INK, RED, WIDTH, Chart, legend, panels
from relframe.report.section import Section
from relframe.report.wording import printable
from relframe.results import field_tables
from relframe.results.field_tables import FAILURES, PREFIX, REALISATIONS, SHIFT, VIEW

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.result import Result

_PIXELS = 30_000
_MOST_FIELDS = 6
_TO_SCALE = 8  # A view that is longer than this, for its width, is stretched.
_TITLES = {FAILURES: "Mean of the failures", SHIFT: "Their shift from the median"}


def builders(result: "Result") -> list[Callable[[], Section]]:
    about = list(result.setup.get("fields", {}).items())[:_MOST_FIELDS]
    return [partial(_section, result, name, facts) for name, facts in about]


def averaged(result: "Result") -> "Result":
    """With each field as its average, for sections in which a single point would mean little."""
    names = list(result.setup.get("fields", {}))

    def collapsed(table: "DataFrame") -> "DataFrame":
        for name in names:
            own = table.columns.str.startswith(f"{name}[")
            table = table.loc[:, ~own].assign(**{f"{name}[mean]": table.loc[:, own].mean(axis=1)})
        return table

    point, samples = dict(result.design_point or {}), result.failure_samples
    for name in point.keys() & names:
        point[f"{name}[mean]"] = float(np.mean(np.array(point.pop(name), dtype=float)))
    return replace(
        result,
        design_point=point or None,
        failure_samples=None if samples is None else collapsed(samples),
        tables={key: collapsed(t) if key == "runs" else t for key, t in result.tables.items()},
    )


def _section(result: "Result", name: str, about: Mapping[str, Any]) -> Section:
    table = result.tables[PREFIX + name]
    caption = "The realisations are drawn at random, whether they fail or not."
    if FAILURES in table:
        caption += (
            f" The failures, worth {about['failures']:,} of equal weight, show where the ground is "
            "unusual when the structure fails. Their mean blends every mechanism, and the "
            "fewer they are, the more of its small patches are chance."
        )
        if table[VIEW].nunique() > 1:
            caption += " The sections meet where the shift is largest."
    caption = " ".join([caption, *about["remarks"]])
    draw = partial(field_figure, name, result.units.get(name), table)
    return Section(f"field_{name}", f"The field {name}", caption, draw)


def field_figure(name: str, unit: str | None, table: "DataFrame") -> Figure:
    axes = [axis for axis in "xyz" if axis in table]
    label = printable(f"{name} ({unit})" if unit else name, 40)
    return _profiles(label, table, axes[0]) if len(axes) == 1 else _maps(label, table)


def _profiles(name: str, table: "DataFrame", axis: str) -> Figure:
    """Depth runs down the page, as in a borehole's log."""
    count = 1 + (SHIFT in table)
    figure, drawn = panels(count, count, 3.4, 0.75)

    def plot(axes: Axes, column: str, quantity: str, **style: Any) -> None:
        step = -1 if axis == "z" else 1
        axes.plot(*(table[axis], table[column])[::step], **style)
        axes.set_xlabel(quantity if axis == "z" else axis)

    for index, column in enumerate(REALISATIONS):
        label = None if index else "Realisations"
        plot(drawn[0], column, name, color=(BLUE, GREY, INK)[index], lw=0.8, label=label)
    drawn[0].set_ylabel(axis if axis == "z" else name)
    if SHIFT in table:
        plot(drawn[0], FAILURES, name, color=RED, lw=2, label=_TITLES[FAILURES])
        plot(drawn[1], SHIFT, "Their shift from the median, in deviations", color=RED, lw=2)
        (drawn[1].axvline if axis == "z" else drawn[1].axhline)(0, color=INK, lw=0.8)
        if axis != "z":
            drawn[1].set_title("Their shift from the median, in deviations")
    legend(drawn[0])
    return figure


def _maps(name: str, table: "DataFrame") -> Figure:
    views = [_View(str(label), rows) for label, rows in table.groupby(VIEW, sort=False)]
    columns = [*REALISATIONS[:2], FAILURES, SHIFT] if SHIFT in table else list(REALISATIONS)
    cells = [(column, view) for column in columns for view in views]
    across = len(views) if len(views) > 1 else 2 if SHIFT in table else 1
    widths = [max(view.span / max(v.span for v in views), 0.4) for view in views]
    widths = widths if len(views) > 1 else [1.0] * across
    tallest = max(view.slenderness * width for view, width in zip(views, widths, strict=False))
    row_height = float(np.clip(tallest * (WIDTH - 2) / sum(widths), 0.6, 2.0)) + 0.6
    rows = len(cells) // across
    figure = Chart(figsize=(WIDTH, rows * row_height + 0.6), layout="constrained")
    grid = figure.subplots(rows, across, squeeze=False, width_ratios=widths)

    values = Normalize(*np.percentile(table[[c for c in columns if c != SHIFT]], [0.5, 99.5]))
    reach = table[SHIFT].abs().max() if SHIFT in table else 1.0
    scales = {False: ("viridis", values), True: ("RdBu", Normalize(-reach, reach))}
    images = {}
    for axes, (column, view) in zip(grid.flat, cells, strict=True):
        images[column == SHIFT] = view.draw(axes, column, *scales[column == SHIFT])
        title = _TITLES.get(column, column.capitalize())
        axes.set_title(
            f"{title}\n{view.label}" if view is views[0] and view.label else view.label or title
        )
    for is_shift, image in images.items():
        beside = grid if len(images) == 1 else grid[:, int(is_shift)] if len(views) == 1 else None
        beside = (grid[-1] if is_shift else grid[:-1]) if beside is None else beside
        figure.colorbar(
            image,
            ax=list(beside.flat),
            label="Shift, in deviations" if is_shift else name,
            location="bottom" if len(views) == 1 else "right",
            aspect=8 if is_shift and len(views) > 1 else 30,
        )
    return figure


class _View:
    """Points in a plane, each drawn as the pixels that lie nearest to it."""

    def __init__(self, label: str, rows: "DataFrame") -> None:
        self.label, self._rows = label, rows
        self._axes = [axis for axis in "xyz" if axis in rows and rows[axis].notna().all()]
        places: Array = rows[self._axes].to_numpy(dtype=float)
        across, up = field_tables.raster(places, _PIXELS)
        pixels = np.stack(np.meshgrid(across, up), axis=-1)
        nearest = field_tables.nearest_within(places, pixels.reshape(-1, 2))
        self._nearest = nearest.reshape(len(up), len(across))
        self.span, height = (np.ptp(along) or 1.0 for along in (across, up))
        self._extent = across[0], across[0] + self.span, up[0], up[0] + height
        self.slenderness = height / self.span

    def draw(self, axes: Axes, column: str, colours: str, norm: Normalize) -> Any:
        values = np.append(self._rows[column].to_numpy(dtype=float), np.nan)[self._nearest]
        axes.grid(False)
        axes.set_xlabel(self._axes[0], labelpad=0)
        axes.set_ylabel(self._axes[1], labelpad=7, rotation=0)
        return axes.imshow(
            values,
            cmap=colours,
            norm=norm,
            origin="lower",
            extent=self._extent,
            interpolation="none",
            aspect="equal" if 1 / _TO_SCALE < self.slenderness < _TO_SCALE else "auto",
        )
