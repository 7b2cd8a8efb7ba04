"""Problem and sampler in, result out."""

import os
from collections.abc import Callable
from typing import Any

from relframe.analysis.method import run_method
from relframe.analysis.probability import assemble_result
from relframe.contracts.errors import InputError
from relframe.contracts.sampler import Estimate, Progress, Sampler
from relframe.evaluation.policy import AUDITS, RunPolicy
from relframe.problem.problem import Problem
from relframe.results.result import Result

DEFAULT_METHOD = "auto"


def estimate(
    problem: Problem,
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
) -> Result:
    """Estimate the failure probability. The same call again resumes from the store.

    Args:
        problem: The inputs, the model and the failure condition.
        method: A registered name, or a sampler.
        budget: The hard limit on model evaluations, whether stored or not.
        seed: If not given, one is drawn, and remembered in the output folder.
        workers: Solver runs at a time, over all machines. It never changes the numbers.
        out: The folder for the store and the result. An external solver's default is
            ``relframe-results``; a Python model's is to keep nothing.
        on_crash: ``"stop"``, or count a crashed run as ``"unknown"``, ``"fail"`` or ``"safe"``. If
            not given, the default method takes it as unknown unless the solver is broken, and the
            other methods stop.
        retries: Further attempts at a run that crashes.
        retry_crashed: Run stored crashes again.
        keep: Keep the job folders of good runs too.
        executor: The registered executor that runs the jobs.
        scheduler: A Dask scheduler's address, or a ``Client``.
        harmless_edit: True declares that the model's last edit changes no result, so that its
            earlier runs serve. False takes such declarations back.
        audit: How many of a study's early failures are run on to the step limit. 0 for none.
        progress: Called with a `Progress` as the run goes on.
        report: Write ``report.html`` in the output folder.
        **options: For the method.
    """
    if isinstance(problem, Problem) and problem.returns == "log_likelihood":
        raise InputError("This model returns a log-likelihood. Use rf.update, not rf.estimate.")
    policy = RunPolicy(
        workers, on_crash, retries, retry_crashed, keep, executor, scheduler, harmless_edit, audit
    )
    return run_method(
        problem,
        method,
        options,
        policy,
        budget,
        seed,
        out,
        progress,
        report,
        Estimate,
        assemble_result,
    )
