"""Prior and log-likelihood in, posterior out."""

import os
from collections.abc import Callable
from typing import Any

from relframe.analysis.method import run_method
from relframe.analysis.posterior import assemble_posterior
from relframe.contracts.errors import InputError
from relframe.contracts.sampler import PosteriorEstimate, Progress, Sampler
from relframe.evaluation.policy import RunPolicy
from relframe.problem.problem import Problem
from relframe.results.posterior import Posterior

DEFAULT_UPDATING_METHOD = "abus"


def update(
    problem: Problem,
    method: str | Sampler = DEFAULT_UPDATING_METHOD,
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
    progress: Callable[[Progress], object] | None = None,
    report: bool = True,
    **options: Any,
) -> Posterior:
    """Sample the posterior and estimate the evidence. The same call again resumes from the store.

    The problem's inputs are the prior, and its model gives the log-likelihood of the data. The
    keywords are those of `estimate`. With `on_crash` as ``"fail"`` or ``"safe"``, a crashed run
    has the likelihood zero.
    """
    if isinstance(problem, Problem) and problem.returns != "log_likelihood":
        raise InputError(
            "rf.update needs a log-likelihood and no failure condition. Give rf.Function "
            'returns="log_likelihood", or the solver an output named log_likelihood. For a '
            "failure probability, use rf.estimate."
        )
    policy = RunPolicy(
        workers, on_crash, retries, retry_crashed, keep, executor, scheduler, harmless_edit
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
        PosteriorEstimate,
        assemble_posterior,
    )
