"""The distribution of the margin, with its error, and all else that a run tells."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from relframe.plugin import Array, Caveat, Estimate
from relframe.sampling import counted, never_failed
from relframe_samplers.multicanonical.balance import GROUPS, Balance
from relframe_samplers.multicanonical.bins import Bins
from relframe_samplers.multicanonical.walkers import Iteration, Walkers
from relframe_samplers.precision import jackknife, log_interval, too_wide

_FEW_CROSSINGS = 10
_FEW_SAMPLES = 20
_CURVE_POINTS = 200


class Distribution:
    """Each sample stands for an equal part of its bin's probability."""

    def __init__(
        self, iterations: Sequence[Iteration], fitted: Sequence[Iteration], bins: Bins
    ) -> None:
        """`fitted` are those of the iterations that the bins' probabilities come from."""
        self._fitted = fitted
        self._bins = bins
        self._iterations = iterations
        # Seeds are repeats, but for the very first.
        rows = [iterations[0].margins[:1], *(it.margins[1:] for it in iterations)]
        margins = np.concatenate([row.ravel() for row in rows])
        groups = np.concatenate(
            [np.tile(np.arange(row.shape[1]) % GROUPS, len(row)) for row in rows]
        )
        order = np.argsort(margins)
        self.margins, self._groups = margins[order], groups[order]
        self._members = bins.of(self.margins)
        self._counts = np.bincount(self._members, minlength=len(bins))
        self.probabilities = np.exp(bins.log_probabilities)
        self._cumulative = np.cumsum((self.probabilities / self._counts)[self._members])

    @cached_property
    def crossings(self) -> int:
        """How often a chain went from the first quarter of the way to failure into the last."""
        start = int(self._bins.of(self.quantiles(np.array([0.5])))[0])
        end = max(int(self._bins.of(np.zeros(1))[0]), start + 1)
        quarter, count = (end - start) // 4, 0
        for iteration in self._iterations:
            members = self._bins.of(iteration.margins.T)
            sides = (members >= end - quarter).astype(int) - (members <= start + quarter)
            chain, move = np.nonzero(sides)
            count += int(
                np.count_nonzero((np.diff(sides[chain, move]) > 0) & (np.diff(chain) == 0))
            )
        return count

    def below(self, thresholds: Array) -> Array:
        """The probability that the margin is at most each threshold."""
        counts = np.searchsorted(self.margins, thresholds, side="right")
        return np.minimum(np.where(counts, self._cumulative[counts - 1], 0.0), 1.0)

    def quantiles(self, probabilities: Array) -> Array:
        places = np.searchsorted(self._cumulative, probabilities)
        return self.margins[np.minimum(places, len(self.margins) - 1)]

    def estimate(self, walkers: Walkers) -> Estimate:
        rarest = self._cumulative[min(_FEW_SAMPLES, len(self.margins) - 1)]
        safe_end = np.geomspace(min(self.probabilities[0] / self._counts[0], 0.5), 0.5, 30)
        wanted = np.append(np.geomspace(min(rarest, 0.5), 0.5, _CURVE_POINTS - 30), 1 - safe_end)
        thresholds = np.unique([0.0, *self.quantiles(wanted), *self._bins.edges])
        thresholds = thresholds[np.isfinite(thresholds) & (thresholds >= self.margins[0])]
        pf = self.below(thresholds)
        variance = self._variance(thresholds, pf)
        answer, low, high = self._judged(thresholds, pf, variance)
        points, margins = walkers.failures.contents()
        if answer.pf and len(points):
            members = self._bins.of(margins)
            failures = np.bincount(self._members[self.margins <= 0], minlength=len(self._bins))
            shares = (self.probabilities * failures / self._counts)[members]
            weights = shares / np.bincount(members)[members]
            answer = replace(answer, failure_points=points, failure_weights=weights)
        curve = {"threshold": thresholds, "pf": pf, "low": low, "high": high}
        tables = {"histogram": self._histogram()}
        if len(thresholds):
            tables["quantiles"] = self._quantile_table(rarest, pf, low, high)
        details = {
            "bins": len(self._bins),
            "iterations": len(self._iterations),
            "crossings": self.crossings,
        }
        return replace(
            answer, curve=curve if len(thresholds) else None, tables=tables, details=details
        )

    def _variance(self, thresholds: Array, pf: Array) -> Array:
        """Of the logarithm of `pf`, by a jackknife over the groups of chains."""
        size, cuts = len(self._bins), np.searchsorted(self.margins, thresholds, side="right")
        holding = self._members[cuts - 1]  # The one bin that each threshold may cut in two.
        starts = len(self.margins) - np.cumsum(self._counts)
        replicas = np.empty((GROUPS, len(thresholds)))
        fits = np.exp(Balance(self._fitted, self._bins).without_each_group())
        for group, probabilities in enumerate(fits):
            own = np.flatnonzero(self._groups == group)
            part = cuts - starts[holding]
            part -= np.searchsorted(own, cuts) - np.searchsorted(own, starts[holding])
            whole = (self._counts - np.bincount(self._members[own], minlength=size))[holding]
            beyond = np.append(np.cumsum(probabilities[::-1])[::-1][1:], 0.0)
            replicas[group] = beyond[holding] + probabilities[holding] * part / np.maximum(whole, 1)
        return jackknife(np.log(np.maximum(replicas, pf / 10)))

    def _judged(
        self, thresholds: Array, pf: Array, variance: Array
    ) -> tuple[Estimate, Array, Array]:
        # Chains that never cross the range still share the errors of their common seeds.
        variance = variance * (1 + 1 / (1 + self.crossings))
        low, high = log_interval(pf, variance, GROUPS - 1)
        failures, draws = int(np.count_nonzero(self.margins <= 0)), self._direct_draws()
        direct = counted(int(np.count_nonzero(draws <= 0)), len(draws))
        if not failures:
            bound = direct.interval[1]
            if len(self._bins) > 1:
                front = np.searchsorted(thresholds, self._bins.edges[-1])
                bound = min(bound, float(high[min(front, len(high) - 1)]) if len(high) else 1.0)
            answer = Estimate(pf=0.0, interval=(0.0, bound), warnings=(never_failed(bound),))
            return answer, low, high
        zero = int(np.searchsorted(thresholds, 0.0))
        if len(draws) == len(self.margins) or failures == len(self.margins):
            answer = direct
        else:
            warnings = []
            if failures < _FEW_SAMPLES:
                warnings.append(
                    Caveat(
                        "few_failures", f"Only {failures} samples have failed. Raise the budget."
                    )
                )
            if self.crossings < _FEW_CROSSINGS:
                warnings.append(
                    Caveat(
                        "not_converged",
                        f"Chains crossed the range of the bins only {self.crossings} times, so the "
                        "interval is uncertain too, and a way to fail may be missing. Raise the "
                        "budget.",
                    )
                )
            interval = (float(low[zero]), float(high[zero]))
            answer = Estimate(
                pf=float(pf[zero]),
                interval=interval,
                cov=math.sqrt(variance[zero]),
                warnings=tuple(warnings) or too_wide(*interval),
            )
        pf[zero], (low[zero], high[zero]) = answer.pf, answer.interval
        return answer, low, high

    def _direct_draws(self) -> Array:
        """While there is a single bin, every sample is one."""
        direct = [it.margins[1:].ravel() for it in self._iterations if not len(it.edges)]
        return np.concatenate([self._iterations[0].margins[0], *direct])

    def _histogram(self) -> dict[str, Array]:
        edges = self._bins.edges
        columns = {
            "from": np.append(edges, -np.inf),
            "to": np.append(np.inf, edges),
            "probability": self.probabilities,
            "samples": self._counts,
            "step": self._bins.steps,
        }
        return {name: column[::-1] for name, column in columns.items()}

    def _quantile_table(
        self, rarest: float, pf: Array, low: Array, high: Array
    ) -> dict[str, Array]:
        """The margin that is undercut with each probability, as far out as the samples go."""
        lower = 10.0 ** np.arange(math.ceil(math.log10(rarest)), 0)
        thinnest = _FEW_SAMPLES * self.probabilities[0] / self._counts[0]
        upper = 1 - 10.0 ** np.arange(-1, max(math.log10(thinnest), -13), -1)
        probabilities = np.concatenate([lower, [0.5], upper])
        # Where the curve's interval has this probability at its top, and at its bottom.
        most = np.interp(np.log(probabilities), np.log(pf), high / pf)
        least = np.interp(np.log(probabilities), np.log(pf), low / pf)
        return {
            "probability": probabilities,
            "margin": self.quantiles(probabilities),
            "low": self.quantiles(probabilities / most),
            "high": self.quantiles(probabilities / np.maximum(least, 1e-300)),
        }
