"""Narrow the likelihood until the chains straddle the limit state, and tune them there."""

import math

import numpy as np

from relframe.plugin import Array
from relframe_samplers.astpa.chains import Chains
from relframe_samplers.astpa.likelihood import in_scales

_ACCEPTANCE = 0.65
_STEP_RANGE = (math.log(1e-3), math.log(1.2))


class DualAveraging:
    """The step tuning of Hoffman and Gelman (2014), damped for a mean over many chains."""

    def __init__(self, step: float) -> None:
        self._centre = self._averaged = math.log(step)
        self._shortfall = 0.0
        self._count = 0

    def next_step(self, acceptance: float) -> float:
        self._count += 1
        self._shortfall += (_ACCEPTANCE - acceptance - self._shortfall) / (self._count + 5)
        log_step = self._centre - math.sqrt(self._count) / 0.25 * self._shortfall
        log_step = min(max(log_step, _STEP_RANGE[0]), _STEP_RANGE[1])
        self._averaged += (log_step - self._averaged) * self._count**-0.75
        return math.exp(log_step)

    @property
    def settled_step(self) -> float:
        return math.exp(self._averaged)


def spread(margins: Array) -> float:
    """A deviation of the finite margins that a few huge ones do not sway; 0 if all are tied."""
    finite = margins[np.isfinite(margins)]
    if not len(finite):
        return 0.0
    low, high = np.quantile(finite, [0.16, 0.84])
    return float((high - low) / 2 or np.ptp(finite) / 2)


def burn_in(
    chains: Chains, path_length: float, final_scale: float | None, calls: int, most_calls: int
) -> bool:
    """Spend about `calls`, or up to `most_calls` on a long way. Tells if the chains arrived."""
    task, start = chains.task, chains.task.calls
    leaps = calls // chains.leap_calls
    # A chain lags behind its target, so the pace is as slow as the calls allow.
    pace = min(max(25 / max(leaps, 1), 0.15), 1.2)
    first_scale = chains.scale
    tuner = DualAveraging(chains.step)
    arrived = False
    moves = 0
    while not arrived and (left := (start + most_calls - task.calls) // chains.leap_calls) > 0:
        moves += 1
        if moves > most_calls // chains.leap_calls:  # Refused trajectories cost no calls.
            break
        chains.step = tuner.next_step(chains.move(path_length, min(left, 3), learn=True))
        chains.rescue_stragglers()
        spent = (task.calls - start) / calls
        if final_scale is None:
            arrived = _shortfall(chains) <= 0
            _narrow(chains, pace * max(3 * spent, 1))  # The way is longer than was thought.
        else:
            way = min(spent / 0.6, 1)
            chains.scale = first_scale ** (1 - way) * final_scale**way
            arrived = way == 1
    end = min(max(start + calls, task.calls + calls // 4), start + most_calls)
    settling = (end - task.calls) // chains.leap_calls
    tuner = DualAveraging(chains.step)
    for _ in range(settling):
        if (left := (end - task.calls) // chains.leap_calls) <= 0:
            break
        # The step is tuned last, to masses that no longer change.
        acceptance = chains.move(path_length, left, learn=left > settling / 2)
        chains.step = tuner.next_step(acceptance)
        chains.rescue_stragglers()
        if final_scale is None:
            _narrow(chains, pace / 2)
    chains.step = tuner.settled_step
    return arrived


def _shortfall(chains: Chains) -> float:
    failed = float(np.mean(chains.margins <= 0))
    return max(1 - failed / chains.likelihood.failed_share, -1)


def _narrow(chains: Chains, pace: float) -> None:
    """Shift the target by about `pace` of its own deviations, or back if too many fail."""
    # How the log likelihood of each state changes with the log of the scale.
    scaled = in_scales(chains.margins, chains.scale)
    if width := spread(scaled * chains.likelihood.log_slope(scaled)):
        chains.scale /= 1 + min(max(pace * _shortfall(chains) / width, -0.2), 2)
