"""The probability of each named failure mode, from the method or from its failures' weights."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relframe.analysis.common import FinishedRun, checked_estimate
from relframe.contracts.caveat import NEVER_FAILED, Caveat
from relframe.contracts.errors import RelframeError
from relframe.contracts.sampler import Array, Estimate
from relframe.results.caveats import coded
from relframe.results.targets import with_verdicts
from relframe.sampling import counted, effective_count

if TYPE_CHECKING:
    from pandas import DataFrame

# With fewer, a method that does not steer for a mode may have passed most of it by.
_FEWEST_FAILURES = 10


def mode_estimates(
    run: FinishedRun, answer: Estimate, points: Array, shares: Array
) -> dict[str, Estimate]:
    """`points` and `shares` are the answer's failures."""
    names = list(run.problem.modes)
    if not names:
        return {}
    if answer.modes:
        if len(answer.modes) != len(names):
            raise RelframeError(
                f"The method '{run.method}' gave {len(answer.modes)} modes, not {len(names)}."
            )
        for mode in answer.modes:
            checked_estimate(mode, run.method, run.task.dimension)
        return dict(zip(names, answer.modes, strict=True))
    record = run.task.record
    found = record.modes.of(points) if record.failures else np.zeros((len(points), 0), bool)
    if not len(points) or not found.any(axis=1).all():
        return dict.fromkeys(names, _unknown(answer))
    is_plain = np.ptp(shares) == 0 and math.isclose(answer.pf, len(points) / run.task.calls)
    return {
        name: _counted(points[rows], run.task.calls)
        if is_plain
        else share_of(answer, points, shares, rows)
        for name, rows in zip(names, found.T, strict=True)
    }


def _unknown(answer: Estimate) -> Estimate:
    """A mode is no likelier than failure as a whole."""
    text = "The method did not say which runs its estimate rests on, so there is only a bound."
    return Estimate(
        pf=math.nan if answer.pf else 0.0,
        interval=(0.0, answer.interval[1]),
        warnings=(Caveat("unknown", text),) if answer.pf else (),
    )


def _counted(failures: Array, calls: int) -> Estimate:
    found = counted(len(failures), calls)
    return Estimate(pf=found.pf, interval=found.interval, failure_points=failures)


def share_of(answer: Estimate, points: Array, shares: Array, rows: NDArray[np.bool_]) -> Estimate:
    """Pf times the share of some rows. The two errors add as independent ones on a log scale."""
    from scipy.special import betaincinv

    pf, (low, high) = answer.pf, answer.interval
    share = min(float(shares[rows].sum()), 1.0)
    if share == 0:
        return Estimate(pf=0.0, interval=(0.0, high))
    # Failures from chains are worth fewer than they seem, and the method's own error tells how few.
    spread = math.log(high / pf) / 1.96
    worth = min(effective_count(shares), 1 / spread**2 if spread else math.inf)
    hits = min(share * worth, effective_count(shares[rows]))
    misses = hits * (1 - share) / share
    least = max(float(betaincinv(hits, misses + 1, 0.025)), 0.0)
    most = float(betaincinv(hits + 1, misses, 0.975)) if misses > 0 else 1.0
    bottom, top = 0.0, high
    if low > 0 and least > 0:
        bottom = pf * share / math.exp(math.hypot(math.log(pf / low), math.log(share / least)))
    if hits >= _FEWEST_FAILURES:
        top = pf * share * math.exp(math.hypot(math.log(high / pf), math.log(most / share)))
    return Estimate(
        pf=pf * share,
        interval=(low, high)
        if rows.all() and hits >= _FEWEST_FAILURES
        else (bottom, min(top, high)),
        failure_points=points[rows],
        failure_weights=shares[rows],
    )


def watched_estimates(run: FinishedRun, answer: Estimate) -> dict[str, Estimate]:
    if len(answer.watched) != len(run.problem.watch):
        raise RelframeError(f"The method '{run.method}' did not answer for the watched conditions.")
    for own in answer.watched:
        checked_estimate(own, run.method, 0)
    return dict(zip(run.problem.watch, answer.watched, strict=True))


def mode_table(modes: Mapping[str, Estimate], targets: Mapping[str, float]) -> "DataFrame | None":
    from pandas import DataFrame, Index

    if not modes:
        return None
    rows = np.minimum([(mode.pf, *mode.interval) for mode in modes.values()], 1.0)
    index = Index(list(modes), name="mode")
    return with_verdicts(DataFrame(rows, columns=["pf", "low", "high"], index=index), targets)


def doubts_of(estimates: Mapping[str, Estimate], kind: str = "mode") -> list[Caveat]:
    doubts = []
    for name, own in estimates.items():
        said = [text for text in coded(own.warnings, "warnings") if text.code != NEVER_FAILED]
        if own.pf == 0:
            bound = f"It was never seen, so there is only a bound: {own.interval[1]:.2g}."
            said.insert(0, Caveat(NEVER_FAILED, bound))
        doubts += [Caveat(f"mode_{text.code}", f"Of the {kind} '{name}': {text}") for text in said]
    return doubts


def mode_warnings(run: FinishedRun, modes: Mapping[str, Estimate]) -> list[Caveat]:
    """Of the modes that a verdict rests on."""
    return doubts_of({name: modes[name] for name in run.problem.mode_targets})


def mode_notes(run: FinishedRun, modes: Mapping[str, Estimate]) -> list[Caveat]:
    """Notes and not warnings, since they cast no doubt on the probability of any failure."""
    notes = doubts_of({n: own for n, own in modes.items() if n not in run.problem.mode_targets})
    if undecided := run.task.record.modes.undecided:
        text = (
            f"{undecided:,} failed runs gave no outputs for some mode. They count for it only if "
            "no other mode explains their failure."
        )
        notes.append(Caveat("undecided_modes", text))
    return notes
