"""Rejection sampling (Betz et al., 2018, Algorithm 1)."""

import math
from collections import deque

import numpy as np

from relframe import InputError, RelframeError
from relframe.plugin import Array, Caveat, PosteriorEstimate, Sampler, Task
from relframe.sampling import checked_target, missed_target
from relframe_samplers.draws import direct_draws
from relframe_samplers.updating import likelihood

_NUMBERS_KEPT = 100_000_000
_DRAWS_TO_ANSWER = 5
_DRAWS_TO_TRUST = 30


class Rejection(Sampler):
    """Accept draws from the prior in proportion to their likelihood. The samples are independent.

    It departs from the paper twice. The evidence is the mean likelihood, which needs no constant
    and varies less than the share accepted. And a likelihood above the constant raises it, and
    the samples so far are judged again.

    Args:
        max_log_likelihood: An upper bound, ``-ln c``. By default the largest value seen.
        samples: Stop at this many. By default the budget decides, or without one it is 1,000.
        target_cov: Go on until the evidence's relative standard error is this small.
    """

    needs = likelihood.NEEDS
    default_budget = 2**20

    def __init__(
        self,
        *,
        max_log_likelihood: float | None = None,
        samples: int | None = None,
        target_cov: float | None = None,
    ) -> None:
        if samples is not None and samples < 1:
            raise InputError(f"samples must be at least 1, not {samples}.")
        self.max_log_likelihood = likelihood.checked_constant(max_log_likelihood)
        self.samples = samples
        self.target_cov = checked_target(target_cov)

    def run(self, task: Task) -> PosteriorEstimate:
        wanted = self.samples
        if wanted is None and self.target_cov is None and not task.budget_given:
            wanted = likelihood.PUBLISHED_SAMPLES
        room = wanted or max(_NUMBERS_KEPT // task.dimension, likelihood.PUBLISHED_SAMPLES)
        sieve, mean = _Sieve(self.max_log_likelihood, room), _MeanLikelihood()

        def is_enough() -> bool:
            return (
                (wanted is not None or self.target_cov is not None)
                and mean.effective_draws >= _DRAWS_TO_TRUST
                and sieve.count >= (wanted or 1)
                and mean.cov <= (self.target_cov or math.inf)
            )

        for points, values in direct_draws(task, is_enough):
            mean.add(likelihood.checked(values))
            sieve.add(points, values, task.rng)
        self._refuse_if_thin(task, sieve.count, mean)
        return PosteriorEstimate(
            points=sieve.points(),
            log_evidence=mean.log_mean,
            evidence_cov=mean.cov,
            log_interval=likelihood.evidence_interval(
                mean.log_mean, mean.cov, mean.effective_draws - 1
            ),
            warnings=(
                *likelihood.raised_constant(self.max_log_likelihood, mean.largest),
                *likelihood.flat_likelihood(mean.smallest, mean.largest, task.calls),
                *_shortfall(sieve.count, wanted, mean.effective_draws),
                *missed_target(self.target_cov, mean.cov, task.calls),
            ),
            details={"max_log_likelihood": sieve.bound, "acceptance": sieve.count / task.calls},
        )

    def _refuse_if_thin(self, task: Task, accepted: int, mean: "_MeanLikelihood") -> None:
        if mean.largest == -math.inf:
            raise likelihood.never_possible(task)
        if mean.effective_draws < _DRAWS_TO_ANSWER:
            raise RelframeError(
                f"The budget of {task.budget:,} is too small for rejection sampling: hardly a draw "
                "from the prior explains the data. Raise the budget, or use the method abus."
            )
        if not accepted:
            raise RelframeError(
                f"No draw was accepted: max_log_likelihood is {self.max_log_likelihood:.6g}, and "
                f"the largest value seen {mean.largest:.6g}. Raise the budget, or leave it out."
            )


class _Sieve:
    """The accepted draws. Each keeps its score ``ln L - ln pi``, to meet a higher bound later."""

    def __init__(self, bound: float | None, room: int) -> None:
        self.bound = -math.inf if bound is None else bound
        self.count = 0
        self._room = room
        self._batches: list[tuple[Array, Array]] = []

    def add(self, points: Array, values: Array, rng: np.random.Generator) -> None:
        judge_again = values.max() > self.bound
        self.bound = max(self.bound, float(values.max()))
        self._keep(points, values + rng.standard_exponential(len(values)), self.bound)
        if judge_again:
            self._sift(self.bound)
        if self.count > self._room + self._room // 4:
            # Above the bound a score says nothing of the point, so the highest are a fair sample.
            scores = np.concatenate([scores for _, scores in self._batches])
            self.bound = float(np.partition(scores, -self._room)[-self._room])
            self._sift(self.bound)

    def points(self) -> Array:
        return np.concatenate([points for points, _ in self._batches])[: self._room]

    def _sift(self, bound: float) -> None:
        batches, self._batches, self.count = deque(self._batches), [], 0
        while batches:
            self._keep(*batches.popleft(), bound)

    def _keep(self, points: Array, scores: Array, bound: float) -> None:
        accepted = (scores >= bound) & np.isfinite(scores)
        if accepted.any():
            self._batches.append((points[accepted], scores[accepted]))
            self.count += int(accepted.sum())


class _MeanLikelihood:
    """Running sums of the likelihood, in units of the largest one so far."""

    def __init__(self) -> None:
        self.smallest, self.largest = math.inf, -math.inf
        self._draws = 0
        self._sum = self._squares = 0.0

    def add(self, values: Array) -> None:
        self._draws += len(values)
        self.smallest = min(self.smallest, float(values.min()))
        largest = max(self.largest, float(values.max()))
        if largest > -math.inf:
            shrink, weights = math.exp(self.largest - largest), np.exp(values - largest)
            self._sum = self._sum * shrink + float(weights.sum())
            self._squares = self._squares * shrink**2 + float(weights @ weights)
            self.largest = largest

    @property
    def log_mean(self) -> float:
        return self.largest + math.log(self._sum / self._draws)

    @property
    def effective_draws(self) -> float:
        return self._sum**2 / self._squares if self._sum else 0.0

    @property
    def cov(self) -> float:
        return math.sqrt(max(1 / self.effective_draws - 1 / self._draws, 0))


def _shortfall(accepted: int, wanted: int | None, effective_draws: float) -> tuple[str, ...]:
    if effective_draws < _DRAWS_TO_TRUST:
        found = f"The answer rests on only about {effective_draws:.0f} draws"
    elif accepted < (wanted or _DRAWS_TO_TRUST):
        found = f"The budget ran out with only {accepted} samples"
    else:
        return ()
    return (Caveat("thin_posterior", f"{found}. Raise the budget, or use the method abus."),)
