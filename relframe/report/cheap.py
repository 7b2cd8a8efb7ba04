"""The section on the cheap model: both Pf, and the two models' answers at the same inputs."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from relframe.report.canvas import BLUE, INK, RED, chart, legend
from relframe.report.section import Section, Table
from relframe.report.wording import counted, estimate, shown

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.result import Result

_IN_VIEW = 2.0  # Times the upper quartile of the margins' sizes. The search goes much further.


def two_models(result: "Result") -> Section | None:
    about, pairs = result.cheap_model, result.tables.get("cheap_model")
    if about is None or pairs is None or result.cheap_pf is None:
        return None
    rows = [
        ["Main", *estimate(result.pf, *result.interval), f"{result.calls:,}"],
        ["Cheap", *estimate(result.cheap_pf, *about["interval"]), f"{result.cheap_calls:,}"],
    ]
    beta = "\N{GREEK SMALL LETTER BETA}"
    table = Table(["Model", "Pf", "95 % interval", beta, "Runs"], rows, [False, *[True] * 4])
    facts = {"Cheap model": about["solver"]}
    if about["constants"]:
        facts["Its other constants"] = shown(about["constants"])
    saved = max((about["calls_without"] or 0) - result.calls, 0)
    facts["Main runs saved"] = f"about {saved:,}, or more" if saved else "none that can be shown"
    caption = "The cheap model only steers the runs. The answer is the main model's."
    if not len(pairs):
        caption += " Its budget left no runs to compare the two at the same inputs."
        return Section("cheap_model", "The two models", caption, table=table, facts=facts)
    cheap, main = (pairs[name] <= 0 for name in ("cheap", "main"))
    facts[f"Of {counted(len(pairs), 'run')} with both"] = (
        f"{(cheap & main).sum():,} failed in both, {(main & ~cheap).sum():,} in the main model "
        f"alone, and {(cheap & ~main).sum():,} in the cheap model alone"
    )
    caption += (
        " Each mark is one set of inputs that both models ran, with far margins drawn at the edge."
        " The cheap model helps as far as it puts them in order, even if it is biased."
    )
    draw = partial(_draw, pairs, {"cheap": about["returns"], "main": result.setup["returns"]})
    return Section("cheap_model", "The two models", caption, draw, table, facts)


def _draw(pairs: "DataFrame", returns: dict[str, str]) -> Figure:
    figure, axes = chart(3.4)
    places, rng = [], np.random.default_rng(0)
    for name, axis in (("cheap", axes.xaxis), ("main", axes.yaxis)):
        values = pairs[name].to_numpy(float)
        if returns[name] == "failed":  # Spread out, so that they can be counted.
            places.append(np.sign(values) + rng.uniform(-0.6, 0.6, len(values)))
            axis.set_ticks([-1, 1], ["failed", "stable"])
            axis.set_label_text(f"The {name} model")
            continue
        sizes = np.abs(values[np.isfinite(values)])
        most = min(_IN_VIEW * np.quantile(sizes, 0.75), sizes.max()) if sizes.any() else 1.0
        places.append(values.clip(-most, most))
        axis.set_label_text(f"The {name} model's margin")
    failed = pairs["main"].to_numpy(float) <= 0
    for rows, mark, color, label in ((~failed, "o", BLUE, "Stable"), (failed, "x", RED, "Failed")):
        x, y = (own[rows] for own in places)
        axes.plot(x, y, mark, color=color, markersize=4, label=f"{label} in the main model")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.axvline(0, color=INK, linewidth=0.8)
    legend(axes)
    return figure
