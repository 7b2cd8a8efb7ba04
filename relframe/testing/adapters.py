"""The contract of an adapter."""

import copy
import pickle
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import psutil
import pytest

from relframe.analysis.estimate import estimate
from relframe.contracts.adapter import Adapter, Outcome
from relframe.contracts.persistent import PersistentAdapter
from relframe.contracts.runner import Runner
from relframe.contracts.sampler import Array, Estimate, Sampler
from relframe.contracts.task import Task
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.portable import runner_for
from relframe.problem.function import Function
from relframe.problem.problem import Problem
from relframe.testing.deadline import within

_FAR = 2.5  # Standard deviations, in every input at once.


class AdapterContract:
    """Give it the fixture ``problem``. The solver is run about twenty times, near the medians."""

    timeout = 300.0
    """Seconds after which a run counts as hanging."""

    @pytest.fixture
    def problem(self) -> Problem:
        """A small ``rf.Problem`` whose model is the adapter."""
        raise NotImplementedError("Give your subclass a fixture called 'problem'.")

    @pytest.fixture
    def edited_model(self) -> Adapter:
        """Optional: the same adapter with another template, file or setting."""
        pytest.skip("Give a fixture called 'edited_model' to check that edits reach the store.")

    def test_check_accepts_the_inputs(self, problem: Problem) -> None:
        used = problem.model.check(problem.inputs.typical())
        assert used is None or used <= set(problem.inputs.names)
        assert problem.model.solver != Adapter.solver, "Set 'solver': every result names it."

    def test_a_run_gives_its_outputs_and_leaves_no_trace(
        self, problem: Problem, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
    ) -> None:
        model, (inputs,) = problem.model, _samples(problem, 1)
        given, fingerprint = copy.deepcopy(inputs), model.fingerprint()
        (here := tmp_path / "current").mkdir()
        monkeypatch.chdir(here)
        outputs = self._outputs(model, given, tmp_path / "Förbifart job 1")
        if outputs.get("failed") is not True:
            assert set(model.outputs or ()) - {"borderline", "history"} <= set(outputs)
        assert Path.cwd().samefile(here), "Threads share the current folder: do not change it."
        assert not list(here.iterdir()), "Write into job.folder alone."
        assert model.fingerprint() == fingerprint
        np.testing.assert_equal(given, inputs, "The run changed its inputs.")

    def test_outputs_depend_on_the_inputs_alone(self, problem: Problem, tmp_path: Path) -> None:
        def solve(number: int) -> Mapping[str, Any]:
            return self._outputs(problem.model, samples[number % 3], tmp_path / str(number))

        samples = _samples(problem, 3)
        in_turn = [solve(number) for number in range(3)]
        with ThreadPoolExecutor(3 if problem.model.external else 1) as threads:
            together = list(threads.map(solve, (5, 4, 3)))[::-1]
        assert together == in_turn, "Runs share the adapter: keep nothing of one run on it."
        if problem.returns != "failed":
            assert in_turn[0] != in_turn[1], "The inputs do not reach the solver."

    def test_an_open_solver_carries_nothing_over(self, problem: Problem, tmp_path: Path) -> None:
        model = problem.model
        if not isinstance(model, PersistentAdapter):
            return
        # Two lie far out on opposite sides, since it is a collapse that leaves most behind.
        samples = [*_samples(problem, 2), *_far_samples(problem)]
        fresh = [
            self._outcome(model, inputs, tmp_path / f"fresh {number}", threading.Event())
            for number, inputs in enumerate(samples)
        ]
        with closing(_runner(model)) as runner:
            for turn, number in enumerate((0, 0, 1, 2, 0, 3, 1, 2)):
                run = partial(runner, samples[number], tmp_path / str(turn), threading.Event())
                outcome = within(self.timeout, run)
                assert outcome.outputs == fresh[number].outputs, (
                    f"Run {turn + 1} of an open solver differs from the same run of a new one, so "
                    "state leaks between runs. Reset the solver at the start of 'run'."
                    + (f" It crashed: {outcome.crash}" if outcome.crash else "")
                )

    def test_no_input_is_read_unannounced(self, problem: Problem, tmp_path: Path) -> None:
        model, (first, second) = problem.model, _samples(problem, 2)
        used = model.check(problem.inputs.typical())
        if used is None or used >= set(problem.inputs.random):
            return
        mixed = second | {name: first[name] for name in used}
        outputs = self._outputs(model, first, tmp_path / "first")
        assert self._outputs(model, mixed, tmp_path / "mixed") == outputs, (
            "'check' leaves out an input that the solver reads, so the store would mix up runs."
        )

    def test_a_pickled_copy_is_the_same_model(self, problem: Problem, tmp_path: Path) -> None:
        model, (inputs,) = problem.model, _samples(problem, 1)
        shipped = pickle.loads(cloudpickle.dumps(model))
        assert shipped.fingerprint() == model.fingerprint(), "Stored runs would not be found."
        here = self._outputs(model, inputs, tmp_path / "here")
        assert self._outputs(shipped, inputs, tmp_path / "there") == here

    def test_an_edit_changes_the_fingerprint(self, problem: Problem, edited_model: Adapter) -> None:
        assert edited_model.fingerprint() != problem.model.fingerprint(), (
            "The store would answer with the old model's results."
        )

    def test_a_cancelled_run_ends(self, problem: Problem, tmp_path: Path) -> None:
        (inputs,), cancelled = _samples(problem, 1), threading.Event()
        cancelled.set()
        outcome = self._outcome(problem.model, inputs, tmp_path / "cancelled", cancelled)
        if outcome.crash is None:
            whole = self._outputs(problem.model, inputs, tmp_path / "whole")
            assert outcome.outputs == whole, "A run that was cut short must raise Crash."

    def test_a_study_is_replayed_from_the_store(self, problem: Problem, tmp_path: Path) -> None:
        if isinstance(problem.model, Function) and not problem.model.cache:
            pytest.skip("This model does not go through the store.")

        def study() -> Any:
            return estimate(problem, _NearTheMedians(), seed=1, retries=0, out=tmp_path / "out")

        first, second = (within(self.timeout, study) for _ in range(2))
        assert (first.solver_runs, second.solver_runs) == (2, 0)
        assert first.details == second.details

    def _outcome(
        self, model: Adapter, inputs: Mapping[str, Any], folder: Path, cancelled: threading.Event
    ) -> Outcome:
        with closing(_runner(model)) as runner:
            outcome = within(self.timeout, lambda: runner(inputs, folder, cancelled))
        assert not _running_in(folder), "The run is over, but the solver is still running."
        return outcome

    def _outputs(
        self, model: Adapter, inputs: Mapping[str, Any], folder: Path
    ) -> Mapping[str, Any]:
        outcome = self._outcome(model, inputs, folder, threading.Event())
        assert outcome.crash is None, f"The run crashed: {outcome.crash}\n{outcome.log}"
        assert outcome.outputs
        return outcome.outputs


class _NearTheMedians(Sampler):
    def run(self, task: Task) -> Estimate:
        values = task.evaluate(0.5 * task.rng.standard_normal((2, task.dimension)))
        return Estimate(pf=0.5, interval=(0, 1), details={"values": values})


def _runner(model: Adapter) -> Runner:
    """In this process if it can be, so that a debugger reaches it."""
    return runner_for(model, RunPolicy()) if isinstance(model, PersistentAdapter) else Runner(model)


def _samples(problem: Problem, count: int) -> list[dict[str, Any]]:
    shape = (count, problem.inputs.dimension)
    return _at(problem, 0.5 * np.random.default_rng(1).standard_normal(shape))


def _far_samples(problem: Problem) -> list[dict[str, Any]]:
    return _at(problem, np.outer([-_FAR, _FAR], np.ones(problem.inputs.dimension)))


def _at(problem: Problem, points: Array) -> list[dict[str, Any]]:
    inputs = problem.inputs
    values = inputs.to_physical(points)
    samples = [dict(values) for _ in points]
    for name in inputs.random:
        for sample, value in zip(samples, values[name], strict=True):
            sample[name] = value if value.ndim else float(value)
    return samples


def _running_in(folder: Path) -> list[psutil.Process]:
    inside = [
        process
        for process in psutil.process_iter(["cwd"])
        if process.info["cwd"] and Path(process.info["cwd"]).is_relative_to(folder.resolve())
    ]
    return psutil.wait_procs(inside, timeout=3)[1]  # One that was just killed may linger.
