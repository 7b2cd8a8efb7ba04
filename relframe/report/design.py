"""Sections for the designer: the failure modes, and each mechanism's design values."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from relframe.contracts.units import labelled
from relframe.problem.failure import characteristic_quantiles
from relframe.report.canvas import BLUE, INK, RED, chart, legend, log_ticks
from relframe.report.section import Section, Table
from relframe.report.wording import (
    bounds_caption,
    cases,
    estimate,
    mode_targets,
    over,
    printable,
    probability,
    reliability_index,
)

if TYPE_CHECKING:
    from pandas import DataFrame

    from relframe.results.result import Result

MOST_MECHANISMS = 8
_MOST_INPUTS = 15
_MOST_CASES = 50
_LONGEST_NAME = 28
_WIDEST_VIEW = 30.0
_ALPHA, _BETA = "\N{GREEK SMALL LETTER ALPHA}", "\N{GREEK SMALL LETTER BETA}"
_HEADINGS = {
    "input": "Input",
    "alpha": _ALPHA,
    "marginal_alpha": f"Marginal {_ALPHA}",
    "value": "Design value",
    "characteristic": "Characteristic value",
    "partial_factor": "Partial factor",
}
_FACTORS = [_HEADINGS[name] for name in ("alpha", "marginal_alpha", "partial_factor")]


def modes(result: "Result") -> Section | None:
    table = result.modes
    if table is None:
        return None
    header, rows = _conditions(result, table, "modes", "Mode", "Fails when")
    if targets := mode_targets(table):
        header += ["Target", "Verdict"]
        for row, (name, word) in zip(rows, table["verdict"].items(), strict=True):
            own = targets.get(name)
            row += [f"{probability(own)} ({_BETA} {reliability_index(own)})" if own else "", word]
    return Section(
        "modes",
        "Failure modes",
        "One run can fail in several modes, so they may add up to more than Pf."
        + bounds_caption(table),
        lambda: _intervals(table, result),
        Table(header, rows, [False, False, True, True, True, True, False][: len(header)]),
    )


def watched(result: "Result") -> Section | None:
    if result.watched is None:
        return None
    header, rows = _conditions(result, result.watched, "watch", "Name", "Holds when")
    caption = "These are not failure, and have no part in Pf."
    if result.yearly is not None and len(result.yearly) > 1:
        caption += " Each is the probability that the condition holds in at least one year."
    listed = Table(header, rows, [False, False, True, True, True])
    return Section("watched", "Watched conditions", caption, table=listed)


def _conditions(
    result: "Result", table: "DataFrame", key: str, *headings: str
) -> tuple[list[str], list[list[str]]]:
    """A header and rows. `key` is that of the conditions' texts in the setup."""
    conditions = result.setup.get(key) or {}
    rows = [
        [name, conditions.get(name, ""), *estimate(pf, low, high)]
        for name, pf, low, high in table[["pf", "low", "high"]].itertuples()
    ]
    return [*headings, "Pf", "95 % interval", _BETA + over(result.setup)], rows


def pf_given(result: "Result") -> Section | None:
    table = result.pf_given
    if table is None:
        return None
    numbers = table[["probability", "pf", "low", "high"]].head(_MOST_CASES).to_numpy()
    rows = [
        [case, f"{chance:.3g}", *estimate(*given)]
        for case, (chance, *given) in zip(cases(table, result.units), numbers, strict=False)
    ]
    header = ["Given", "Its probability", "Pf", "95 % interval", _BETA + over(result.setup)]
    caption = (
        "Pf if the value were known. The runs go where failure is likeliest, so a value that adds "
        "little to Pf has a wide interval; for a closer one, make it a constant."
    )
    listed = Table(header, rows, [False, True, True, True, True], len(table) - len(rows))
    return Section("given", "Pf given each value", caption, table=listed)


def _intervals(table: "DataFrame", result: "Result") -> Figure:
    names = [*(printable(name, _LONGEST_NAME) for name in table.index), "Any mode"]
    pf, low, high = np.vstack([table[["pf", "low", "high"]], (result.pf, *result.interval)]).T
    figure, axes = chart(0.9 + 0.3 * len(names), left=0.3 + 0.08 * max(map(len, names)))
    rows, seen = np.arange(len(names)), pf > 0
    targets = mode_targets(table)
    shown = np.concatenate(
        [np.maximum(low, pf / _WIDEST_VIEW)[seen], high, [result.target_pf or 0, *targets.values()]]
    )
    shown = shown[shown > 0]
    left, right = (shown.min() / 1.5, shown.max() * 1.5) if len(shown) else (0.1, 1.0)
    axes.hlines(rows[seen], np.maximum(low, left)[seen], high[seen], BLUE, label="95 % interval")
    axes.plot(pf[seen], rows[seen], "o", color=INK, label="Pf")
    if not seen.all():
        axes.plot(high[~seen], rows[~seen], "<", color=INK, label="Bound")
    if result.target_pf is not None:
        axes.axvline(result.target_pf, color=RED, linestyle="--", linewidth=1.2, label="Target")
    if targets:
        places = table.index.get_indexer(list(targets))
        axes.vlines(list(targets.values()), places - 0.4, places + 0.4, RED, "--", label="Target")
    axes.set(xscale="log", xlim=(left, right), ylim=(len(names) - 0.5, -0.5))
    axes.set_xlabel("Failure probability")
    axes.set_yticks(rows, names)
    log_ticks(axes.xaxis, np.log10(right / left))
    legend(axes)
    return figure


def overview(result: "Result") -> Section | None:
    """Only where there are several mechanisms."""
    if result.mechanisms is None:
        return None
    table = result.mechanisms.drop_duplicates("mechanism")
    if len(table) < 2:
        return None
    rows = [
        [name, f"{100 * share:.3g} %", f"{beta:.2f}"]
        for name, share, beta in table[["mechanism", "share", "beta"]].itertuples(index=False)
    ]
    caption = "Each has design values of its own, and a design must meet them all."
    if len(table) > MOST_MECHANISMS:
        caption += f" Those of the first {MOST_MECHANISMS} follow; result.json has the rest."
    listed = Table(
        ["Mechanism", "Share of Pf", _BETA + over(result.setup)], rows, [False, True, True]
    )
    return Section("mechanisms", "Mechanisms", caption, table=listed)


def design_values(result: "Result", index: int = 0) -> Section | None:
    """Of the mechanism with this place, the likeliest first."""
    names = [] if result.mechanisms is None else result.mechanisms["mechanism"].unique()
    if result.mechanisms is None or index >= len(names):
        return None
    table = result.mechanisms[result.mechanisms["mechanism"] == names[index]]
    anchor = f"design-values-{index + 1}" if index else "design-values"
    heading = "Design values" + f": {names[index]}" * (len(names) > 1)
    if table["alpha"].isna().all():
        return Section(anchor, heading, "There are none: these failures lie in many directions.")
    caption = (
        f"Each input lies at {_ALPHA} times {_BETA} = {table['beta'].iloc[0]:.2f}"
        f"{over(result.setup)} in standard normal space, with {_ALPHA} positive for a load. The "
        f"design values and partial factors belong to this {_BETA}, which the study found, and not "
        "to a target."
    )
    if not index and result.yearly is not None and len(result.yearly) > 1:
        caption += (
            f" For a yearly input, {_ALPHA} and the design value are those of its worst year, and "
            "the characteristic value is that of a single year."
        )
    if not index:
        caption += f" {_characteristics(result)} The partial factor multiplies a load's, and "
        caption += f"divides a resistance's. There is none where {_ALPHA} is less than a tenth of "
        caption += "the largest, or is lost in noise."
    if not index and "marginal_alpha" in table:
        caption += (
            f" With correlations, {_ALPHA} depends on the inputs' order. The marginal one does "
            "not, and gives the design value from the input's own distribution."
        )
    table = table.sort_values("alpha", key=abs, ascending=False, kind="stable")
    table = table[[name for name in _HEADINGS if name in table]]
    table = table.assign(input=[labelled(name, result.units) for name in table["input"]])
    listed = Table.of(table.rename(columns=_HEADINGS), _MOST_INPUTS, to_hundredths=_FACTORS)
    return Section(anchor, heading, caption, table=listed)


def _characteristics(result: "Result") -> str:
    given = result.setup.get("characteristic")
    low, high = characteristic_quantiles(given, name="")
    text = (
        f"The characteristic value is the {100 * low:g} % quantile of a resistance and the "
        f"{100 * high:g} % quantile of a load"
    )
    own = given.items() if isinstance(given, dict) else ()
    listed = ", ".join(f"{100 * quantile:g} % for {name}" for name, quantile in own)
    return f"{text}, but {listed}." if listed else f"{text}."
