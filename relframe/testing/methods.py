"""What samplers and updating methods both promise."""

import math
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from relframe.contracts.caveat import NOT_RARE
from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.options import checked_options
from relframe.contracts.sampler import Sampler
from relframe.problem.problem import Problem
from relframe.testing.deadline import within
from relframe.testing.models import Model

Method = str | Sampler | Callable[..., Sampler]
_CORE = Path(__file__).parents[1]
# An approximate method solves to a tolerance, and may give an interval of no width.
_TOLERANCE = 1.02
# Wald's sequential test, between intervals of one standard error and ones that nearly keep their
# promise. The first pass about once in 50 tries. The second fail about once in 500, and true 95 %
# intervals hardly ever; these take about 20 runs.
_POOR_COVERAGE, _FAIR_COVERAGE = 0.68, 0.9
_LOG_ODDS_TO_PASS, _LOG_ODDS_TO_FAIL = 4.0, -6.0
_SEEDS_CHECKED_SINGLY, _MOST_SEEDS = 8, 120


class MethodContract:
    budget = 4000
    """Calls in each run. Lower it for a method that computes for long between them."""
    timeout = 300.0
    """Seconds after which a run counts as hanging."""

    _plain: Model
    _hard: Model

    @pytest.fixture
    def method(self) -> Method:
        """A registered name, a sampler's class, or a ``functools.partial`` of that with options."""
        raise NotImplementedError("Give your subclass a fixture called 'method'.")

    def _solve(self, problem: Problem, method: str | Sampler, **keywords: Any) -> Any:
        raise NotImplementedError

    def _value(self, result: Any) -> float:
        raise NotImplementedError

    def _check_samples(self, result: Any, model: Model) -> None:
        raise NotImplementedError

    def _run(self, method: Method, model: Model, **keywords: Any) -> Any:
        """The result, once its count of calls and its samples are checked."""
        keywords = {"budget": self.budget, "seed": 1, **keywords}
        batches: list[int] = []
        problem = model.problem(None if "out" in keywords else batches)
        sampler = made(method)
        result = within(self.timeout, lambda: self._solve(problem, sampler, **keywords))
        if "out" not in keywords:
            assert sum(batches) == result.calls <= keywords["budget"]
        assert result.interval is not None, "An answer must come with its error."
        self._check_samples(result, model)
        return result

    def _run_or_refuse(self, method: Method, model: Model, **keywords: Any) -> Any:
        """The result, or None if the method gives up with a message of its own."""
        try:
            return self._run(method, model, **keywords)
        except RelframeError as error:
            origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
            if origin.is_relative_to(_CORE) and not isinstance(error, InputError):
                raise AssertionError(f"relframe had to stop the method. {error}") from error
            advice = f"Say what is wrong and what to do about it, in six words or more: {error}"
            assert len(str(error).split()) >= 6, advice
            return None

    def _check_honest(self, method: Method, model: Model, **keywords: Any) -> bool:
        """Returns whether there was an answer to check."""
        result = self._run_or_refuse(method, model, **keywords)
        if result is None:
            return False
        value, (low, high) = self._value(result), result.interval
        said = f"{value:.3g} ({low:.3g} to {high:.3g}) where the answer is {model.truth:.3g}"
        if value == 0:
            assert model.truth <= 2 * high, f"A bound must hold, warning or not: {said}."
        else:
            assert _doubts(result) or _is_near(value, low, high, model.truth), (
                f"Confidently wrong: {said}, with no warning."
            )
        return True

    def test_a_plain_model_is_answered_with_intervals_that_hold(self, method: Method) -> None:
        truth, answers = self._plain.truth, []
        for seed in range(1, _MOST_SEEDS + 1):
            result = self._run(method, self._plain, seed=seed)
            answers.append((self._value(result), *result.interval))
            if seed <= _SEEDS_CHECKED_SINGLY:
                assert truth / 5 < self._value(result) < truth * 5
                assert result.interval[1] < truth * 30, "The interval is too wide to say anything."
                continue
            covered = _covered(answers, truth)
            log_odds = covered * math.log(_FAIR_COVERAGE / _POOR_COVERAGE)
            log_odds += (seed - covered) * math.log((1 - _FAIR_COVERAGE) / (1 - _POOR_COVERAGE))
            if not _LOG_ODDS_TO_FAIL < log_odds < _LOG_ODDS_TO_PASS:
                break
        assert log_odds > 0, (
            f"Only {covered} of {seed} intervals hold the answer, where 95 % should. Such an "
            "interval reaches about two standard errors to either side."
        )

    @pytest.mark.parametrize("budget", [1, 7, 60])
    def test_a_budget_that_is_too_small(self, method: Method, budget: int) -> None:
        self._check_honest(method, self._hard, budget=budget)

    def test_the_budget_is_kept_when_no_batch_divides_it(self, method: Method) -> None:
        self._check_honest(method, self._plain, budget=self.budget // 2 + 13)

    def test_the_same_seed_gives_the_same_answer(self, method: Method) -> None:
        sampler = made(method)  # Used twice.
        first, second = (self._figures(self._run(sampler, self._plain)) for _ in range(2))
        assert first == second, "Draw from task.rng alone, and keep no state between runs."

    def test_a_second_run_is_replayed_from_the_store(self, method: Method, tmp_path: Path) -> None:
        budget = min(self.budget, 400)  # Stored calls are the slow ones.
        if self._run_or_refuse(method, self._plain, budget=budget) is None:
            budget = self.budget
        first, second = (
            self._run(method, self._plain, budget=budget, out=tmp_path) for _ in range(2)
        )
        assert first.solver_runs > 0
        assert second.solver_runs == 0, "The same seed must ask for the same points."
        assert self._figures(first) == self._figures(second)

    def test_target_cov_is_met_or_rejected(self, method: Method) -> None:
        def aiming(target: float, budget: int) -> Any:
            options = {"target_cov": target}
            if isinstance(method, str):
                return self._run(method, self._plain, budget=budget, **options)
            factory = type(method) if isinstance(method, Sampler) else method
            sampler = factory(**checked_options(factory, options, "The method"))
            return self._run(sampler, self._plain, budget=budget)

        try:
            loose = aiming(0.3, 10 * self.budget)
        except InputError as error:
            assert "target_cov" in str(error)
            return
        assert loose.calls < 9 * self.budget, "It takes target_cov, but does not stop there."
        for result, target in ((loose, 0.3), (aiming(1e-4, self.budget), 1e-4)):
            low, high = result.interval
            # Four standard errors wide, with as much again for an interval that is cautious.
            assert _doubts(result) or high - low <= 8 * target * self._value(result), (
                f"target_cov = {target} was missed without a warning."
            )

    def _figures(self, result: Any) -> tuple[Any, ...]:
        return self._value(result), result.interval, result.calls, result.warnings


def _covered(answers: list[tuple[float, ...]], truth: float) -> int:
    """How many intervals hold the truth.

    The tolerance excuses an error that all runs share, or an interval of no width. Added to every
    interval, it would let a precise method pass with intervals of any kind.
    """
    values, low, high = np.array(answers).T
    shared = np.clip(values.mean(), truth / _TOLERANCE, truth * _TOLERANCE)
    slack = np.where(high - low < 1e-3 * values, _TOLERANCE, 1.0)
    return max(int(np.sum((low / slack <= x) & (x <= high * slack))) for x in (truth, shared))


def _is_near(value: float, low: float, high: float, truth: float) -> bool:
    """Within the interval at twice its length, on a log scale: chance alone rarely goes beyond."""
    return low * (low / value) / _TOLERANCE <= truth <= high * (high / value) * _TOLERANCE


def made(method: Method) -> str | Sampler:
    return method if isinstance(method, str | Sampler) else method()


def _doubts(result: Any) -> set[str]:
    """The warning that failure is common is about the model, and excuses no method."""
    return {warning for warning in result.warnings if warning.code != NOT_RARE}
