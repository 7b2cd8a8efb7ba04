"""A study file, turned into a problem and the settings to run it with."""

import copy
import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from relframe.analysis.estimate import DEFAULT_METHOD, estimate
from relframe.analysis.method import prepare
from relframe.analysis.sweep import sweep
from relframe.analysis.update import DEFAULT_UPDATING_METHOD, update
from relframe.contracts.errors import InputError
from relframe.contracts.options import accepts
from relframe.contracts.period import YEAR
from relframe.contracts.registry import registry
from relframe.contracts.units import merged_units
from relframe.evaluation.folder import folder_of_study
from relframe.evaluation.policy import RunPolicy
from relframe.problem.failure import (
    checked_characteristic,
    checked_hint,
    checked_targets,
    watched_conditions,
)
from relframe.problem.inputs import Inputs
from relframe.problem.paperwork import Paperwork, checked_project
from relframe.problem.period import check_the_yearly, with_period
from relframe.problem.problem import Problem, checked_units, known_outputs
from relframe.problem.quantiles import checked_quantiles
from relframe.results.posterior import Posterior
from relframe.results.result import Result
from relframe.results.sweep import Sweep
from relframe.study.doubts import gathered_doubts
from relframe.study.local_plugins import load_local_plugin, use_local_plugins
from relframe.study.paperwork import flags_of, gathered_checksums, note_file, shown_text
from relframe.study.places import create, located

if TYPE_CHECKING:
    from relframe.study.schema import StudyFile

# Options that mean the same to every method that has them.
_COMMON_OPTIONS = ("target_cov", "cheap_budget")


@dataclass(frozen=True)
class Study:
    """A checked study file. Made by `load_study`."""

    path: Path
    title: str | None
    problem: Problem
    out: Path
    """The default output folder."""
    _file: "StudyFile" = field(repr=False)
    _plugins: Mapping[str, ModuleType] = field(repr=False)

    @cached_property
    def problem_as_run(self) -> Problem:
        """`problem`; but under ``[sweep]``, with the constant at each of its values."""
        if self._file.sweep is None:
            return self.problem
        with located(self.path, "[sweep]"):
            return self.problem.swept_over(self._file.sweep)

    def run(self, **overrides: Any) -> Result | Posterior | Sweep:
        """Run or resume. The keywords are those of `estimate`, and go before the file's.

        A model that gives a log-likelihood goes to `update`, and gives a `Posterior`. A file with
        ``[sweep]`` gives a `Sweep`.
        """
        if self._file.sweep is not None:
            return sweep(self._asked(overrides), self._file.sweep, **self.arguments(overrides))
        solve = update if self.problem.returns == "log_likelihood" else estimate
        with self.problem.checked_once():
            return solve(self._asked(overrides), **self.arguments(overrides))

    def _asked(self, overrides: Mapping[str, Any]) -> Problem:
        problem = copy.copy(self.problem)
        problem.paperwork = replace(problem.paperwork, flags=flags_of(overrides))
        return problem

    def arguments(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for `estimate`, after the checks that need no run."""
        use_local_plugins(self._plugins)
        sampler = self._file.sampler
        parameters = inspect.signature(estimate).parameters
        updates = self.problem.returns == "log_likelihood"
        written_for = sampler.method or (DEFAULT_UPDATING_METHOD if updates else DEFAULT_METHOD)
        method = overrides.get("method") or written_for
        if sampler.options:
            with located(self.path, "[sampler]"):
                owner = registry().factory("sampler", written_for)
                sampler.refuse_misspelt_keys(owner)
        options = self._options_for(method, written_for)
        options |= {key: value for key, value in overrides.items() if key not in parameters}
        with located(self.path, "[sampler]" if "method" not in overrides else None):
            prepare(self.problem_as_run, method, options)
        with located(self.path, "[model]"):
            self.problem_as_run.check_model()
        if self.problem.cheap:
            with located(self.path, "[cheap_model]"):
                self.problem.cheap.check_model()
        return {
            "out": self.out,
            **sampler.model_dump(include={"budget", "seed"}, exclude_none=True),
            # A likelihood has no early failures to audit.
            **self._file.run.model_dump(exclude_none=True, exclude={"audit"} if updates else None),
            **options,
            **overrides,
            "method": method,
        }

    def _options_for(self, method: Any, written_for: str) -> dict[str, Any]:
        options, is_named = self._file.sampler.options, self._file.sampler.method is not None
        if written_for == method or not options:
            return options
        factory = registry().factory("sampler", method) if isinstance(method, str) else None
        owner = registry().factory("sampler", written_for)

        def is_kept(key: str) -> bool:
            is_taken = bool(factory and accepts(factory, key))
            if is_named:
                return is_taken and key in _COMMON_OPTIONS
            # A file that names no method may have been written for either.
            return is_taken or not accepts(owner, key)

        kept = {key: value for key, value in options.items() if is_kept(key)}
        if left_out := [key for key in options if key not in kept]:
            warnings.warn(
                f"{self.path}, [sampler]: left out {', '.join(left_out)}, written for the method "
                f"'{written_for}'. To give options to another method, name it under [sampler].",
                stacklevel=4,
            )
        return kept


def load_study(path: str | Path) -> Study:
    """Read and check a study file. This runs the Python files that it names.

    The study has ``problem``, ``title``, ``path``, ``out`` and ``run(**keywords)``. That takes the
    keywords of `estimate`, which go before the file's keys. It calls `update` for a model that
    gives a log-likelihood, and `sweep` for a file with ``[sweep]``. A study's ``plugins`` stay
    registered until another study is loaded or run; each runs with its own.
    """
    from relframe.study.schema import validated
    from relframe.study.text import read_text
    from relframe.study.toml_file import MAX_BYTES, parsed_toml

    path = Path(path)
    text = read_text(path, MAX_BYTES)
    content = parsed_toml(text, path)
    file = validated(content, path)
    base_dir = path.absolute().parent
    plugins = load_plugins(file.plugins, path)
    with located(path, "[run]"):
        RunPolicy(**file.run.model_dump(exclude_none=True))
        if file.run.executor is not None:
            registry().factory("executor", file.run.executor)
    with gathered_doubts() as doubts, gathered_checksums(base_dir) as checksums:
        problem = _problem(file, path, base_dir)
        if file.cheap_model is not None:
            with located(path, "[cheap_model]"):
                problem.use_cheap_model(_cheap_model(file, problem, base_dir))
        for name in plugins:
            note_file(base_dir / name)
    text = shown_text(text, content)
    problem.paperwork = replace(problem.paperwork, study_text=text, checksums=checksums)
    problem.file_warnings = tuple(doubts)
    problem.title, problem.study_file = file.title, path.name
    study = Study(path, file.title, problem, folder_of_study(path.absolute()), file, plugins)
    _ = study.problem_as_run  # A fault under [sweep] shows now, like any other.
    return study


def load_plugins(names: list[str], path: Path) -> dict[str, ModuleType]:
    use_local_plugins({})
    with located(path, "plugins"):
        return {name: load_local_plugin(name, path.absolute().parent) for name in names}


def _cheap_model(file: "StudyFile", problem: Problem, base_dir: Path) -> dict[str, Any]:
    """Without an adapter of its own it is [model], with the keys that it gives changed."""
    table, main = file.cheap_model, file.model
    assert table
    given = table.model_dump(include={"constants", "when"}, exclude_none=True)
    if table.adapter is None and not table.options:
        return given
    adapter, options = table.adapter or main.adapter, table.options
    for key in options:
        if accepts(registry().factory("adapter", adapter), key):
            continue
        if key in problem.inputs.constants:
            raise InputError(
                f"'{key}' is an input. Write constants = {{ {key} = {options[key]} }}."
            )
        if key in ("budget", "cheap_budget"):
            raise InputError(f"unknown key '{key}'. Write cheap_budget under [sampler].")
    options = options if table.adapter else main.options | options
    return given | {"model": create("adapter", adapter, options, base_dir)}


def _problem(file: "StudyFile", path: Path, base_dir: Path) -> Problem:
    from relframe.study.definitions import correlations_of, inputs_of, observations_of
    from relframe.study.schema import FailureTable

    inputs, units, sources = inputs_of(file.inputs, path, file.units)
    with located(path, "[project]"):
        project = checked_project(file.project)
    with located(path, "[correlations]"):
        correlations = correlations_of(file.correlations, inputs, path, file.inputs)
    with located(path, "[model]"):
        model = create("adapter", file.model.adapter, file.model.options, base_dir)
    family = None
    if file.family is not None:
        with located(path, "[family]"):
            family = create("family", file.family.kind, file.family.options, base_dir)
    observations = observations_of(file.observations, path, list(inputs), known_outputs(model))
    failure = file.failure or FailureTable()
    names = [*inputs, *[YEAR] * (failure.years is not None)]
    with located(path, "[failure]"):
        checked_targets(failure.target_pf, failure.target_beta, failure.modes or ())
        checked_hint(failure.hint, names, known_outputs(model))
    with located(path, "[failure.watch]"):
        watched_conditions(failure.watch, names, known_outputs(model))
    with located(path, "[quantiles]"):
        checked_quantiles(file.quantiles, list(inputs), known_outputs(model))
    with located(path, "[units]"):
        units = checked_units(inputs, model, merged_units(units, file.units, None))
    try:
        problem = Problem(
            inputs,
            model,
            family=family,
            failure=failure.when if failure.modes is None else failure.modes,
            hint=failure.hint,
            correlations=correlations,
            observations=observations,
            target_pf=failure.target_pf,
            target_beta=failure.target_beta,
            years=failure.years,
            survived=failure.survived,
            watch=failure.watch,
            quantiles=file.quantiles,
            units=units,
            characteristic=failure.characteristic,
        )
    except InputError as error:
        fault = error
    else:
        problem.paperwork = Paperwork(project, sources)
        return problem
    # Find the table at fault by taking the problem's steps one at a time.
    with located(path, "[failure]"):
        formulas = [failure.when, failure.modes, failure.hint, failure.watch]
        period, counted, _ = with_period(
            failure.years, failure.survived, inputs, correlations, model, formulas
        )
    with located(path, file.inputs if isinstance(file.inputs, str) else "[inputs]"):
        check_the_yearly(period, Inputs(counted))
    with located(path, "[correlations]"):
        check_the_yearly(period, checked := Inputs(counted, correlations))
    with located(path, "[failure]"):
        checked_characteristic(failure.characteristic, checked.random)
    with located(path, "[family]"):
        if family is not None:
            family.bind(checked)
    if file.quantiles and (observations or not (failure.when or failure.modes)):
        with located(path, "[quantiles]"):
            raise fault
    with located(path, "[failure] when" if failure.modes is None else "[failure.modes]"):
        raise fault
