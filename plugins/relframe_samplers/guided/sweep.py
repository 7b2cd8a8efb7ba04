"""A study of Pf given each value of a constant, with one surrogate for all of them.

The constant is one more input to the surrogate, so every run teaches the whole range. Each value
is a stratum, with its own samples and so its own corrected estimate.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, Estimate, SweptConstant, Task
from relframe.sampling import counted
from relframe_samplers.arrays import Flags
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import Campaign, Questions
from relframe_samplers.guided.conclusion import NoPosterior
from relframe_samplers.guided.learning.committee import NewSurrogate
from relframe_samplers.guided.means import Means
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Space, Stratum, Value
from relframe_samplers.guided.sweep_effort import efforts, foretold, halved
from relframe_samplers.guided.years.conclusion import conclusion_of

_ROUNDING = 1e-9  # The tolerance on a value's coordinate.


class SweepCampaign(Campaign):
    """A *place* is the number of one of the constant's values."""

    def __init__(
        self, task: Task, batch: int, surrogate: Mapping[str, NewSurrogate], constant: SweptConstant
    ) -> None:
        space, self._constant = Space(task, constant.column), constant
        self._places = list(constant.asked)
        if constant.is_range:
            self._places = sorted(self._places + [(a + b) // 2 for a, b in pairwise(self._places)])
        self.least_batch = max(batch, tuning.RUNS_A_VALUE * len(self._places))
        self._betas: dict[int, float] = {}
        """The surrogate's beta at each place. It is infinite where no failure is in reach."""
        targets = enumerate([constant.target_pf, *task.mode_targets])
        self._goals = {index: -float(ndtri(pf)) for index, pf in targets if pf is not None}
        """The betas that are asked for, by the number of the campaign's target."""
        self._goal = next(iter(self._goals.values()), None)
        super().__init__(task, space, self.least_batch, surrogate, [])

    def _strata_at(self, place: int) -> list[Stratum]:
        at, log_mass = float(self._constant.coordinates[place]), self._constant.log_masses[place]
        value = Value(self.space.swept[0], place, at, at - _ROUNDING, at + _ROUNDING, log_mass)
        return [Stratum(stratum.values, value) for stratum in self.space.strata]

    def _samples_at(self, place: int) -> int:
        offsets = self.runs.points[:, self.space.swept[0]] - self._constant.coordinates[place]
        return int(np.sum((np.abs(offsets) < _ROUNDING) & are_samples(self.runs)))

    def questions(self) -> Questions:
        return list(zip(map(self._strata_at, self._places), self._efforts().tolist(), strict=True))

    def _efforts(self) -> Array:
        return efforts(self._known_betas(), self._goal, self._spare())

    def _spare(self) -> Flags:
        """Flag the values that were not asked for, and that interpolation predicts well."""
        is_asked = np.isin(self._places, self._constant.asked)
        return foretold(self._constant.coordinates[self._places], self._known_betas()) & ~is_asked

    def _known_betas(self) -> Array:
        return np.array([self._betas.get(place, math.inf) for place in self._places])

    def _locate(self, rng: np.random.Generator) -> None:
        # Values that were sampled for an earlier goal stay, so that their runs still count.
        sampled = filter(self._samples_at, range(len(self._constant.coordinates)))
        new, self._places, self._betas = sorted({*self._places, *sampled}), [], {}
        may_halve = self._constant.is_range and len(self.runs) >= tuning.RUNS_BEFORE_HALVING
        while new:
            self._places = sorted(self._places + new)
            self.survey.add(self.steered, [s for p in new for s in self._strata_at(p)], rng)
            for place in new:
                self._betas[place] = self._beta_at(place)
            new = halved(self._places, self._known_betas(), self._goal) if may_halve else []
            new = new[: max(tuning.MOST_VALUES - len(self._places), 0)]

    def _beta_at(self, place: int) -> float:
        """The beta of the mode furthest below its goal, shifted to compare with the first goal."""
        betas = []
        for index, goal in self._goals.items() or [(0, 0.0)]:
            target = self.targets[index]
            pf = self.survey.probability(target, self._strata_at(place)) * target.years
            betas.append(-float(ndtri(min(pf, 1 - 1e-6))) + ((self._goal or 0.0) - goal))
        return min(betas)

    def estimates(self, *, final: bool = False) -> dict[int, Estimate]:
        """The estimate at each place. A spare value with few samples is left to interpolation."""
        found, faults, means = {}, [], Means(self, final)
        for place, is_spare in zip(self._places, self._spare(), strict=True):
            if is_spare and self._samples_at(place) < tuning.SAMPLES_OF_A_SPARE:
                continue
            try:
                found[place] = conclusion_of(self, means, self._strata_at(place)).estimate()
            except NoPosterior as fault:
                found[place] = counted(0, 0)
                faults.append(fault)
        if final and len(faults) == len(found):
            raise faults[0]
        return found

    def deciding(self, answers: dict[int, Estimate]) -> list[Estimate]:
        """The estimates at the values that get most of the runs."""
        shares = self._efforts()
        places = np.array(self._places)[shares > tuning.DECIDING * shares.max()]
        return [answers.get(place, counted(0, 0)) for place in places.tolist()]
