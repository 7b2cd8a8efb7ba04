"""A small sound sampler keeps the contract, and each way of breaking it is caught."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import relframe as rf
from relframe.plugin import Estimate, PosteriorEstimate, Sampler
from relframe.testing import SamplerContract, UpdatingContract, models


class Counting(Sampler):
    def points(self, task):
        return task.rng.standard_normal((task.remaining, task.dimension))

    def run(self, task):
        points = self.points(task)
        return self.answer(points, task.evaluate(points))

    def answer(self, points, values):
        count, failed = len(values), int((values <= 0).sum())
        low, high = (max(math.sqrt(failed) + side, 0) ** 2 / count for side in (-1, 1.8))
        return Estimate(pf=failed / count, interval=(low, high), failure_points=points[values <= 0])


class TestASoundSampler(SamplerContract):
    @pytest.fixture
    def method(self):
        return Counting


def altered(change):
    class Altered(Counting):
        def answer(self, points, values):
            answer = super().answer(points, values)
            return replace(answer, **change(answer, points, values))

    return Altered


class Greedy(Counting):
    def points(self, task):
        return task.rng.standard_normal((max(task.remaining, 100), task.dimension))


class OwnGenerator(Counting):
    seeds = itertools.count()

    def points(self, task):
        shape = (task.remaining, task.dimension)
        return np.random.default_rng(next(self.seeds)).standard_normal(shape)


class Stuck(Counting):
    def run(self, task):
        while True:
            pass


class LateRefusal(Counting):
    def answer(self, points, values):
        if len(set(values)) <= 2:
            raise rf.RelframeError("This method cannot work without a margin. Use another.")
        return super().answer(points, values)


class Terse(Counting):
    def run(self, task):
        raise rf.RelframeError("Failed.")


class IgnoresItsTarget(Counting):
    def __init__(self, target_cov=None):
        pass


class BlindToTies(Counting):
    def answer(self, points, values):
        return super().answer(points, np.where(values == 0, 1, values))


def too_high(answer, points, values):
    return {"pf": 9 * answer.pf, "interval": tuple(9 * end for end in answer.interval)}


too_sure = altered(lambda answer, *_: {"interval": (answer.pf, answer.pf)})


@pytest.mark.parametrize(
    ("method", "test", "words", "case"),
    [
        (too_sure, "plain_model", "intervals hold", {}),
        (altered(lambda *_: {"interval": (0, 1)}), "plain_model", "too wide", {}),
        (too_sure, "too_small", "bound must hold", {"budget": 7}),
        (altered(too_high), "awkward", "Confidently wrong", {"name": "always_infinite"}),
        (altered(lambda _, u, __: {"failure_points": u}), "plain_model", "are safe", {}),
        (Greedy, "too_small", "had to stop", {"budget": 60}),
        (OwnGenerator, "same_seed", "task.rng", {}),
        (OwnGenerator, "replayed", "same points", {}),
        (LateRefusal, "pass_fail", "before the first run", {"name": "strengths"}),
        (Terse, "awkward", "what is wrong", {"name": "plateau"}),
        (IgnoresItsTarget, "target_cov", "does not stop", {}),
    ],
)
def test_a_broken_sampler_is_caught(breach, method, test, words, case):
    breach(SamplerContract(), test, words, method=method, **case)


def reporting(errors, cov, stream=0, offset=1.0):
    """A method whose relative error is `cov`, with intervals of so many standard errors."""

    class Reporting(Sampler):
        def run(self, task):
            pf = offset * models.PLAIN.truth * (1 + cov * task.rng.standard_normal(9)[stream])
            return Estimate(pf=pf, interval=(pf * (1 - errors * cov), pf * (1 + errors * cov)))

    return Reporting


@pytest.mark.parametrize("cov", [0.1, 0.005])
@pytest.mark.parametrize("stream", range(3))
def test_intervals_of_one_standard_error_are_caught_and_those_of_two_pass(breach, cov, stream):
    breach(SamplerContract(), "plain_model", "intervals hold", method=reporting(1, cov, stream))
    SamplerContract().test_a_plain_model_is_answered_with_intervals_that_hold(
        reporting(1.96, cov, stream)
    )


@pytest.mark.parametrize(("errors", "cov"), [(0, 0), (0, 0.001), (1.96, 0.001)])
def test_an_approximation_may_be_off_by_its_tolerance(errors, cov):
    method = reporting(errors, cov, offset=1.015)
    SamplerContract().test_a_plain_model_is_answered_with_intervals_that_hold(method)


def test_a_margin_of_zero_must_count_as_failure(breach):
    contract = SamplerContract()
    contract.budget = 20_000
    breach(contract, "awkward", "bound must hold", method=BlindToTies, name="ties_at_zero")


def test_a_hang_is_caught(breach):
    contract = SamplerContract()
    contract.timeout = 0.2
    breach(contract, "awkward", "hangs", method=Stuck, name="plateau")


class KeepsThePrior(Sampler):
    needs = frozenset({"log_likelihood"})

    def __init__(self, offset=0):
        self.offset = offset

    def run(self, task):
        points = task.rng.standard_normal((task.remaining, task.dimension))
        log_evidence = math.log(np.exp(task.evaluate(points)).mean()) + self.offset
        return PosteriorEstimate(points=points, log_evidence=log_evidence, evidence_cov=0.03)


@pytest.mark.parametrize(
    ("offset", "test", "words", "case"),
    [
        (0, "follow_the_posterior", "assert", {}),
        (0, "awkward", "likelihood zero", {"name": "mostly_impossible"}),
        (1, "awkward", "Confidently wrong", {"name": "one_input"}),
    ],
)
def test_a_broken_updating_method_is_caught(breach, offset, test, words, case):
    breach(UpdatingContract(), test, words, method=KeepsThePrior(offset), **case)
