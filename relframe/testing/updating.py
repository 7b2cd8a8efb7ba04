"""The contract of a method that updates a prior with data."""

from typing import Any

import numpy as np
import pytest

from relframe.analysis.estimate import estimate
from relframe.analysis.update import update
from relframe.contracts.errors import InputError
from relframe.contracts.sampler import Sampler
from relframe.problem.problem import Problem
from relframe.testing import models
from relframe.testing.methods import Method, MethodContract, made


class UpdatingContract(MethodContract):
    """Give it the fixture ``method``. No log-likelihood here is above 0, if the method must know.

    The evidence is held to what `SamplerContract` asks of a failure probability.
    """

    _plain = models.MEASURED
    _hard = models.SURPRISING

    def _solve(self, problem: Problem, method: str | Sampler, **keywords: Any) -> Any:
        return update(problem, method, **keywords)

    def _value(self, result: Any) -> float:
        return result.evidence

    def _check_samples(self, result: Any, model: models.Model) -> None:
        possible = np.isfinite(model.function(result.samples.to_numpy()))
        assert possible.all(), "Some of the samples have the likelihood zero."

    def test_the_samples_follow_the_posterior(self, method: Method) -> None:
        runs = [self._run(method, self._plain, seed=seed).samples for seed in range(1, 5)]
        samples = np.concatenate(runs)
        # Four standard errors, if the runs hold 400 independent samples between them.
        spread = np.array([models.POSTERIOR_STD, 1])
        assert (np.abs(samples.mean(axis=0) - [models.POSTERIOR_MEAN, 0]) < 0.2 * spread).all()
        assert samples.std(axis=0) == pytest.approx(spread, rel=0.15)

    @pytest.mark.parametrize("name", models.LIKELIHOODS)
    def test_an_awkward_likelihood(self, method: Method, name: str) -> None:
        self._check_honest(method, models.LIKELIHOODS[name])

    def test_a_margin_is_refused_up_front(self, method: Method) -> None:
        batches: list[int] = []
        with pytest.raises(InputError, match="log-likelihood"):
            estimate(models.PLAIN.problem(batches), made(method))
        assert not batches
