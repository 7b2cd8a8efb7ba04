"""Pf given observations without a surrogate: aBUS, and then on to failure.

With a margin, further levels lead from the posterior to failure (Straub, Papaioannou and Betz,
2016). A verdict gives no such levels. Then aBUS starts again from the prior's failures, for
``Pf given the data = Pf * E[L | failure] / E[L]``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from relframe import RelframeError
from relframe.plugin import Array, Caveat, Estimate, Task, Updating
from relframe.sampling import counted, resample
from relframe_samplers.arrays import Flags, squared_radii
from relframe_samplers.lineage import freedom
from relframe_samplers.precision import RAREST, log_interval, too_wide, widened
from relframe_samplers.updating.informed import InformedMove
from relframe_samplers.updating.levels import Climb
from relframe_samplers.updating.plan import FEWEST_SAMPLES, Plan, room_for_samples

_PRIOR_SHARE = 0.35  # Of the calls, for the Pf without the observations.
_LEVEL_PROBABILITY = 0.15
_LEVELS_HOPED_FOR = 10
_FEW_FAMILIES = 5
_SAMPLES_IN_A_FAMILY = 4  # A family has many members, and so is worth several independent runs.
_WIDENING = 3.0  # For a posterior of few families.


def by_levels(task: Task, without: Callable[[Task], Estimate]) -> Estimate:
    """`without` estimates Pf on a task that has no observations."""
    prior = without(_PriorTask(task, int(_PRIOR_SHARE * task.remaining)))
    size = max(min(task.remaining // _LEVELS_HOPED_FOR, room_for_samples(task)), FEWEST_SAMPLES)
    plan = _Shrinking(size, _LEVEL_PROBABILITY, size, task.remaining)
    posterior = _ObservedClimb(task, plan)
    posterior.run()
    families = posterior.lineage.families
    updating = Updating(
        prior=prior,
        log_evidence=posterior.log_evidence,
        evidence_cov=posterior.cov,
        points=posterior.points[:, :-1],
        weights=np.ones(len(posterior.points)),
        residuals=posterior.outputs()[:, 1:],
        effective_samples=families,
    )
    if task.returns == "margin":
        answer = posterior.on_to_failure()
    else:
        answer = _from_prior_failures(task, replace(plan, most_prior_draws=size), posterior, prior)
    if families < _FEW_FAMILIES:
        text = (
            f"The posterior rests on only about {_SAMPLES_IN_A_FAMILY * families:.0f} independent "
            "runs, so the interval was widened, and the evidence is rough. Raise the budget."
        )
        low, high = answer.interval
        answer = widened(widened(answer, low / _WIDENING), high * _WIDENING)
        answer = replace(answer, warnings=(*answer.warnings, Caveat("thin_posterior", text)))
    return replace(answer, updating=updating)


class _PriorTask(Task):
    """The problem without its observations, on a part of the budget."""

    def __init__(self, task: Task, budget: int) -> None:
        self.dimension, self.rng, self.returns = task.dimension, task.rng, task.returns
        self.family, self.gradient_calls = task.family, task.gradient_calls
        self._task, self.budget, self.calls = task, budget, 0

    def submit(self, points: Array) -> Callable[[], Array]:
        self.calls += len(points)
        return self._task.submit(points)

    def gradient(self, points: Array) -> tuple[Array, Array]:
        self.calls += len(points) * self.gradient_calls
        return self._task.gradient(points)

    def report(self, pf: float, interval: tuple[float, float] | None = None) -> None:
        """Dropped: on the progress bar it would pass for the updated probability."""


@dataclass(frozen=True)
class _Shrinking(Plan):
    """Should more levels be needed than were hoped for, the last ones shrink."""

    def calls(self, task: Task, seeds: int, log_probability: float, is_last: bool) -> int:
        most = max(task.remaining // 3, FEWEST_SAMPLES)
        return min(super().calls(task, seeds, log_probability, is_last), most)


class _NoPosteriorError(RelframeError):
    """Apart from the model's own errors, which must not be caught with it."""


class _ObservedClimb(Climb):
    """aBUS where the margin is at most a ceiling. Given a prior, it starts from its failures."""

    def __init__(self, task: Task, plan: Plan, prior: Estimate | None = None) -> None:
        self._informed, self._prior = InformedMove(task.dimension + 1), prior
        super().__init__(task, plan, self._informed, None)
        self._ceiling = math.inf if prior is None else 0.0
        self._outputs: dict[int, Array] = {}

    def outputs(self) -> Array:
        """For each sample its margin, and then its residuals."""
        return np.array([self._outputs[hash(point[:-1].tobytes())] for point in self.points])

    def on_to_failure(self) -> Estimate:
        """The levels to the posterior cancel, but their few families stay in the variance."""
        pf = 1.0
        while self._ceiling > 0:
            margins = self.outputs()[:, 0]
            # Where runs tie at the top, the level lies just below them.
            lower = np.sort(margins[(margins < margins.max()) | (margins <= 0)])
            seeds = lower[: math.ceil(_LEVEL_PROBABILITY * len(margins))]
            is_spent = self._task.remaining < FEWEST_SAMPLES or pf < RAREST
            if not len(seeds) or (is_spent and seeds[0] > 0):
                variance, families = self.lineage.variances[-1], self.lineage.families
                return _only_a_bound(float(log_interval(pf, variance, freedom(families))[1]))
            self._ceiling = 0.0 if is_spent else max(float(seeds[-1]), 0.0)
            passed = margins <= self._ceiling
            pf *= (share := float(passed.mean()))
            self._fill(passed, share, is_last=True)
        return self.estimate(pf, self.lineage.variances[-1])

    def estimate(self, pf: float, variance: float) -> Estimate:
        """For samples that have all failed."""
        low, high = map(float, log_interval(pf, variance, freedom(self.lineage.families)))
        few = Caveat(
            "few_families",
            "The failures descend from very few independent runs, so the interval is itself "
            "uncertain. Raise the budget.",
        )
        points = self.points[:, :-1]
        return Estimate(
            pf=pf,
            interval=(low, high),
            cov=math.sqrt(variance),
            warnings=too_wide(low, high) + (few,) * (self.lineage.families < _FEW_FAMILIES),
            failure_points=points,
            design_point=points[np.argmax(self.values - squared_radii(points) / 2)],
        )

    def _draws(self, count: int) -> Array:
        points = super()._draws(count)
        if self._prior is not None and (failures := self._prior.failure_points) is not None:
            given = self._prior.failure_weights
            weights = np.ones(len(failures)) if given is None else given
            points[:, :-1] = failures[resample(weights, count, self._task.rng)]
        return points

    def _log_likelihoods(self, points: Array) -> Array:
        seen = self._task.observe(points[:, :-1])
        self._informed.add(points, seen.residuals)
        for point, row in zip(points, np.column_stack([seen.values, seen.residuals]), strict=True):
            self._outputs[hash(point[:-1].tobytes())] = row
        return np.where(seen.values <= self._ceiling, seen.log_likelihoods, -np.inf)

    def _fill(self, passed: Flags, probability: float, is_last: bool) -> None:
        if not self.levels:  # Copies of one of the prior's failures are one family.
            self._seed_of = np.unique(self.points[:, :-1].sum(axis=1), return_inverse=True)[1]
        self._informed.fit(self.outputs()[passed, 1:])
        super()._fill(passed, probability, is_last)

    def _learn_narrowing(self, step: float, acceptance: float, probability: float) -> None:
        """The informed move narrows by itself, and a forecast on top of that stalls the chains."""
        self._tuned_step = step

    def _never_possible(self) -> RelframeError:
        return _NoPosteriorError(
            f"In {self._task.calls:,} runs no posterior was found that agrees with the "
            "observations. Check that each condition under 'holds' can be true, and that the model "
            "gives the observed outputs. If so, raise the budget."
        )

    _out_of_calls = _never_possible


def _from_prior_failures(
    task: Task, plan: Plan, posterior: _ObservedClimb, prior: Estimate
) -> Estimate:
    margins = posterior.outputs()[:, 0]
    draws = round(min(_SAMPLES_IN_A_FAMILY * posterior.lineage.families, len(margins)))
    unsure = _only_a_bound(counted(math.ceil(np.mean(margins <= 0) * draws), draws).interval[1])
    if prior.failure_points is None or not prior.pf or task.remaining < FEWEST_SAMPLES:
        return unsure
    failing = _ObservedClimb(task, plan, prior)
    try:
        failing.run()
    except _NoPosteriorError:
        return unsure
    pf = math.exp(min(math.log(prior.pf) + failing.log_evidence - posterior.log_evidence, 0))
    if pf == 0:
        return unsure
    spread = math.log(prior.interval[1] / max(prior.interval[0], 1e-3 * prior.pf)) / 4
    variance = spread**2 + math.log1p(failing.cov**2) + math.log1p(posterior.cov**2)
    answer = failing.estimate(pf, variance)
    text = "The updated Pf is built on the prior one, so the warnings about that apply to it too."
    inherited = (Caveat("rests_on_prior", text),) if prior.warnings else ()
    return replace(answer, warnings=answer.warnings + inherited)


def _only_a_bound(bound: float) -> Estimate:
    warning = Caveat(
        "never_failed",
        "No failure was found that agrees with the observations, so there is only a bound on the "
        "updated Pf. If they were made on the very state whose failure is asked about, they rule "
        "it out: observe an earlier stage. Otherwise raise the budget.",
    )
    return Estimate(pf=0.0, interval=(0.0, bound), warnings=(warning,))
