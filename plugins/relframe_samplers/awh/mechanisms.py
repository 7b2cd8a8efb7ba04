"""A search for ways to fail that the ladder does not lead to, and their probability.

A ladder favours one mechanism: the one that reduced strengths bring on, or on which the margin
falls first. Walkers seldom or never enter another, so Pf comes out too low with nothing to show it.
Widened draws favour none, and each that fails in a new direction is followed to its design point.
If a second one matters, Pf comes from importance sampling around them all.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr, ndtri

from relframe.plugin import Array, Caveat, Estimate, Task
from relframe.sampling import fit_mixture, weighted_estimate
from relframe_samplers.importance import ImportanceSample
from relframe_samplers.precision import widened
from relframe_samplers.proposals import Blend, Round, density_around

_MOST_INPUTS = 100  # Finding a direction takes 8 runs for each input.
_SEEN_BY_DIRECT_DRAWS = 0.005  # A mechanism that matters beside this Pf needs no search.
_WIDE_BATCH = 40
_DRY_BATCHES = 6  # The search ends after so many with no find, or as many as it took to the last.
_DEVIATIONS_TO_FAILURE = 1.6  # Of the widened draws: one in 18 then meets a plane at beta.
_REACH = 1.0  # No input goes further than this beyond beta, for a solver may crash there.
_MATTERS = 0.75  # Beyond beta. A plane further out holds less than about 3 % of Pf.
_SAME_DIRECTION = 0.85  # A cosine.
_LEAD_NOISE = 0.2  # For each input: several times the variance of the mean of the first samples.
_MOST_FOLLOWED = 20
_MANY = 7  # Each of so many holds too little of Pf for the search to be sure of meeting it.
_FOLLOW_BATCH = 8
_SIDESTEP = 1.5  # Deviations: long enough to feel the boundary's tilt through its roughness.
_FEWEST_DRAWS = 100
_LARGEST_BATCH = 20_000
_PILOT_DRAWS = 450  # These only improve the proposal, and are not counted.
_MOST_FITTED = 2000
_CLIPPED = 0.93  # A quantile of the weights, lest one heavy run draw the whole fit to itself.
_FULL_RANK = 20  # With more inputs, the pilot runs cannot show a curve.
_UNCOUNTED = 3.0  # The planes at the design points may hold this many times too little.


class Mechanisms:
    """It has a generator of its own, and so leaves the walk's points as they would have been."""

    def __init__(self, task: Task) -> None:
        self._task, self._rng = task, task.rng.spawn(1)[0]
        self._found = np.empty((0, task.dimension))
        self._sample = ImportanceSample(task)
        self._is_needed = self._unfinished = False

    def search(self, lead: Array, pf: float) -> None:
        """`lead` is the direction in which the ladder leads, and `pf` what the walk has found."""
        task = self._task
        if task.dimension > _MOST_INPUTS or not 0 < pf < _SEEN_BY_DIRECT_DRAWS:
            return
        beta = float(-ndtri(pf))
        reach, followed, batch, last_find = beta + _REACH, 0, 0, 0
        self._follow(beta * lead / norm(lead), reach)
        while batch - last_find < max(_DRY_BATCHES, last_find) and not self._unfinished:
            batch, known = batch + 1, len(self._found)
            draws = self._rng.standard_normal((20 * _WIDE_BATCH, task.dimension))
            draws = self._elsewhere((beta / _DEVIATIONS_TO_FAILURE * draws).clip(-reach, reach))
            draws = draws[: min(_WIDE_BATCH, task.remaining)]
            failures = draws[task.evaluate(draws) <= 0] if len(draws) else draws
            failures = failures[norm(failures, axis=1).argsort()]
            while len(failures) and followed < _MOST_FOLLOWED:
                self._follow(failures[0], reach)
                failures, followed = self._elsewhere(failures[1:]), followed + 1
            self._unfinished = len(failures) > 0
            last_find = batch if len(self._found) > known else last_find
        # If the budget ended on the way to a design point, it may be nearer than it seems.
        farthest = beta + _MATTERS if task.remaining else math.inf
        self._is_needed = bool((norm(self._found[1:], axis=1) < farthest).any())
        if task.family is None and task.remaining:
            # A walker may have fallen by luck into a mechanism that the margin does not lead to.
            first = self._found[0] / norm(self._found[0])
            self._is_needed |= bool(lead @ lead - (lead @ first) ** 2 > _LEAD_NOISE * len(lead))

    def sample(self, total: int) -> None:
        """Draw around the design points to at least this number, if it is needed."""
        task = self._task
        while self._is_needed and task.remaining and len(self._sample.values) < total:
            count = min(max(len(self._sample.values) // 3, _PILOT_DRAWS // 3), _LARGEST_BATCH)
            proposal = self._proposal()
            points = self._rng.permutation(proposal.draw(count, self._rng))
            self._sample.run(proposal, points[: task.remaining])

    def corrected(self, walked: Estimate) -> Estimate:
        """The walk's answer, with the other mechanisms counted."""
        if not self._is_needed:
            return walked
        terms, count = self._sample.terms[_PILOT_DRAWS:], len(self._found)
        answer = self._sample.answer(weighted_estimate(terms))
        if len(terms) < _FEWEST_DRAWS or not answer.pf:
            planes = float(ndtr(-norm(self._found[1:], axis=1)).sum())
            doubt = "Another way to fail was found too late to be counted"
            return _widened(walked, walked.interval[1] + _UNCOUNTED * planes, doubt)
        if self._unfinished or count >= _MANY:
            doubt = f"There may be more ways to fail than the {count} that were found"
            answer = _widened(answer, _UNCOUNTED * answer.interval[1], doubt)
        elif walked.interval[0] > answer.interval[1]:
            doubt = f"The walkers give {walked.pf:.2g}, more than lies around the design points"
            answer = _widened(answer, walked.interval[1], doubt)
        note = (
            f"The ladder does not lead to every way to fail alike (a search found {count}). So Pf "
            f"comes from {len(terms):,} runs around their design points, and the "
            "curve is the walkers', moved to start at that Pf."
        )
        return replace(
            answer,
            notes=(*walked.notes, note),
            curve=_moved_curve(walked, answer),
            tables=walked.tables,
            details={**walked.details, "mechanisms": count, "pf_from_walkers": walked.pf},
        )

    def _proposal(self) -> Blend:
        """Planes at the design points, a fit to the failures for curves, and a wide part."""
        task, found, distances = self._task, self._found, norm(self._found, axis=1, keepdims=True)
        planes = density_around(found, found / distances)
        wide = Round(0 * found[0], math.sqrt(1 + distances.min() ** 2 / task.dimension))
        points, weights = (column[-_MOST_FITTED:] for column in self._sample.failures)
        if not len(points):
            return Blend((0.9, planes.with_wider_copy(0.5, 1.0)), (0.1, wide))
        basis = np.eye(task.dimension) if task.dimension <= _FULL_RANK else planes.basis
        weights = np.minimum(weights, np.quantile(weights, _CLIPPED))
        fitted = fit_mixture(points, basis, 2 * len(found), self._rng, weights)
        return Blend((0.7, fitted.with_wider_copy(0.3, 0.5)), (0.2, planes), (0.1, wide))

    def _elsewhere(self, points: Array) -> Array:
        """Those that are less than half way to each known design point."""
        return points[(points @ self._found.T < np.sum(self._found**2, axis=1) / 2).all(axis=1)]

    def _follow(self, start: Array, reach: float) -> None:
        """Slide along the boundary to a design point, by verdicts alone (Robbins and Monro, 1951).

        Runs are made to the side of the point. It turns toward those that fail, and moves in if
        most do, by ever shorter steps. It is given up if it comes to a known design point.
        """
        task, distance = self._task, float(norm(start))
        direction, known = start / distance, self._found / norm(self._found, axis=1, keepdims=True)
        for gain in np.geomspace(1, 0.2, task.dimension + 6):
            if not task.remaining:
                break
            aside = self._rng.standard_normal((_FOLLOW_BATCH, task.dimension))[: task.remaining]
            aside -= np.outer(aside @ direction, direction)
            points = (distance * direction + _SIDESTEP * aside).clip(-reach, reach)
            signs = np.where(task.evaluate(points) <= 0, 1.0, -1.0)
            direction += gain * (signs - signs.mean()) @ aside / (task.dimension + len(signs))
            direction /= norm(direction)
            distance *= math.exp(-0.25 * gain * signs.mean())
            if (known @ direction > _SAME_DIRECTION).any():
                return
        self._found = np.vstack([self._found, distance * direction])


def _widened(answer: Estimate, high: float, doubt: str) -> Estimate:
    text = f"{doubt}, so Pf may be too low and the interval was widened upward. Raise the budget."
    return widened(answer, high, Caveat("missed_mechanism", text))


def _moved_curve(walked: Estimate, answer: Estimate) -> dict[str, Array] | None:
    """What a ladder misses hardly grows along it, so the walkers' rise above failure stands."""
    if walked.curve is None or not walked.pf:
        return None
    curve = {name: np.asarray(column, dtype=float) for name, column in walked.curve.items()}
    risen = np.maximum(1 - walked.pf / curve["pf"], 0)
    starts = zip(("pf", "low", "high"), (answer.pf, *answer.interval), strict=True)
    return curve | {name: np.minimum(start + risen * curve[name], 1) for name, start in starts}
