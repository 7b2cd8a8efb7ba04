"""Problem and the values of a constant in, a curve of Pf out."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from relframe.analysis.common import FinishedRun
from relframe.analysis.design_curve import requirement
from relframe.analysis.estimate import DEFAULT_METHOD
from relframe.analysis.evidence import with_evidence
from relframe.analysis.method import started
from relframe.analysis.output import write_output
from relframe.analysis.sweep_result import assemble_sweep, curve_of, to_judge
from relframe.contracts.errors import InputError
from relframe.contracts.sampler import Estimate, Progress, Sampler
from relframe.contracts.sweep import SweptConstant
from relframe.evaluation.policy import AUDITS, RunPolicy
from relframe.problem.problem import Problem
from relframe.results.sweep import Sweep


def sweep(
    problem: Problem,
    over: Mapping[str, Any],
    method: str | Sampler = DEFAULT_METHOD,
    *,
    budget: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    out: str | os.PathLike[str] | None = None,
    on_crash: str | None = None,
    retries: int = 1,
    retry_crashed: bool = False,
    keep: bool = False,
    executor: str = "local",
    scheduler: Any = None,
    harmless_edit: bool | None = None,
    audit: int = AUDITS,
    progress: Callable[[Progress], object] | None = None,
    report: bool = True,
    **options: Any,
) -> Sweep:
    """Estimate Pf against a constant input. The same call again resumes from the store.

    If the problem has a target, the runs go to the value that it requires. The keywords are those
    of `estimate`, and one budget serves all values.

    Args:
        problem: The inputs, the model and the failure condition.
        over: The constant and its range, ``{"width": (2, 6)}``, or its alternatives,
            ``{"width": [2, 3, 5]}``. Two alternatives are ``{"width": {"values": [2, 6]}}``.
    """
    policy = RunPolicy(
        workers, on_crash, retries, retry_crashed, keep, executor, scheduler, harmless_edit, audit
    )
    if not isinstance(problem, Problem):
        raise InputError("The first argument must be an rf.Problem.")
    problem = problem.swept_over(over)
    with started(problem, method, options, policy, budget, seed, out, progress) as start:
        sampler, run, folder = start
        answers = sampler.run_sweep(run.task, _described(run))
        run.task.finish()
        result = with_evidence(assemble_sweep(run, answers), run, None)
        if folder is not None:
            write_output(result, folder, report)
    return result


def _described(run: FinishedRun) -> SweptConstant:
    problem, task, swept = run.problem, run.task, run.problem.swept
    assert swept is not None

    def report(answers: Mapping[int, Estimate]) -> None:
        curve = curve_of(swept, answers, run.method)
        found, unit = (
            requirement(*to_judge(run, curve, answers), {}),
            problem.units.get(swept.name, ""),
        )
        known = curve.estimates[:, 0] > 0
        values, pf = curve.values[known], curve.estimates[known, 0]
        if found.interval is not None:
            value = f"{found.value:.4g} {unit}".rstrip()
            interval = "{:.4g} to {:.4g}".format(*found.interval)
            task.report_in_words(f"required {swept.name} {value} ({interval})")
        elif known.any():
            ends = (
                f"{pf[i]:.1e} at {swept.name} = {values[i]:.4g} {unit}".rstrip() for i in (0, -1)
            )
            task.report_in_words(f"Pf {' to '.join(dict.fromkeys(ends))}")

    before = problem.inputs.random[: problem.inputs.random.index(swept.name)]
    return SweptConstant(
        column=sum(problem.inputs.distributions[name].size or 1 for name in before),
        coordinates=swept.coordinates.copy(),
        log_masses=swept.log_masses.copy(),
        asked=swept.asked,
        is_range=swept.is_range,
        target_pf=problem.target_pf,
        report=report,
    )
