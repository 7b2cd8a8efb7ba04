"""Figures in one style, whatever the user's own settings, and without pyplot's state."""

import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Told apart by lightness too, for grey print and for the colour-blind.
BLUE, PALE_BLUE, RED, GREY, INK = "#1f5a94", "#c5d9ec", "#c8401e", "#9aa3ad", "#1d2530"
WIDTH = 7.2
"""Inches, like all lengths here."""
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # Names and labels are users' text.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebee",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "relframe",  # The same result gives the same file.
}
_SETTINGS_IN_USE = threading.RLock()


class Chart(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        image = io.BytesIO()
        with styled():
            self.savefig(image, format="png")
        return image.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    settings: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if "backend" not in k}
    with _SETTINGS_IN_USE, matplotlib.rc_context(settings | _STYLE):
        yield


def chart(height: float = 3.0, left: float = 0.85) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, 1, height, left)
    return figure, axes


def panels(
    count: int, columns: int, height: float, left: float, bottom: float = 0.5
) -> tuple[Figure, list[Axes]]:
    """Margins are fixed, because a layout engine draws everything twice."""
    rows = math.ceil(count / columns)
    figure = Chart(figsize=(WIDTH, height))
    margins = {
        "left": left / WIDTH,
        "right": 0.97,
        "bottom": bottom / height,
        "top": 1 - 0.35 / height,
    }
    grid = figure.add_gridspec(rows, columns, wspace=0.14, hspace=0.5, **margins)
    return figure, [figure.add_subplot(grid[index]) for index in range(count)]


def legend(axes: Axes) -> None:
    """In a row above the axes, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    place = axes.get_position().x0, 1.0
    axes.figure.legend(
        handles, labels, loc="upper left", bbox_to_anchor=place, ncols=5, borderaxespad=0.1
    )


def log_y(axes: Axes, values: Any) -> None:
    """A logarithmic axis that spans those of the values that it can show."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values) & (values > 0)].clip(1e-300, 1e300)
    low, high = (values.min(), values.max()) if len(values) else (0.1, 1.0)
    room = max((math.log(high) - math.log(low)) * 0.05, 0.02)
    axes.set_ylim(low / math.exp(min(room, 5)), high * math.exp(min(room, 5)))
    axes.set_yscale("log")
    log_ticks(axes.yaxis, math.log10(high) - math.log10(low))


def log_ticks(axis: Axis, decades: float) -> None:
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 3, 5) if decades < 1.3 else (1, 2, 5) if decades < 2.5 else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=9))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_tick))


def whole_ticks(axis: Axis) -> None:
    """Each tick with its own power of ten, since one at the end of the axis is overlooked."""
    if not 1e-3 <= np.abs(axis.get_view_interval()).max() < 1e6:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(_tick))


def _tick(value: float, _position: int) -> str:
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return f"{value:zg}"
    digits, exponent = f"{value:.5e}".split("e")
    return f"{float(digits):g}e{exponent}"


def svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser finds a font.
        nothing = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(image, format="svg", metadata=nothing)
    return image.getvalue()
