"""A sampler's estimates at the values of a constant, as a `Sweep`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relframe.analysis.audit import Audit, audit_of
from relframe.analysis.common import FinishedRun, checked_estimate, share_among, weighted_failures
from relframe.analysis.design_curve import Curve, Governing, Requirement, requirement
from relframe.analysis.doubts import doubts, hint_note
from relframe.analysis.evidence import runs_table
from relframe.analysis.modes import doubts_of
from relframe.analysis.period import period_notes
from relframe.analysis.probability import history_table
from relframe.contracts.caveat import NEVER_FAILED, Caveat
from relframe.contracts.errors import RelframeError
from relframe.contracts.sampler import Array, Estimate
from relframe.problem.swept import Swept
from relframe.results.caveats import coded
from relframe.results.result import beta_of
from relframe.results.sweep import Sweep
from relframe.results.targets import with_verdicts

if TYPE_CHECKING:
    from pandas import DataFrame

_EVERY = 4  # Of a range's values, those that the curve lists.
_NEAR_THE_TARGET = 0.2  # In beta. Doubts about values further off are notes, not warnings.
# Of the way to the next value. If the required interval reaches less far, that value has little say
# in it, and the interval holds its doubt already.
_LITTLE_SAY = 1 / 3
_NEGLIGIBLE = 1e-15  # Beyond such a Pf, that an extreme run has failed is no news.
_COLUMNS = ["pf", "low", "high"]


def curve_of(swept: Swept, answers: Mapping[int, Estimate], method: str) -> Curve:
    if not set(swept.asked) <= set(answers) <= set(range(len(swept.values))):
        raise RelframeError(f"The method '{method}' did not answer for the values that were asked.")
    places = sorted(answers)
    bare = (replace(answers[place], failure_points=None, failure_terms=None) for place in places)
    estimates = [checked_estimate(answer, method, 0) for answer in bare]
    return Curve(swept, np.array(places), np.minimum(estimates, 1.0)).supported()


def assemble_sweep(run: FinishedRun, answers: Mapping[int, Estimate]) -> Sweep:
    problem, swept = run.problem, run.problem.swept
    assert swept is not None
    curve = curve_of(swept, answers, run.method)
    ordered = [answers[place] for place in curve.places.tolist()]
    runs = _runs(run, curve, ordered)
    counts = np.zeros(len(ordered), int) if runs is None else _at(runs, curve).sum(axis=0)
    curve, unseen = _bounded(curve, runs)
    judged, target = to_judge(run, curve, answers)
    decisive = _decisive(judged, requirement(judged, target, {}), target)
    curve, audited = _audited(run, curve, runs, decisive)
    judged, target = to_judge(run, curve, answers, max(1 - audited.false_share, 0.0))
    found = requirement(judged, target, problem.units)
    said = [_doubts_at_a_value(run, answer) for answer in ordered]
    unknown = (curve.estimates[:, 0] == 0) & ~unseen
    for row in np.flatnonzero(unknown | unseen):
        said[row].append(_NO_ESTIMATE if unknown[row] else _BEYOND_THE_LAST_FAILURE)
    warns = _decisive(judged, found, target, _LITTLE_SAY) & ~unseen
    return Sweep(
        constant=swept.name,
        is_range=swept.is_range,
        curve=_whole_curve(curve),
        estimates=_table(swept.name, curve.values, curve.estimates).assign(runs=counts),
        target_pf=problem.target_pf,
        required=found.value,
        required_interval=found.interval,
        crossings=found.crossings,
        **run.facts(),
        warnings=(
            *found.warnings,
            *_by_value(run, curve, said, warns),
            *_doubts(run, curve, [ordered[row] for row in np.flatnonzero(decisive)]),
            *audited.warnings,
        ),
        notes=(
            *dict.fromkeys(note for answer in ordered for note in answer.notes),
            *_by_value(run, curve, said, ~warns),
            *hint_note(run),
            *period_notes(problem),
            *audited.notes,
        ),
        audit=audited.summary,
        modes=_by_name(_mode_curves(run, curve, ordered), problem.mode_targets),
        watched=_by_name(_watched_curves(run, curve, ordered), {}),
        runs=runs,
        tables={"inputs": problem.inputs.summary(), **history_table(run.task.record)},
        setup={
            "failure": problem.condition and problem.condition.text,
            "modes": {name: mode.text for name, mode in problem.modes.items()} or None,
            "hint": problem.hint and problem.hint.text,
            "returns": problem.returns,
            "observed": ", ".join(sorted(problem.observations.names)) or None,
            "spacing": "by equal factors" if swept.is_logarithmic else None,
            **run.setup(),
        },
    )


def to_judge(
    run: FinishedRun, curve: Curve, answers: Mapping[int, Estimate], kept: float = 1.0
) -> tuple[Curve, float | None]:
    """A curve and its target. `kept` is the share of the failures that an audit leaves."""
    if not (targets := run.problem.mode_targets):
        return curve, run.problem.target_pf
    modes = _mode_curves(run, curve, [answers[place] for place in curve.places.tolist()])
    own = {n: replace(modes[n], estimates=modes[n].estimates * [1, kept, 1]) for n in targets}
    return Governing.of([(own[name].supported(), target) for name, target in targets.items()])


def _doubts_at_a_value(run: FinishedRun, answer: Estimate) -> list[Caveat]:
    modes = dict(zip(run.problem.modes, answer.modes, strict=False))
    judged = {name: own for name, own in modes.items() if name in run.problem.mode_targets}
    said = [text for text in coded(answer.warnings, "warnings") if text.code != NEVER_FAILED]
    return said + doubts_of({name: own for name, own in judged.items() if own.pf})


_NO_ESTIMATE = Caveat(
    NEVER_FAILED,
    "No sample failed, so there is only a bound. Raise the budget, also after a change of the "
    "range: stored runs count towards it.",
)
_BEYOND_THE_LAST_FAILURE = Caveat(
    NEVER_FAILED,
    "No sample failed. The bound is taken from the last values with an estimate, and assumes that "
    "Pf does not rise again.",
)


def _at(runs: "DataFrame", curve: Curve) -> NDArray[np.bool_]:
    """``(runs, values)``: which value each was made at."""
    name = curve.swept.name
    column = runs.get(f"{name} (input)", runs[name])  # If it is named like a column of the verdict.
    return column.to_numpy()[:, None] == curve.values


def _runs(run: FinishedRun, curve: Curve, answers: Sequence[Estimate]) -> "DataFrame | None":
    weights = [np.nan_to_num(a.run_weights) for a in answers if a.run_weights is not None]
    total = float(curve.estimates[:, 0].sum())
    pooled = Estimate(pf=total, interval=(0, 1), run_weights=sum(weights) if weights else None)
    runs = runs_table(run, pooled, total)
    if runs is None or not weights:
        return runs
    at = _at(runs, curve) & runs["failed"].to_numpy()[:, None]
    for rows, pf in zip(at.T, curve.estimates[:, 0], strict=True):
        if (own := runs.loc[rows, "weight"].sum()) > 0:
            runs.loc[rows, "weight"] *= pf / own
    return runs


def _bounded(curve: Curve, runs: "DataFrame | None") -> tuple[Curve, NDArray[np.bool_]]:
    """Where a falling curve goes out of reach, its last estimates bound the rest of the range."""
    estimates, unseen = curve.estimates.copy(), np.zeros(len(curve.places), dtype=bool)
    known = np.flatnonzero(estimates[:, 0] > 0)
    if not curve.swept.is_range or runs is None or len(known) < 2:
        return curve, unseen
    at = _at(runs, curve)
    failed = at[runs["failed"].to_numpy()]
    for inward, rest in ((known, slice(0, known[0])), (known[::-1], slice(known[-1] + 1, None))):
        falls = np.cumprod(np.diff(estimates[inward, 0]) > 0).sum()
        stood = estimates[inward[0], 0] < _NEGLIGIBLE or not failed[:, rest].any()
        if falls and stood and at[:, rest].any(axis=0).all():
            bound = estimates[inward[: falls + 1], 2].min()
            estimates[rest, 2], unseen[rest] = estimates[rest, 2].clip(max=bound), True
    return replace(curve, estimates=estimates), unseen


def _decisive(
    curve: Curve, found: Requirement, target: float | None, least_say: float = 0.0
) -> NDArray[np.bool_]:
    """The values that the answer rests on: those near the target, or without one all."""
    values, (pf, _, high) = curve.values, curve.estimates.T
    if target is None:
        return np.ones(len(values), dtype=bool)
    misses = np.abs([beta_of(own) - beta_of(target) for own in pf])
    decisive = np.where(pf > 0, misses <= max(misses.min(), _NEAR_THE_TARGET), high > target)
    rows = np.arange(len(values))
    for ends in [found.interval] if found.interval else [(x, x) for x in found.crossings]:
        start, end = np.interp(ends, values, rows)
        decisive |= (rows > start - 1 + least_say) & (rows < end + 1 - least_say)
    return decisive


def _by_value(
    run: FinishedRun, curve: Curve, said: Sequence[Sequence[Caveat]], rows: NDArray[np.bool_]
) -> list[Caveat]:
    """Each text once, with the values that it is said of."""
    name, places = curve.swept.name, dict[Caveat, list[str]]()
    for row in np.flatnonzero(rows).tolist():
        for text in said[row]:
            places.setdefault(text, []).append(f"{curve.values[row]:.6g}")
    unit = f" {run.problem.units.get(name, '')}".rstrip()
    return [
        text
        if len(values) == len(said)
        else Caveat(text.code, f"At {name} = {', '.join(values)}{unit}: {text}")
        for text, values in places.items()
    ]


def _doubts(run: FinishedRun, curve: Curve, decisive: Sequence[Estimate]) -> list[str]:
    """The core's own. Crashes may gather at one value, so their largest share counts."""
    record, pf = run.task.record, curve.estimates[:, 0]
    failures = [weighted_failures(answer, run.task.coordinates.width) for answer in decisive]
    crashed, borderline = (
        [share_among(*own, marked) or 0.0 for own in failures if len(own[0])] or [0.0]
        for marked in (record.crashed_points, record.borderline_points)
    )
    # A fragility curve may well reach 1. Only if all of it is high is failure not rare.
    least = Estimate(pf=float(pf.min()), interval=(0, 1), warnings=(_NO_ESTIMATE,))
    return doubts(run, least, max(crashed), float(np.mean(borderline)))


def _audited(
    run: FinishedRun, curve: Curve, runs: "DataFrame | None", decisive: NDArray[np.bool_]
) -> tuple[Curve, Audit]:
    """The audit sees one estimate, the typical one, in which each decisive value has equal say."""
    pf = curve.estimates[:, 0]
    counts = decisive & (pf > 0)
    typical = float(np.exp(np.log(pf[counts]).mean())) if counts.any() else 0.0
    if runs is not None:
        runs = runs.assign(weight=runs["weight"] * (_at(runs, curve)[:, counts] @ (1 / pf[counts])))
    audited = audit_of(run, typical, runs)
    kept = max(1 - audited.false_share, 0.0)
    return replace(curve, estimates=curve.estimates * [1, kept, 1]), audited


def _whole_curve(curve: Curve) -> "DataFrame":
    swept = curve.swept
    if not swept.is_range:
        return _table(swept.name, curve.values, curve.estimates)
    places = np.union1d(curve.places, np.arange(0, len(swept.values), _EVERY))
    return _table(swept.name, swept.values[places], curve.at(swept.coordinates[places]))


def _table(name: str, values: Array, estimates: Array) -> "DataFrame":
    from pandas import DataFrame

    return DataFrame(np.column_stack([values, estimates]), columns=[name, *_COLUMNS])


def _mode_curves(run: FinishedRun, curve: Curve, answers: Sequence[Estimate]) -> dict[str, Curve]:
    names, curves = list(run.problem.modes), {}
    for index, name in enumerate(names):
        estimates = curve.estimates * [0, 0, 1]  # A mode is no likelier than failure as a whole.
        for row, answer in enumerate(answers):
            if len(answer.modes) == len(names) and (mode := answer.modes[index]).pf:
                estimates[row] = np.minimum([mode.pf, *mode.interval], 1)
        curves[name] = replace(curve, estimates=estimates)
    return curves


def _watched_curves(
    run: FinishedRun, curve: Curve, answers: Sequence[Estimate]
) -> dict[str, Curve]:
    curves, unknown = {}, Estimate(pf=0.0, interval=(0.0, 1.0))
    for index, name in enumerate(run.problem.watch):
        each = [answer.watched[index] if answer.watched else unknown for answer in answers]
        curves[name] = replace(curve, estimates=np.minimum([(x.pf, *x.interval) for x in each], 1))
    return curves


def _by_name(curves: Mapping[str, Curve], targets: Mapping[str, float]) -> "DataFrame | None":
    from pandas import concat

    if not curves:
        return None
    tables = {
        name: _table(own.swept.name, own.values, own.estimates) for name, own in curves.items()
    }
    return with_verdicts(concat(tables, names=["mode", None]).droplevel(1), targets)
