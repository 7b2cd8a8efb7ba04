"""The part of a run that counts: what comes after the burn-in."""

import math

import numpy as np

from relframe.plugin import Estimate
from relframe_samplers.astpa.adjustment import adjusted
from relframe_samplers.astpa.chains import Chains
from relframe_samplers.astpa.density import density
from relframe_samplers.astpa.exploration import overlooked
from relframe_samplers.astpa.likelihood import in_scales
from relframe_samplers.importance import ImportanceSample

NUMBERS_KEPT = 4_000_000


class Record:
    """The states after the burn-in, and the draws from the mixtures fitted to them."""

    def __init__(self, chains: Chains) -> None:
        self._chains = chains
        self._task = chains.task
        self._room = max(NUMBERS_KEPT // self._task.dimension, 1000)
        self._states = [(chains.points, chains.margins, chains.gradients)]
        self._state_margins = [chains.margins]
        self._acceptances: list[float] = []
        self.finds = np.empty((0, self._task.dimension))
        self._draws = ImportanceSample(self._task)

    @property
    def acceptance(self) -> float | None:
        return float(np.mean(self._acceptances)) if self._acceptances else None

    def walk(self, path_length: float, calls: int) -> None:
        chains, end = self._chains, self._task.calls + calls
        for _ in range(calls // chains.leap_calls):
            if (left := (end - self._task.calls) // chains.leap_calls) <= 0:
                break
            self._acceptances.append(chains.move(path_length, left))
            self._state_margins.append(chains.margins)
            self._states.append((chains.points, chains.margins, chains.gradients))
            if len(self._states) * len(chains.points) > self._room:
                self._states = self._states[::2]

    def draw(self, calls: int, *, give_up: bool) -> Estimate | None:
        """The estimate after `calls` more draws; None if, well before that, none has failed."""
        task = self._task
        points, margins, gradients = map(np.concatenate, zip(*self._states, strict=True))
        end = task.calls + calls
        if not len(self._draws.values):
            self.finds = overlooked(task, points, margins, gradients, calls // 4)
        proposal = density(points, gradients, self.finds, task.rng)
        calls = end - task.calls
        batches = max(min(4, calls // 16), math.ceil(calls / self._room), 1)
        answer = None
        for batch in range(batches):
            self._draws.draw(proposal, (calls + batch) // batches)
            if answer := self._estimate():
                task.report(answer.pf, answer.interval)
            elif give_up or batch >= batches // 2:
                break
        return answer

    def _estimate(self) -> Estimate | None:
        log, scale = self._chains.likelihood.log, self._chains.scale
        states = np.array(self._state_margins)
        of_states, of_draws = (log(in_scales(each, scale)) for each in (states, self._draws.values))
        return adjusted(states, of_states, self._draws, of_draws)
