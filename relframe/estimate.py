"""Problem and sampler in, result out."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from relframe.assemble import assemble
from relframe.contracts.sampler import Estimate, PosteriorEstimate, Progress, Sampler
from relframe.errors import InputError, RelframeError
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.session import open_task, output_folder
from relframe.evaluation.task import ModelTask
from relframe.output import write_output
from relframe.posterior import Posterior
from relframe.problem import Problem
from relframe.registry import registry
from relframe.result import Result

DEFAULT_METHOD = "auto"
_KNOWN_NEEDS = frozenset({"margin", "gradient", "log_likelihood"})
_Answer = TypeVar("_Answer", Estimate, PosteriorEstimate)
_Result = TypeVar("_Result", Result, Posterior)


def estimate(
    problem: Problem,
    method: str | Sampler = DEFAULT_METHOD,
    *,
    budget: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    out: str | os.PathLike[str] | None = None,
    on_crash: str = "stop",
    retries: int = 1,
    retry_crashed: bool = False,
    keep: bool = False,
    executor: str = "local",
    scheduler: Any = None,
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
        on_crash: ``"stop"``, or count a crashed run as ``"fail"`` or ``"safe"``.
        retries: Further attempts at a run that crashes.
        retry_crashed: Run stored crashes again.
        keep: Keep the job folders of good runs too.
        executor: The registered executor that runs the jobs.
        scheduler: A Dask scheduler's address, or a ``Client``.
        progress: Called with a `Progress` as the run goes on.
        report: Write ``report.html`` in the output folder.
        **options: For the method.
    """
    if isinstance(problem, Problem) and problem.returns == "log_likelihood":
        raise InputError("This model returns a log-likelihood. Use rf.update, not rf.estimate.")
    policy = RunPolicy(workers, on_crash, retries, retry_crashed, keep, executor, scheduler)
    return run_method(
        problem, method, options, policy, budget, seed, out, progress, report, Estimate, assemble
    )


def run_method(
    problem: Problem,
    method: str | Sampler,
    options: Mapping[str, Any],
    policy: RunPolicy,
    budget: int | None,
    seed: int | None,
    out: str | os.PathLike[str] | None,
    progress: Callable[[Progress], object] | None,
    report: bool,
    expected: type[_Answer],
    assembler: Callable[[Problem, ModelTask, _Answer, str, Mapping[str, Any], RunPolicy], _Result],
) -> _Result:
    """What estimating and updating share: run the sampler, assemble its answer, and save it."""
    name, sampler = prepare(problem, method, options)
    folder = output_folder(problem, out)
    with open_task(
        problem, sampler, budget=budget, seed=seed, folder=folder, policy=policy, progress=progress
    ) as task:
        answer = sampler.run(task)
        task.finish()
        if not isinstance(answer, expected):
            kind = "an Estimate" if expected is Estimate else "a PosteriorEstimate"
            raise RelframeError(f"The sampler '{name}' returned {answer!r:.80}, not {kind}.")
        result = assembler(problem, task, answer, name, options, policy)
        if folder is not None:
            write_output(result, folder, report)
    return result


def prepare(
    problem: Problem, method: str | Sampler, options: Mapping[str, Any]
) -> tuple[str, Sampler]:
    """The method's name and sampler, if it can take the problem."""
    if not isinstance(problem, Problem):
        raise InputError("The first argument must be an rf.Problem.")
    if isinstance(method, str):
        name, sampler = method, registry().create("sampler", method, options)
    elif options:
        raise InputError(
            f"Unused options: {', '.join(options)}. Give them to the sampler's constructor."
        )
    else:
        name, sampler = type(method).__name__, method
    if not isinstance(sampler, Sampler):
        raise InputError(f"The method '{name}' is not an instance of relframe.plugin.Sampler.")
    for need in sorted(set(sampler.needs) - _KNOWN_NEEDS):
        raise InputError(f"The method '{name}' needs '{need}', which relframe cannot give.")
    if problem._observations and not sampler.takes_observations:
        raise InputError(
            f"The method '{name}' cannot take observations, and would give the probability "
            f"without them. Use one of: {', '.join(_methods_for(problem))}."
        )
    if not _can_take(sampler.needs, problem):
        gives = {
            "margin": "gives a margin",
            "failed": "only says stable or failed",
            "log_likelihood": "gives a log-likelihood",
        }[problem.returns]
        wants = "a log-likelihood" if "log_likelihood" in sampler.needs else "a margin"
        raise InputError(
            f"The method '{name}' needs {wants}, but this model {gives}. "
            f"Use one of: {', '.join(_methods_for(problem))}."
        )
    return name, sampler


def _can_take(needs: frozenset[str], problem: Problem) -> bool:
    if "log_likelihood" in needs or problem.returns == "log_likelihood":
        return problem.returns in needs
    return problem.returns == "margin" or not needs


def _methods_for(problem: Problem) -> list[str]:
    suitable = []
    for name in registry().names("sampler"):
        try:
            factory = registry().factory("sampler", name)
        except InputError:
            continue
        if problem._observations and not getattr(factory, "takes_observations", False):
            continue
        needs = getattr(factory, "needs", None)
        if needs is not None and _can_take(needs, problem):
            suitable.append(name)
    return suitable
