"""BUS and aBUS (Betz, Papaioannou, Beck and Straub, 2018, Algorithms 2 and 5)."""

import math

import numpy as np

from relframe import InputError
from relframe.plugin import Caveat, PosteriorEstimate, Sampler, Task
from relframe.sampling import Move, checked_target, chosen_move, missed_target
from relframe_samplers.chains import check_level_probability
from relframe_samplers.updating import likelihood
from relframe_samplers.updating.levels import MOST_HEADROOM, Climb, Level
from relframe_samplers.updating.likelihood import PUBLISHED_SAMPLES
from relframe_samplers.updating.mixing import effective_samples
from relframe_samplers.updating.plan import (
    FEWEST_SAMPLES,
    Pilot,
    Plan,
    WholeBudget,
    affordable_size,
    pilot_size,
    room_for_samples,
)

_DEFAULT_LEVELS = 100
_DEFAULT_PRIOR_BATCHES = 20
_FEWEST_SEEDS = 5
_SAMPLES_TO_TRUST = 200
_EFFECTIVE_TO_TRUST = 10
_COV_TO_TRUST = 1.0


class AdaptiveBUS(Sampler):
    """BUS whose constant is the largest likelihood seen so far, so that none has to be known.

    Args:
        samples_per_level: By default the budget decides, or without one it is 1,000.
        level_probability: The share of a level's samples that seed the next, ``p_t``.
        move: The chains' proposal, by name or as an object.
        target_cov: Run again with larger levels until the evidence's relative standard error is
            this small.
    """

    needs = likelihood.NEEDS
    max_log_likelihood: float | None = None

    def __init__(
        self,
        *,
        samples_per_level: int | None = None,
        level_probability: float = 0.1,
        move: str | Move = "conditional",
        target_cov: float | None = None,
    ) -> None:
        check_level_probability(level_probability)
        self._fewest = max(FEWEST_SAMPLES, math.ceil(_FEWEST_SEEDS / level_probability))
        if samples_per_level is not None and samples_per_level < self._fewest:
            raise InputError(
                f"samples_per_level must be at least {self._fewest}, not {samples_per_level}."
            )
        if samples_per_level is not None and target_cov is not None:
            raise InputError("target_cov chooses the samples_per_level. Give only one of them.")
        self.samples_per_level = samples_per_level
        self.level_probability = level_probability
        self.move = chosen_move(move)
        self.target_cov = checked_target(target_cov)
        size = samples_per_level or (10 if target_cov else 1) * PUBLISHED_SAMPLES
        self.default_budget = size * (1 + _DEFAULT_LEVELS)

    def run(self, task: Task) -> PosteriorEstimate:
        plan = self._first_plan(task)
        notes: list[str] = []
        while True:
            start = task.calls
            climb = Climb(task, plan, self.move, self.max_log_likelihood)
            climb.run()
            larger = self._larger_plan(task, plan, climb, task.calls - start)
            if larger is None:
                return self._answer(task, plan, climb, notes)
            notes = [f"The first {task.calls:,} calls served to choose the size of the levels."]
            plan = larger

    def _first_plan(self, task: Task) -> Plan:
        least = self.samples_per_level or 2 * self._fewest
        if task.remaining < least:
            advice = " or lower samples_per_level" if self.samples_per_level else ""
            raise InputError(
                f"The budget of {task.budget:,} is too small: it takes {least:,} calls to start, "
                f"and most problems several times that. Raise the budget{advice}."
            )
        if self.samples_per_level is None and task.budget_given:
            size = max(pilot_size(task), self._fewest)
            return Pilot(size, self.level_probability, room_for_samples(task), task.budget)
        size = self.samples_per_level or PUBLISHED_SAMPLES
        prior_draws = task.budget if task.budget_given else _DEFAULT_PRIOR_BATCHES * size
        return Plan(size, self.level_probability, size, prior_draws)

    def _larger_plan(self, task: Task, plan: Plan, climb: Climb, calls: int) -> Plan | None:
        if isinstance(plan, WholeBudget) or not (isinstance(plan, Pilot) or self.target_cov):
            return None
        affordable = affordable_size(task, plan.size, calls)
        settings = (self.level_probability, room_for_samples(task), task.budget)
        if self.target_cov is not None:
            excess = climb.cov / self.target_cov
            if excess <= 1 and plan.size >= _SAMPLES_TO_TRUST:
                return None
            needed = max(math.ceil(plan.size * max(1.4 * excess**2, 1.5)), _SAMPLES_TO_TRUST)
            if 1.5 * needed < affordable:
                return Plan(needed, *settings)
        if affordable <= plan.size:
            return None
        return WholeBudget(affordable, *settings, climb.log_probability)

    def _answer(self, task: Task, plan: Plan, climb: Climb, notes: list[str]) -> PosteriorEstimate:
        cov = climb.cov
        points = climb.points[:, :-1]
        effective = effective_samples(points, climb.ancestries)
        return PosteriorEstimate(
            points=points,
            log_evidence=climb.log_evidence,
            evidence_cov=cov,
            log_interval=climb.log_interval,
            warnings=(
                *likelihood.raised_constant(self.max_log_likelihood, climb.largest),
                *_lowered_constant(self.max_log_likelihood, climb.largest),
                *likelihood.flat_likelihood(climb.smallest, climb.largest, task.calls),
                *_thin(plan.size, effective, cov),
                *missed_target(self.target_cov, cov, task.calls),
            ),
            notes=tuple(notes),
            tables={"levels": dict(zip(Level._fields, np.array(climb.levels).T, strict=True))},
            details={
                "samples_per_level": plan.size,
                "max_log_likelihood": climb.threshold,
                "effective_samples": effective,
            },
        )


class BUS(AdaptiveBUS):
    """For a likelihood with a known bound. Should the run exceed it, it goes on as aBUS and warns.

    Args:
        max_log_likelihood: The bound, ``-ln c``.
    """

    def __init__(
        self,
        *,
        max_log_likelihood: float,
        samples_per_level: int | None = None,
        level_probability: float = 0.1,
        move: str | Move = "conditional",
        target_cov: float | None = None,
    ) -> None:
        super().__init__(
            samples_per_level=samples_per_level,
            level_probability=level_probability,
            move=move,
            target_cov=target_cov,
        )
        self.max_log_likelihood = likelihood.checked_constant(max_log_likelihood)


def _lowered_constant(given: float | None, largest: float) -> tuple[str, ...]:
    if given is None or given <= largest + MOST_HEADROOM:
        return ()
    return (
        Caveat(
            "doubtful_bound",
            f"max_log_likelihood = {given:.6g} is far above the largest value seen, {largest:.6g}, "
            "so the run stopped short of it. If the model can come near it, a peak may have been "
            "missed: raise the budget. If not, use the method abus.",
        ),
    )


def _thin(size: int, effective: float, cov: float) -> tuple[str, ...]:
    if size < _SAMPLES_TO_TRUST:
        found = f"The levels had only {size} samples, where {PUBLISHED_SAMPLES:,} are usual"
    elif effective < _EFFECTIVE_TO_TRUST:
        found = f"For some inputs the samples are worth only about {effective:.0f} independent ones"
    elif cov > _COV_TO_TRUST:
        found = f"The evidence has a CoV of {cov:.2g}"
    else:
        return ()
    return (
        Caveat(
            "thin_posterior",
            f"{found}, so the answer is rough and may miss part of the posterior. Give "
            "a larger budget, or more samples_per_level.",
        ),
    )
