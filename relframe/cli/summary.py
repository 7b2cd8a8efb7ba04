"""A result, for a person to read."""

import math
from typing import TYPE_CHECKING

from relframe.cli.terminal import console, say
from relframe.contracts.units import labelled
from relframe.report.opening import is_approximate, verdict
from relframe.report.sweep_opening import headlines
from relframe.report.wording import cases
from relframe.results.posterior import Posterior
from relframe.results.result import Result, beta_of
from relframe.results.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_INPUTS_SHOWN = 20
# The report has the others.
_MOST_MECHANISMS_SHOWN, _MOST_DESIGN_VALUES_SHOWN = 3, 5


def print_summary(result: Result | Posterior | Sweep, title: str | None = None) -> None:
    if isinstance(result, Sweep):
        rows = {line.label: f"{line.value} ({line.remark})" for line in headlines(result)}
    else:
        rows = _probability(result) if isinstance(result, Result) else _evidence(result)
    rows |= {
        "Method": f"{result.method}, seed {result.seed}",
        "Solver": result.solver,
        "Calls": f"{result.calls:,} of {result.budget:,} "
        f"(solver runs {result.solver_runs:,}, cache hits {result.cache_hits:,})",
    }
    if result.crashes:
        rows["Crashes"] = f"{result.crashes:,}"
    if isinstance(result, Result):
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
        _print_design_values(result)
    if isinstance(result, Sweep):
        _print_sweep(result)
    else:
        _print_posterior(result)
    for note in result.notes:
        say("Note", note, "bold")
    for warning in result.warnings:
        say("Warning", warning, "bold yellow")


def _probability(result: Result) -> dict[str, str]:
    rows = _answer(result)
    if result.prior_interval is not None:
        rows["Failure probability"] += ", given the observations"
        low, high = result.prior_interval
        estimate = f"{result.prior_pf:.2e} ({low:.2e} to {high:.2e})"
        rows["Without them"] = estimate if result.prior_pf else f"below {high:.2e}"
        rows["Log-evidence"] = f"{result.log_evidence:.4g}"
    if banner := verdict(result):
        # A legacy console has no Greek letters.
        text = banner.text.replace("\N{GREEK SMALL LETTER BETA}", "beta")
        rows["Verdict"] = f"{banner.heading}. {text}"
    return rows


def _evidence(posterior: Posterior) -> dict[str, str]:
    rows = {"Log-evidence": f"{posterior.log_evidence:.5g}"}
    if posterior.log_interval is not None:
        rows["95 % interval"] = "{:.5g} to {:.5g}".format(*posterior.log_interval)
    if 0 < posterior.evidence < math.inf:
        rows["Evidence"] = f"{posterior.evidence:.2e}"
    return rows | {"Samples": f"{len(posterior.samples):,}"}


def _print_modes(result: Result) -> None:
    if result.modes is not None:
        _print_probabilities("mode", result.modes)


def _print_pf_given(result: Result) -> None:
    if result.pf_given is not None:
        named = result.pf_given.set_axis(cases(result.pf_given, result.units))
        _print_probabilities("given", named.head(_MOST_INPUTS_SHOWN))


def _print_sweep(sweep: Sweep) -> None:
    name = labelled(sweep.constant, sweep.units)
    tables = {name: sweep.estimates}
    if sweep.modes is not None:
        tables |= {f"{mode}, {name}": own for mode, own in sweep.modes.groupby("mode", sort=False)}
    for subject, table in tables.items():
        _print_probabilities(subject, table.set_axis([f"{x:.6g}" for x in table[sweep.constant]]))
    console().print()


def _print_probabilities(subject: str, table: "DataFrame") -> None:
    rows = [[subject, "Pf", "95 % interval", "beta"]]
    for name, pf, low, high in table[["pf", "low", "high"]].itertuples():
        if pf > 0:
            rows.append([name, f"{pf:.2e}", f"{low:.2e} to {high:.2e}", f"{beta_of(pf):.2f}"])
        else:
            rows.append([name, f"below {high:.2e}", "-", f"above {beta_of(high):.2f}"])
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
            console().print(f"Mechanism '{name}': {100 * share:.3g} % of Pf, beta {beta:.2f}")
        rows = [["input", "alpha", "design value", "characteristic", "partial factor"]]
        leading = table.sort_values("alpha", key=abs, ascending=False, kind="stable")
        for row in leading.head(_MOST_DESIGN_VALUES_SHOWN).itertuples():
            factor = "-" if math.isnan(row.partial_factor) else f"{row.partial_factor:.2f}"
            values = f"{row.value:.4g}", f"{row.characteristic:.4g}"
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
        rows.append([labelled(str(name), result.units), *(f"{number:.4g}" for number in numbers)])
    console().print()
    print_table(rows, text_columns=1)
    if (more := samples.shape[1] - _MOST_INPUTS_SHOWN) > 0:
        console().print(f"and {more:,} more")
    console().print()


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


def _answer(result: Result) -> dict[str, str]:
    low, high = result.interval
    if result.pf == 0:
        beta = f"above {beta_of(high):.2f}" if 0 < high < 1 else "unknown"
        return {
            "Failure probability": f"below {high:.2e} (a 95 % bound: failure was never seen)",
            "Reliability index": f"beta {beta}",
        }
    kind = "Interval" if is_approximate(result) else "95 % interval"
    cov = f" (CoV {result.cov:.1%})" if result.cov is not None else ""
    return {
        "Failure probability": f"{result.pf:.2e}",
        kind: f"{low:.2e} to {high:.2e}{cov}",
        "Reliability index": f"beta {result.beta:.2f} ({beta_of(high):.2f} to {beta_of(low):.2f})",
    }
