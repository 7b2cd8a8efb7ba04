"""The estimate from the final proposal, with the reasons to distrust it."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from relframe.plugin import Array, Estimate
from relframe.sampling import counted
from relframe_samplers.cross_entropy.descent import Descent
from relframe_samplers.precision import too_wide

_FEW_FAILURES = 25
_HEAVY_TAIL = 0.7  # The limit of Vehtari et al., Pareto smoothed importance sampling (2024).
_WIDENING = 3.0
_NUMBERS_KEPT = 2_000_000
_ADVICE = "Raise the budget, or compare with the method 'subset'."


class Tally:
    """Plain importance sampling: no run of the descent counts toward Pf, only toward doubt."""

    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._draws = 0
        self._weights = np.empty(0)
        self._points: list[Array] = []
        pool = descent.pool
        failed = pool.margins <= 0
        self._earlier_masses = np.exp(pool.log_weights[failed])
        self._earlier_weights = self._weigh(pool.points[failed])

    def _weigh(self, points: Array) -> Array:
        return np.exp(-self._descent.proposal.log_ratio(points).clip(-300, 300))

    def add(self, points: Array, margins: Array) -> None:
        failures = points[margins <= 0]
        room = max(100, _NUMBERS_KEPT // points.shape[1]) - len(self._weights)
        if room > 0:
            self._points.append(failures[:room].copy())
        self._draws += len(points)
        self._weights = np.concatenate([self._weights, self._weigh(failures)])

    def estimate(self) -> Estimate:
        if not len(self._weights):
            return self._without_failures()
        pf = float(self._weights.sum() / self._draws)
        shares = self._weights / self._weights.sum()
        squares = float(shares @ shares)
        # The spread that was seen, unless the descent's failures promise heavier weights.
        earlier = float(self._earlier_masses.sum())
        promised = float(self._earlier_masses @ self._earlier_weights) / max(earlier, pf) / pf
        variance = max(max(squares, promised / self._draws) - 1 / self._draws, self._draws**-2)
        cov = math.sqrt(variance)
        # With few failures of weight, the heaviest ones are likely still to come.
        quantile = stdtrit(max(2 * squares**2 / np.sum(shares**4), 3), 0.975)
        reach = min(quantile * math.sqrt(math.log1p(variance)) * (1 + 2 * squares), 30)
        low, high = pf * math.exp(-reach), pf * math.exp(reach * (1 + min(cov, 0.5)))
        tail = _tail_index(shares)
        warnings = []
        if 1 / squares < _FEW_FAILURES:
            warnings.append(
                f"A few runs carry the estimate (it rests on the weight of {1 / squares:.0f} "
                f"failures), so Pf may well be higher. {_ADVICE}"
            )
        elif tail > _HEAVY_TAIL and squares > 1 / 200:
            warnings.append(
                "The weights have a heavy tail: the proposal covers part of the failure region "
                f"poorly. Pf may be too low, so the interval was widened upward. {_ADVICE}"
            )
        elif variance > 1 / _FEW_FAILURES:
            warnings.append(
                "An earlier stage saw failure where the final runs hardly go. Pf may be too low, "
                f"so the interval was widened upward. {_ADVICE}"
            )
        if warnings:
            high *= _WIDENING
        if (other := self._dissent(pf, cov)) is not None:
            low, high = min(low, other), max(high, other)
            warnings.append(
                f"The stages disagree by more than chance (one gave {other:.2g}), so the interval "
                f"was widened. {_ADVICE}"
            )
        points = np.vstack(self._points)
        return Estimate(
            pf=min(pf, 1.0),
            interval=(min(low, 1.0), min(high, 1.0)),
            cov=cov,
            warnings=tuple(warnings) or too_wide(low, high),
            failure_points=points,
            failure_weights=shares[: len(points)],
            details={"effective_failures": 1 / squares, "tail_index": tail},
        )

    def _dissent(self, pf: float, cov: float) -> float | None:
        """The Pf of an earlier stage that is too high for chance.

        One that is too low only shows that the proposal has improved since.
        """
        stages = self._descent.stages
        for before, stage in pairwise(stages):
            count = stage.fit * stage.calls
            if before.width == 0 and stage.pf > pf * math.exp(4 * math.sqrt(1 / count + cov**2)):
                return stage.pf
        return None

    def _without_failures(self) -> Estimate:
        first, *_ = stages = self._descent.stages
        answer = counted(first.failures, first.calls)
        if not any(stage.failures for stage in stages):
            return answer
        warning = (
            "The model failed only while the proposal was being fitted, so the answer rests on "
            f"{first.calls} plain runs: Pf is below {answer.interval[1]:.2g}. {_ADVICE}"
        )
        return replace(answer, warnings=(warning,))


def _tail_index(weights: Array) -> float:
    """Hill's estimate. Above 1/2, weights like the largest ones would have no finite variance."""
    count = min(len(weights) // 5, int(2 * math.sqrt(len(weights))))
    if count < 5:
        return 0.0
    largest = np.log(np.partition(weights, -count - 1)[-count - 1 :])
    return float(np.mean(largest[1:] - largest[0]))
