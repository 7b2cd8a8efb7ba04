"""A result, for a person to read."""

import math
from typing import TYPE_CHECKING

from relframe.cli.terminal import console, say
from relframe.contracts.units import labelled
from relframe.report.opening import of_posterior, of_result
from relframe.report.sweep_opening import of_sweep
from relframe.report.wording import (
    UNKNOWN,
    cases,
    estimate,
    over,
    percent,
    quantile,
    shown,
    shown_years,
)
from relframe.results.posterior import Posterior
from relframe.results.result import Result
from relframe.results.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

_DASH = "-"  # A legacy console has no longer one.
_MOST_INPUTS_SHOWN, _MOST_YEARS_SHOWN = 20, 3
# The report has the others.
_MOST_MECHANISMS_SHOWN, _MOST_DESIGN_VALUES_SHOWN = 3, 5


def print_summary(result: Result | Posterior | Sweep, title: str | None = None) -> None:
    rows = _answer(result) | {
        "Method": f"{result.method}, seed {result.seed}",
        "Solver": result.solver,
        "Calls": f"{result.calls:,} of {result.budget:,} "
        f"(solver runs {result.solver_runs:,}, cache hits {result.cache_hits:,})",
    }
    if result.crashes:
        rows["Crashes"] = f"{result.crashes:,}"
    if isinstance(result, Result):
        if result.cheap_model and result.cheap_pf is not None:
            pf, interval, _ = estimate(result.cheap_pf, *result.cheap_model["interval"])
            pf += f" ({interval})" * (result.cheap_pf > 0)
            rows["Cheap model"] = f"Pf {pf}, {result.cheap_calls:,} calls"
        if result.crash_share:
            rows["Crashes"] += f" ({result.crash_share:.1%} of Pf)"
        if result.borderline_share:
            rows["Borderline runs"] = f"{result.borderline_share:.1%} of Pf"
    if not isinstance(result, Posterior) and result.audit:
        rows["Audit"] = (
            "{audited} early failures run in full, {overturned} overturned "
            "(solver runs {solver_runs})".format(**result.audit)
        )
    if title:
        console().print(title, style="bold")
    width = max(map(len, rows))
    for index, (label, value) in enumerate(rows.items()):
        console().print(f"{label:{width}}  {value}", style="bold" if index == 0 else None)
    if isinstance(result, Result):
        _print_modes(result)
        _print_pf_given(result)
        _print_quantiles(result)
        _print_design_values(result)
    if isinstance(result, Sweep):
        _print_sweep(result)
    else:
        _print_posterior(result)
    for note in result.notes:
        say("Note", note, "bold")
    for warning in result.warnings:
        say("Warning", warning, "bold yellow")


def _answer(result: Result | Posterior | Sweep) -> dict[str, str]:
    """What the report opens with."""
    if isinstance(result, Result) and math.isnan(result.pf):  # The quantiles have their table.
        return {"Failure probability": "not asked; there is no failure condition"}
    if isinstance(result, Sweep):
        opening = of_sweep(result)
    else:
        opening = of_result(result) if isinstance(result, Result) else of_posterior(result)
    rows = dict(headline.line for headline in opening.headlines)
    if opening.banner:
        rows["Verdict"] = f"{opening.banner.heading}. {opening.banner.text}"
    # A legacy console has no Greek letters.
    return {
        name: text.replace("\N{GREEK SMALL LETTER BETA}", "beta") for name, text in rows.items()
    }


def _print_modes(result: Result) -> None:
    if result.yearly is not None and len(result.yearly) > 1:
        years = shown_years(result.yearly, _MOST_YEARS_SHOWN)
        _print_probabilities("year", years.set_axis(years["year"].map(str)), " over 1 year")
    for subject, table in (("mode", result.modes), ("watched", result.watched)):
        if table is not None:
            _print_probabilities(subject, table, over(result.setup))


def _print_pf_given(result: Result) -> None:
    if result.pf_given is not None:
        named = result.pf_given.set_axis(cases(result.pf_given, result.units))
        _print_probabilities("given", named.head(_MOST_INPUTS_SHOWN), over(result.setup))


def _print_quantiles(result: Result) -> None:
    if result.quantiles is None:
        return
    rows = [["output", "probability", "quantile", "95 % interval"]]
    for name, probability, *found in result.quantiles.itertuples(index=False):
        rows.append([labelled(name, result.units), percent(probability), *quantile(*found)])
    console().print()
    print_table(rows, text_columns=1)
    if result.mechanisms is None:
        console().print()


def _print_sweep(sweep: Sweep) -> None:
    name = labelled(sweep.constant, sweep.units)
    tables = {name: sweep.estimates}
    for kind, every in (("", sweep.modes), ("watched ", sweep.watched)):
        for mode, own in () if every is None else every.groupby("mode", sort=False):
            tables[f"{kind}{mode}, {name}"] = own
    for subject, table in tables.items():
        values = [f"{x:.6g}" for x in table[sweep.constant]]
        _print_probabilities(subject, table.set_axis(values), over(sweep.setup))
    console().print()


def _print_probabilities(subject: str, table: "DataFrame", period: str) -> None:
    rows = [[subject, "Pf", "95 % interval", f"beta{period}"]]
    for name, pf, low, high in table[["pf", "low", "high"]].itertuples():
        rows.append([name, *(cell.replace(UNKNOWN, _DASH) for cell in estimate(pf, low, high))])
    if "verdict" in table and any(table["verdict"]):
        for row, word in zip(rows, ["target", *table["verdict"]], strict=True):
            row.append(word or _DASH)
    console().print()
    print_table(rows, text_columns=1)


def _print_design_values(result: Result) -> None:
    if result.mechanisms is None:
        return
    mechanisms = list(result.mechanisms.dropna(subset="alpha").groupby("mechanism", sort=False))
    for name, table in mechanisms[:_MOST_MECHANISMS_SHOWN]:
        console().print()
        if len(table) < len(result.mechanisms):
            share, beta = table[["share", "beta"]].iloc[0]
            about = f"{100 * share:.3g} % of Pf, beta {beta:.2f}{over(result.setup)}"
            console().print(f"Mechanism '{name}': {about}")
        rows = [["input", "alpha", "design value", "characteristic", "partial factor"]]
        leading = table.sort_values("alpha", key=abs, ascending=False, kind="stable")
        for row in leading.head(_MOST_DESIGN_VALUES_SHOWN).itertuples():
            factor = _number(row.partial_factor, ".2f")
            values = _number(row.value), _number(row.characteristic)
            rows.append([labelled(row.input, result.units), f"{row.alpha:+z.2f}", *values, factor])
        print_table(rows, text_columns=1)
        if (more := len(table) - _MOST_DESIGN_VALUES_SHOWN) > 0:
            console().print(f"and {more:,} more")
    if mechanisms:
        console().print()


def _print_posterior(result: Result | Posterior) -> None:
    samples = result.posterior_samples if isinstance(result, Result) else result.samples
    if samples is None:
        return
    rows = [["input", "posterior mean", "std", "2.5 %", "97.5 %"]]
    for name, column in samples.iloc[:, :_MOST_INPUTS_SHOWN].items():
        numbers = (column.mean(), column.std(), *column.quantile([0.025, 0.975]))
        rows.append([labelled(str(name), result.units), *map(_number, numbers)])
    console().print()
    print_table(rows, text_columns=1)
    if (more := samples.shape[1] - _MOST_INPUTS_SHOWN) > 0:
        console().print(f"and {more:,} more")
    console().print()


def _number(value: float | None, form: str = ".4g") -> str:
    if value is not None and math.isfinite(value):
        return format(value, form)
    return shown(value).replace(UNKNOWN, _DASH)


def print_table(rows: list[list[str]], text_columns: int) -> None:
    """Laid out by hand, since a Rich table would cut digits to fit a narrow window."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    screen = console()
    for row in rows:
        cells = [
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        screen.print("  ".join(cells), style="bold" if row is rows[0] else None)
