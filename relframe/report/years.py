"""The section on the single years of a reference period."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relframe.report.canvas import BLUE, INK, chart, legend, log_y
from relframe.report.probability import draw_band, draw_target
from relframe.report.section import Section, Table
from relframe.report.wording import estimate, probability, shown_years

if TYPE_CHECKING:
    from relframe.results.result import Result

_MOST_ROWS = 11
_WIDEST_VIEW = 1e4  # Below the likeliest year.


def yearly(result: "Result") -> Section | None:
    table = result.yearly
    if table is None or len(table) < 2:
        return None

    def draw() -> Figure:
        figure, axes = chart(3.4)
        known = table.where(table > 0)
        draw_band(axes, table["year"], table)
        axes.plot(table["year"], known["pf"], color=BLUE, label="Pf in the year")
        axes.plot(table["year"], known["cumulative"], color=INK, label="Pf up to the year")
        draw_target(axes, result.target_pf)
        bottoms = np.maximum(known["low"], table["high"].max() / _WIDEST_VIEW)
        log_y(axes, [*bottoms, *table["high"], *table["cumulative"], result.target_pf])
        axes.set(xlabel="Year", ylabel="Failure probability", xlim=table["year"].iloc[[0, -1]])
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        legend(axes)
        return figure

    caption = "Each year's Pf is given that the structure has not failed before."
    if result.target_pf is not None:
        caption += " The target is for the whole period, so it applies to Pf up to the last year."
    rows = [
        [str(year), *estimate(*own), probability(cumulative)]
        for year, *own, cumulative in shown_years(table, _MOST_ROWS).itertuples(index=False)
    ]
    beta = "\N{GREEK SMALL LETTER BETA} over 1 year"
    header = ["Year", "Pf", "95 % interval", beta, "Pf up to the year"]
    listed = Table(header, rows, [True] * len(header), len(table) - len(rows))
    return Section("yearly", "Year by year", caption, draw, listed)
