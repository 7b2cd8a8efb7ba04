"""A result, for a person to read."""

import math
from statistics import NormalDist

from relframe.cli.terminal import console, say
from relframe.result import Result


def print_summary(result: Result, title: str | None = None) -> None:
    rows = {
        **_answer(result),
        "Method": f"{result.method}, seed {result.seed}",
        "Solver": result.solver,
        "Calls": f"{result.calls:,} of {result.budget:,} "
        f"(solver runs {result.solver_runs:,}, cache hits {result.cache_hits:,})",
    }
    if result.crashes:
        share = f" ({result.crash_share:.1%} of Pf)" if result.crash_share else ""
        rows["Crashes"] = f"{result.crashes:,}{share}"
    if result.borderline_share:
        rows["Borderline runs"] = f"{result.borderline_share:.1%} of Pf"
    if title:
        console().print(title, style="bold")
    width = max(map(len, rows))
    for index, (label, value) in enumerate(rows.items()):
        console().print(f"{label:{width}}  {value}", style="bold" if index == 0 else None)
    for note in result.notes:
        say("Note", note, "bold")
    for warning in result.warnings:
        say("Warning", warning, "bold yellow")


def _answer(result: Result) -> dict[str, str]:
    low, high = result.interval
    if result.pf == 0:
        beta = f"above {_beta(high):.2f}" if 0 < high < 1 else "unknown"
        return {
            "Failure probability": f"below {high:.2e} (a 95 % bound: failure was never seen)",
            "Reliability index": f"beta {beta}",
        }
    cov = f" (CoV {result.cov:.1%})" if result.cov is not None and math.isfinite(result.cov) else ""
    return {
        "Failure probability": f"{result.pf:.2e}",
        "95 % interval": f"{low:.2e} to {high:.2e}{cov}",
        "Reliability index": f"beta {result.beta:.2f} ({_beta(high):.2f} to {_beta(low):.2f})",
    }


def _beta(pf: float) -> float:
    if 0 < pf < 1:
        return -NormalDist().inv_cdf(pf)
    return math.inf if pf <= 0 else -math.inf
