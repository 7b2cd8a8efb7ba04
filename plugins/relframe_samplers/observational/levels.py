"""Updating without a surrogate: aBUS, and then on to failure.

With a further uniform input p, the posterior is the prior where ``ln p - ln L`` is below minus the
largest ``ln L`` (Betz, Papaioannou, Beck and Straub, 2018), and subset levels lead there. With a
margin, further levels lead from the posterior to failure (Straub, Papaioannou and Betz, 2016).
A verdict gives no such levels. Then aBUS starts again from the prior's failures, for
``Pf given the data = Pf * E[L | failure] / E[L]``.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from relframe.plugin import Array, Estimate, Task, Updating
from relframe.sampling import resample
from relframe_samplers.arrays import Indices
from relframe_samplers.chains import FIRST_STEP, grow
from relframe_samplers.lineage import Lineage, freedom
from relframe_samplers.observational.informed import InformedMove
from relframe_samplers.observational.verdict import (
    likeliest,
    only_a_bound,
    with_thin_posterior_noted,
)
from relframe_samplers.precision import RAREST, log_interval, too_wide

_SHARE = 0.15
_FEWEST_SAMPLES = 30
_NUMBERS_IN_A_LEVEL = 10_000_000
_FEW_FAMILIES = 5
_MARGIN, _FIT = 0, 1  # The columns of a run; the residuals follow.


class _Population:
    """Points, whose last coordinate gives p, in a region that shrinks level by level."""

    def __init__(self, task: Task, starts: Array, kin: Indices, must_fail: bool) -> None:
        self._task, self._must_fail = task, must_fail
        self._step, self._seed_of = FIRST_STEP, kin
        self._largest = -math.inf
        self._move = InformedMove(task.dimension + 1)
        self._ceilings = np.array([math.inf, math.inf])
        """The region: at most this margin, and this ``ln p - ln L``."""
        self.points = np.column_stack([starts, task.rng.standard_normal(len(starts))])
        self.runs = self._run(self.points)
        self.lineage = Lineage()
        self.log_probability = 0.0

    @property
    def log_mean_likelihood(self) -> float:
        return self.log_probability - float(self._ceilings[_FIT])

    def to_posterior(self, size: Callable[[], int]) -> bool:
        """Whether it got there. `size` gives each level's new runs."""
        while self._ceilings[_FIT] > -self._largest or self._largest == -math.inf:
            if not self._descend(_FIT, -self._largest, size()):
                return False
            # A slightly larger likelihood, found meanwhile, is not worth a level.
            if self._ceilings[_FIT] < 0.05 - self._largest:
                break
        return True

    def to_failure(self, size: Callable[[], int]) -> bool:
        floor = self.log_probability + math.log(RAREST)
        while self._ceilings[_MARGIN] > 0:
            if self.log_probability < floor or not self._descend(_MARGIN, 0.0, size()):
                return False
        return True

    def _run(self, points: Array) -> Array:
        seen = self._task.observe(points[:, :-1])
        self._move.add(points, seen.residuals)
        fits = np.where(self._must_fail & (seen.values > 0), -np.inf, seen.log_likelihoods)
        self._largest = max(self._largest, float(fits.max()))
        return np.column_stack([seen.values, fits, seen.residuals])

    def _descend(self, axis: int, goal: float, calls: int) -> bool:
        heights = _heights(self.points, self.runs)[:, axis]
        # Where runs tie at the top, the level lies just below them.
        lower = heights[(heights < heights.max()) | ((heights <= goal) & (heights < np.inf))]
        if not len(lower):
            return False
        rank = min(math.ceil(_SHARE * len(heights)), len(lower)) - 1
        ceiling = max(float(np.sort(lower)[rank]), goal)
        is_last = axis == _MARGIN and ceiling == goal
        if calls < _FEWEST_SAMPLES and not is_last:
            return False
        self._ceilings[axis], passed = ceiling, heights <= ceiling
        self.lineage.add(self._seed_of, passed)
        self.log_probability += math.log(passed.mean())
        self._grow(self.points[passed], self.runs[passed], calls)
        return True

    def _grow(self, seeds: Array, runs: Array, calls: int) -> None:
        self._move.fit(runs[:, _FIT + 1 :])
        batches = [runs]
        count = len(seeds)

        def evaluate(points: Array) -> Array:
            """The chains carry one number for each state: here, its row among all runs."""
            nonlocal count
            batches.append(self._run(points))
            count += len(points)
            return np.arange(count - len(points), count, dtype=float)

        def inside(points: Array, _rows: Array) -> NDArray[np.bool_]:
            return np.all(_heights(points, batches[-1]) <= self._ceilings, axis=1)

        chains = grow(
            seeds,
            np.arange(len(seeds), dtype=float),
            len(seeds) + calls,
            evaluate=evaluate,
            inside=inside,
            move=self._move,
            rng=self._task.rng,
            step=self._step,
        )
        self.points, self.runs = chains.points, np.vstack(batches)[chains.values.astype(np.intp)]
        self._step, self._seed_of = chains.step, chains.seed_of


def _heights(points: Array, runs: Array) -> Array:
    return np.column_stack([runs[:, _MARGIN], log_ndtr(points[:, -1]) - runs[:, _FIT]])


def by_levels(task: Task, prior: Estimate) -> Estimate | None:
    """None if the budget ends before the posterior is reached."""
    even = task.remaining // 12

    def size() -> int:
        """Twelve equal levels are hoped for. Should more be needed, the last ones shrink."""
        most = max(_NUMBERS_IN_A_LEVEL // task.dimension, 500)
        return min(max(min(even, task.remaining // 3, most), _FEWEST_SAMPLES), task.remaining)

    if task.remaining < 2 * _FEWEST_SAMPLES:
        return None
    starts = task.rng.standard_normal((size(), task.dimension))
    posterior = _Population(task, starts, np.arange(len(starts)), must_fail=False)
    if not posterior.to_posterior(size):
        return None
    updating = Updating(
        prior=prior,
        log_evidence=posterior.log_mean_likelihood,
        evidence_cov=math.sqrt(posterior.lineage.variances[-1]),
        points=posterior.points[:, :-1],
        weights=np.ones(len(posterior.points)),
        residuals=posterior.runs[:, _FIT + 1 :],
        effective_samples=posterior.lineage.families,
    )
    if task.returns == "margin":
        answer = _from_posterior(posterior, size)
    else:
        answer = _from_prior_failures(task, posterior, prior, size)
    # Each family has many members, so a few of them are worth more than as many single runs.
    answer = with_thin_posterior_noted(answer, 4 * updating.effective_samples)
    return replace(answer, updating=updating)


def _from_posterior(population: _Population, size: Callable[[], int]) -> Estimate:
    start = population.log_probability
    reached = population.to_failure(size)
    pf = math.exp(population.log_probability - start)
    # The levels to the posterior cancel, but their few families still stand behind the rest.
    variance = population.lineage.variances[-1]
    if reached:
        return _estimate(population, pf, variance, population.lineage.families)
    return only_a_bound(float(log_interval(pf, variance, freedom(population.lineage.families))[1]))


def _from_prior_failures(
    task: Task, posterior: _Population, prior: Estimate, size: Callable[[], int]
) -> Estimate:
    failed = int(np.sum(posterior.runs[:, _MARGIN] <= 0))
    draws = min(4 * posterior.lineage.families, len(posterior.runs))
    unsure = only_a_bound(min(failed / len(posterior.runs) + (3 + 2 * failed**0.5) / draws, 1.0))
    if prior.failure_points is None or not prior.pf or size() < _FEWEST_SAMPLES:
        return unsure
    points, given = prior.failure_points, prior.failure_weights
    rows = resample(np.ones(len(points)) if given is None else given, size(), task.rng)
    kin = np.unique(points[rows] @ task.rng.random(task.dimension), return_inverse=True)[1]
    failing = _Population(task, points[rows], kin, must_fail=True)
    if not failing.to_posterior(size):
        return unsure
    pf = prior.pf * math.exp(failing.log_mean_likelihood - posterior.log_mean_likelihood)
    if pf == 0:
        return unsure
    spread = math.log(prior.interval[1] / max(prior.interval[0], 1e-3 * prior.pf)) / 4
    variance = spread**2 + failing.lineage.variances[-1] + posterior.lineage.variances[-1]
    answer = _estimate(failing, min(pf, 1.0), variance, failing.lineage.families)
    if not prior.warnings:
        return answer
    warning = (
        "The updated Pf is built on the prior one, so the warnings about that apply to it too."
    )
    return replace(answer, warnings=(*answer.warnings, warning))


def _estimate(failures: _Population, pf: float, variance: float, families: float) -> Estimate:
    low, high = map(float, log_interval(pf, variance, freedom(families)))
    warnings = too_wide(low, high)
    if families < _FEW_FAMILIES:
        warnings += (
            "The failures descend from very few independent runs, so the interval is itself "
            "uncertain. Raise the budget.",
        )
    points = failures.points[:, :-1]
    return Estimate(
        pf=pf,
        interval=(low, high),
        cov=math.sqrt(variance),
        warnings=warnings,
        failure_points=points,
        design_point=likeliest(points, failures.runs[:, _FIT]),
    )
