"""The contract of a method that estimates a failure probability."""

from typing import Any

import pytest

from relframe.analysis.estimate import estimate
from relframe.contracts.errors import InputError
from relframe.contracts.registry import registry
from relframe.contracts.sampler import Sampler
from relframe.problem.problem import Problem
from relframe.testing import models
from relframe.testing.deadline import within
from relframe.testing.methods import Method, MethodContract, made


class SamplerContract(MethodContract):
    """Give it the fixture ``method``; set `budget` if the default does not suit.

    A plain model must be answered well. An awkward one may also get a warning, or an error that
    the method raises as `relframe.RelframeError`, but never a hang or a confident wrong number.
    """

    _plain = models.PLAIN
    _hard = models.RARE

    def _solve(self, problem: Problem, method: str | Sampler, **keywords: Any) -> Any:
        return estimate(problem, method, **keywords)

    def _value(self, result: Any) -> float:
        return result.pf

    def _check_samples(self, result: Any, model: models.Model) -> None:
        if result.failure_samples is not None:
            failed = model.fails(result.failure_samples.to_numpy())
            assert failed.all(), "Some of the failure points are safe."

    @pytest.mark.parametrize("name", models.MARGINS)
    def test_an_awkward_margin(self, method: Method, name: str) -> None:
        self._check_honest(method, models.MARGINS[name])

    @pytest.mark.parametrize("name", models.VERDICTS)
    def test_pass_fail_is_answered_or_refused_up_front(self, method: Method, name: str) -> None:
        model = models.VERDICTS[name]
        sampler = made(method)
        instance = (
            registry().create("sampler", sampler, {}) if isinstance(sampler, str) else sampler
        )
        if instance.needs:
            batches: list[int] = []
            with pytest.raises(InputError, match="monte_carlo"):
                within(self.timeout, lambda: estimate(model.problem(batches), sampler))
            assert not batches
        else:
            answered = self._check_honest(sampler, model)
            assert answered or not model.has_strength, (
                "A method that cannot take a pass/fail model must say so before the first run: "
                'set needs = frozenset({"margin"}).'
            )
