"""A method's way from its name to a saved result, for estimating and updating alike."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from relframe.analysis.audit import with_audit
from relframe.analysis.cheap import with_cheap_model
from relframe.analysis.common import FinishedRun
from relframe.analysis.evidence import with_evidence
from relframe.analysis.output import write_output
from relframe.analysis.provenance import noting_the_solver
from relframe.analysis.whole_points import widened
from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.registry import registry
from relframe.contracts.sampler import Estimate, PosteriorEstimate, Progress, Sampler
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.session import open_task, output_folder
from relframe.problem.problem import Problem
from relframe.results.posterior import Posterior
from relframe.results.result import Result

_KNOWN_NEEDS = frozenset({"margin", "gradient", "log_likelihood"})
_REFUSALS = {
    "takes_observations": "take observations, and would give the probability without them. Use",
    "takes_quantiles": "give quantiles. Remove them, or use",
    "takes_years": "give Pf over several years, and would give that of one. Use",
    "takes_cheap_model": "use a cheap model. Remove that, or use",
    "takes_watch": "give the probabilities under 'watch'. Remove them, or use",
}
_Answer = TypeVar("_Answer", Estimate, PosteriorEstimate)
_Result = TypeVar("_Result", Result, Posterior)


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
    assembler: Callable[[FinishedRun, _Answer], _Result],
) -> _Result:
    """Run the sampler, assemble its answer, and save it."""
    with started(problem, method, options, policy, budget, seed, out, progress) as start:
        sampler, run, folder = start
        task, name = run.task, run.method
        answer = sampler.run(task)
        task.finish()
        if not isinstance(answer, expected):
            kind = "an Estimate" if expected is Estimate else "a PosteriorEstimate"
            raise RelframeError(f"The sampler '{name}' returned {answer!r:.80}, not {kind}.")
        result = with_evidence(assembler(run, widened(answer, task)), run, answer)
        if isinstance(result, Result) and isinstance(answer, Estimate):
            result = with_audit(with_cheap_model(result, run, answer), run)
        if folder is not None:
            write_output(result, folder, report)
    return result


@contextmanager
def started(
    problem: Problem,
    method: str | Sampler,
    options: Mapping[str, Any],
    policy: RunPolicy,
    budget: int | None,
    seed: int | None,
    out: str | os.PathLike[str] | None,
    progress: Callable[[Progress], object] | None,
) -> Iterator[tuple[Sampler, FinishedRun, Path | None]]:
    """The sampler, the run that it is to finish, and the output folder, which is held meanwhile."""
    name, sampler = prepare(problem, method, options)
    policy = policy.for_method(sampler.takes_crashes)
    if policy.on_crash == "unknown" and not sampler.takes_crashes:
        raise InputError(
            f"The method '{name}' cannot leave a crashed run unknown, as the default method of a "
            'failure probability can. Set on_crash to "stop", "fail" or "safe".'
        )
    if sampler.uses_relevance:
        problem = problem.by_scale()
    folder = output_folder(problem, out, policy)
    with (
        problem.checked_once(),
        open_task(
            problem,
            sampler,
            method=name,
            budget=budget,
            seed=seed,
            folder=folder,
            policy=policy,
            progress=progress,
        ) as task,
    ):
        run = FinishedRun(problem, task, name, options, policy)
        with noting_the_solver(run):
            yield sampler, run, folder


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
    if problem.swept and not _sweeps(type(sampler)):
        raise InputError(
            f"The method '{name}' cannot make a sweep. Use one of: "
            f"{', '.join(_methods_for(problem))}."
        )
    for flag in _asked(problem):
        if not getattr(sampler, flag):
            raise InputError(
                f"The method '{name}' cannot {_REFUSALS[flag]} one of: "
                f"{', '.join(_methods_for(problem))}."
            )
    if sampler.takes_cheap_model and getattr(sampler, "cheap_budget", None) and not problem.cheap:
        raise InputError("cheap_budget is given, but no cheap model. Add one, or remove it.")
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
    if "gradient" in sampler.needs and (discrete := _discrete(problem)):
        raise InputError(
            f"The method '{name}' follows gradients, but the input '{discrete[0]}' is discrete and "
            f"has none. Use one of: {', '.join(_methods_for(problem))}."
        )
    return name, sampler


def _sweeps(factory: object) -> bool:
    return getattr(factory, "run_sweep", Sampler.run_sweep) is not Sampler.run_sweep


def _discrete(problem: Problem) -> list[str]:
    return [name for name, found in problem.inputs.distributions.items() if found.atoms is not None]


def _can_take(needs: frozenset[str], problem: Problem) -> bool:
    if "log_likelihood" in needs or problem.returns == "log_likelihood":
        return problem.returns in needs
    return problem.returns == "margin" or not needs


def _asked(problem: Problem) -> list[str]:
    """The flags that a sampler must have for it."""
    asked = {
        "takes_observations": problem.observations,
        "takes_quantiles": problem.quantiles,
        "takes_years": problem.has_several_years,
        "takes_cheap_model": problem.cheap,
        "takes_watch": problem.watch,
    }
    return [flag for flag, is_asked in asked.items() if is_asked]


def _methods_for(problem: Problem) -> list[str]:
    suitable = []
    for name in registry().names("sampler"):
        try:
            factory = registry().factory("sampler", name)
        except InputError:
            continue
        if not all(getattr(factory, flag, False) for flag in _asked(problem)):
            continue
        if problem.swept and not _sweeps(factory):
            continue
        needs = getattr(factory, "needs", None)
        if needs is not None and "gradient" in needs and _discrete(problem):
            continue
        if needs is not None and _can_take(needs, problem):
            suitable.append(name)
    return suitable
