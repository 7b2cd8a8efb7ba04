"""Everything that one run holds: the output folder, the store, the workers."""

import os
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Adapter, Outcome
from relframe.contracts.errors import RunsPending
from relframe.contracts.executor import Executor
from relframe.contracts.files import RESULT_FILE
from relframe.contracts.persistent import PersistentAdapter
from relframe.contracts.probability import BoundFamily
from relframe.contracts.redaction import redacted
from relframe.contracts.registry import family, registry
from relframe.contracts.sampler import Progress, Sampler
from relframe.contracts.surroundings import in_the_first_slot
from relframe.evaluation.answers import optional_outputs
from relframe.evaluation.cheap import AS_CHEAP, CheapRuns, cheap_policy, shared_store, take_turns
from relframe.evaluation.control import Control
from relframe.evaluation.database import STORE_FILE
from relframe.evaluation.dispatch import Dispatcher, Stored
from relframe.evaluation.folder import JobFolders, locked, old_result_set_aside
from relframe.evaluation.manual import ManualExecutor, remove_spent_table
from relframe.evaluation.policy import RunPolicy, whole_number
from relframe.evaluation.status import StatusWriter
from relframe.evaluation.store import Origin, Store
from relframe.evaluation.task import ModelTask
from relframe.evaluation.unused import UnusedRuns
from relframe.evaluation.versions import Versions, label_of, note_roles
from relframe.problem.function import Function
from relframe.problem.problem import Problem

DEFAULT_FOLDER = "relframe-results"


def output_folder(
    problem: Problem, out: str | os.PathLike[str] | None, policy: RunPolicy
) -> Path | None:
    """An external solver's runs are too dear to lose, so they always get a folder."""
    is_external = any(own and own.model.external for own in (problem, problem.cheap))
    if out is None and not is_external and policy.executor != "manual":
        return None
    return Path(DEFAULT_FOLDER if out is None else out).absolute()


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    with locked(folder):
        if (folder / RESULT_FILE).is_file() and not (folder / STORE_FILE).exists():
            warnings.warn(
                f"{folder} holds a result, but its store ({STORE_FILE}) is gone, so every run "
                "must be made again. If you have a copy, stop and put it back.",
                stacklevel=1,
            )
        store = Store(folder)
        try:
            yield store
        finally:
            store.close()


@contextmanager
def open_task(
    problem: Problem,
    sampler: Sampler,
    *,
    method: str,
    budget: int | None,
    seed: int | None,
    folder: Path | None,
    policy: RunPolicy,
    progress: Callable[[Progress], object] | None,
) -> Iterator[ModelTask]:
    """Check what is left to check, lock the folder, and give the sampler's task.

    Call ``finish`` on the task before reading its counts.
    """
    budget_given = budget is not None
    budget = whole_number("budget", sampler.default_budget if budget is None else budget, 1)
    seed = None if seed is None else whole_number("seed", seed, 0)
    problem.check_model()
    if problem.cheap:
        problem.cheap.check_model()
    model, reads = _model_for(problem, sampler), problem.inputs_read()
    bound_family = _family_for(problem, sampler)
    new_executor = partial(_executor_for, policy)
    is_by_hand = isinstance(new_executor(), ManualExecutor)
    hook = registry().manager.hook
    observers = [progress] if progress else []
    if hook.relframe_progress.get_hookimpls():
        observers.append(lambda state: hook.relframe_progress(progress=state))

    def announce(inputs: Mapping[str, Any], outcome: Outcome) -> None:
        if hook.relframe_evaluation_finished.get_hookimpls():
            hook.relframe_evaluation_finished(inputs=inputs, outcome=outcome)

    with ExitStack() as held:
        store = stored = dispatcher = None
        jobs = JobFolders(folder or Path())
        if not all(own.model.external for own in (problem, problem.cheap) if own):
            held.enter_context(in_the_first_slot())
        if folder is not None:
            store = held.enter_context(open_store(folder))
            held.enter_context(jobs.tidied(store))
            note_roles(store, model, problem.cheap.model if problem.cheap else None)
        seed = _remembered_seed(store) if seed is None else seed
        if store and (getattr(model, "cache", True) or is_by_hand):
            versions = Versions(store, model, reads, problem)
            versions.enter()
            _heed_declaration(versions, policy.harmless_edit)
            asker = Origin("run", None, sampler.series or method, str(seed))
            stored = Stored(versions, UnusedRuns(versions, asker), asker)
        is_controlled = policy.on_crash == "unknown" and policy.stops_if_broken
        control = Control(problem, policy.workers, stored and store) if is_controlled else None
        if stored or _needs_workers(model, policy):
            optional = optional_outputs(problem)
            dispatcher = Dispatcher(
                model, reads, new_executor, policy, stored, jobs, announce, optional, control
            )
        if store is not None:
            about = {
                "solver": redacted(model.solver),
                "model": stored.versions.model if stored else "",
                "seed": seed,
                "budget": budget,
                "workers": policy.workers,
                "on_crash": policy.on_crash,
                "units": problem.units,
            }
            observers.insert(0, held.enter_context(StatusWriter(store, about)))
            held.enter_context(old_result_set_aside(store.folder))
            store.execute("DELETE FROM verdicts")
        workers = held.enter_context(ExitStack())
        if dispatcher is not None:
            workers.enter_context(dispatcher)

        def run_aside(other: Adapter, runs: Sequence[Mapping[str, Any]]) -> list[Outcome]:
            workers.close()  # Solvers that stay open would hold a second set of licences.
            aside = None
            if store is not None:
                versions = Versions(store, other, reads, None)
                aside = Stored(versions, UnusedRuns(versions, None), Origin("audit"))
            lenient = replace(policy, on_crash="fail", retry_crashed=True)
            with Dispatcher(
                other,
                reads,
                new_executor,
                lenient,
                aside,
                jobs,
                lambda *_: None,
                optional_outputs(problem),
            ) as own:
                pending = [own.submit(inputs, call) for call, inputs in enumerate(runs)]
                return [own.wait(run, lambda: None) for run in pending]

        try:
            task = ModelTask(
                problem,
                model,
                family=bound_family,
                budget=budget,
                seed=seed,
                policy=policy,
                dispatcher=dispatcher,
                control=control,
                observers=observers,
                run_aside=run_aside,
            )
            task.budget_given = budget_given
            if problem.cheap:
                asker = Origin("run", None, sampler.series or method, str(seed))
                task.cheap = workers.enter_context(
                    _open_cheap(problem, sampler, task, dispatcher, policy, store, jobs, asker)
                )
            yield task
        except RunsPending:
            if dispatcher is None or dispatcher.hand_over is None:
                raise
            raise dispatcher.hand_over.written() from None
        if store is not None:
            remove_spent_table(store)


@contextmanager
def _open_cheap(
    problem: Problem,
    sampler: Sampler,
    main: ModelTask,
    main_dispatcher: Dispatcher | None,
    policy: RunPolicy,
    store: Store | None,
    jobs: JobFolders,
    asker: Origin,
) -> Iterator[CheapRuns]:
    cheap, policy = problem.cheap, cheap_policy(policy)
    assert cheap
    model, reads, stored = _model_for(cheap, sampler), cheap.inputs_read(), None
    if store and getattr(model, "cache", True):
        versions = Versions(store, model, reads, cheap)
        versions.enter()
        if not main.stored or main.stored.versions.model != versions.model:
            _heed_declaration(versions, policy.harmless_edit)
        stored = shared_store(versions, problem, main.stored, asker)
    with ExitStack() as held:
        dispatcher = None
        if stored or _needs_workers(model, policy):
            runs = stored and stored._replace(asker=asker._replace(method=AS_CHEAP))
            new_executor, optional = partial(_executor_for, policy), optional_outputs(cheap)
            dispatcher = held.enter_context(
                Dispatcher(
                    model, reads, new_executor, policy, runs, jobs, lambda *_: None, optional
                )
            )
        if dispatcher and main_dispatcher:
            take_turns(dispatcher, main_dispatcher)
        new_task = partial(
            ModelTask,
            cheap,
            model,
            family=_family_for(cheap, sampler),
            budget=1,
            seed=main.seed,
            policy=policy,
            dispatcher=dispatcher,
            run_aside=main.run_aside,
        )
        yield CheapRuns(main, problem, new_task, stored)


def _needs_workers(model: Adapter, policy: RunPolicy) -> bool:
    if isinstance(model, PersistentAdapter):
        return True
    is_one_call = isinstance(model, Function) and model.vectorized and not model.cache
    return (policy.workers > 1 or policy.is_remote) and not is_one_call


def _heed_declaration(versions: Versions, is_harmless: bool | None) -> None:
    if is_harmless is False:
        versions.withdraw_declarations()
    elif is_harmless and (earlier := versions.declare_harmless()):
        warnings.warn(
            f"The edit of the model is declared harmless, so the runs of its version "
            f"{label_of(earlier)} are used from now on. Leave the declaration out of later runs, "
            "where it would pass any edit. To take it back, run with --no-harmless-edit "
            "(harmless_edit=False in Python).",
            stacklevel=1,
        )


def _model_for(problem: Problem, sampler: Sampler) -> Adapter:
    model = problem.model
    if not isinstance(model, Function):
        return model
    # The user's gradient is that of the function's own margin, not of a failure condition.
    wanted = "gradient" in sampler.needs and model.gradient is not None and not problem.failure
    swept = problem.swept.name if problem.swept else None
    return model.prepared(frozenset(problem.inputs.constants), wanted, swept)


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
