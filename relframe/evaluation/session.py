"""Everything that one run holds: the output folder, the store, the workers."""

import os
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from relframe.contracts.adapter import Adapter
from relframe.contracts.executor import Executor
from relframe.contracts.persistent import PersistentAdapter
from relframe.contracts.probability import BoundFamily
from relframe.contracts.registry import family, registry
from relframe.contracts.sampler import Progress, Sampler
from relframe.evaluation.dispatch import Dispatcher
from relframe.evaluation.folder import JobFolders, locked, old_result_set_aside
from relframe.evaluation.policy import RunPolicy, whole_number
from relframe.evaluation.status import StatusWriter
from relframe.evaluation.store import Store
from relframe.evaluation.task import ModelTask
from relframe.problem.function import Function
from relframe.problem.problem import Problem

DEFAULT_FOLDER = "relframe-results"


def output_folder(problem: Problem, out: str | os.PathLike[str] | None) -> Path | None:
    """An external solver's runs are too dear to lose, so they always get a folder."""
    if out is None and not problem.model.external:
        return None
    return Path(DEFAULT_FOLDER if out is None else out).absolute()


@contextmanager
def open_task(
    problem: Problem,
    sampler: Sampler,
    *,
    budget: int | None,
    seed: int | None,
    folder: Path | None,
    policy: RunPolicy,
    progress: Callable[[Progress], object] | None,
) -> Iterator[ModelTask]:
    """Check what is left to check, lock the folder, and give the sampler's task.

    Call ``finish`` on the task before reading its counts.
    """
    budget = whole_number("budget", sampler.default_budget if budget is None else budget, 1)
    seed = None if seed is None else whole_number("seed", seed, 0)
    problem.check_model()
    model = _model_for(problem, sampler)
    used_inputs = model.check(problem.inputs.typical())
    bound_family = _family_for(problem, sampler)
    executor = _executor_for(policy)
    hook = registry().manager.hook
    observers = [progress] if progress else []
    if hook.relframe_progress.get_hookimpls():
        observers.append(lambda state: hook.relframe_progress(progress=state))

    with ExitStack() as held:
        store = None
        jobs = JobFolders(folder or Path())
        if folder is not None:
            held.enter_context(locked(folder))
            store = Store(folder)
            held.callback(store.close)
            held.enter_context(jobs.tidied(store))
        seed = _remembered_seed(store) if seed is None else seed
        dispatcher = None
        uses_store = store is not None and getattr(model, "cache", True)
        uses_workers = policy.workers > 1 or policy.is_remote
        if isinstance(model, Function) and model.vectorized and not model.cache:
            uses_workers = False
        if uses_store or uses_workers or isinstance(model, PersistentAdapter):
            dispatcher = Dispatcher(
                model,
                used_inputs,
                executor,
                policy,
                store if uses_store else None,
                jobs,
                lambda inputs, outcome: hook.relframe_evaluation_finished(
                    inputs=inputs, outcome=outcome
                ),
            )
        if (
            uses_store
            and store
            and dispatcher
            and (old := store.runs_left_behind(dispatcher.model))
        ):
            warnings.warn(
                f"The model has changed, so the {old:,} stored runs are not used. "
                "Undo the edit to use them.",
                stacklevel=1,
            )
        if folder is not None and store is not None:
            about = {
                "solver": model.solver,
                "model": dispatcher.model if dispatcher else "",
                "seed": seed,
                "budget": budget,
                "workers": policy.workers,
                "on_crash": policy.on_crash,
            }
            observers.insert(0, held.enter_context(StatusWriter(store, about)))
            held.enter_context(old_result_set_aside(folder))
        if dispatcher is not None:
            held.push(lambda _kind, error, _traceback: dispatcher.close(error))
        task = ModelTask(
            problem,
            model,
            family=bound_family,
            budget=budget,
            seed=seed,
            policy=policy,
            dispatcher=dispatcher,
            observers=observers,
        )
        yield task
        task.finish()


def _model_for(problem: Problem, sampler: Sampler) -> Adapter:
    model = problem.model
    if not isinstance(model, Function):
        return model
    # The user's gradient is that of the function's own margin, not of a failure condition.
    wanted = "gradient" in sampler.needs and model.gradient is not None and not problem.failure
    return model._prepared(frozenset(problem.inputs.constants), wanted)


def _family_for(problem: Problem, sampler: Sampler) -> BoundFamily | None:
    if problem.family is None and problem.returns == "failed" and sampler.default_family:
        return family(sampler.default_family).bind(problem.inputs)
    return problem.bound_family


def _executor_for(policy: RunPolicy) -> Executor:
    if policy.scheduler is None:
        return registry().create("executor", policy.executor, {})
    name = policy.executor
    if name == "local":
        name = registry().name_for("executor", "scheduler")
    return registry().create("executor", name, {"scheduler": policy.scheduler})


def _remembered_seed(store: Store | None) -> int:
    """A fresh seed, but the same one for every run on one store, so that they resume."""
    seed = store.note("seed") if store else None
    if seed is None:
        seed = secrets.randbelow(2**31)
        if store:
            store.set_note("seed", seed)
    return seed
