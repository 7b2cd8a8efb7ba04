"""The cheap model's answer on a scale that does not depend on its units: standard deviations."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.legwork import Legwork
from relframe_samplers.guided.cheap.mechanisms import Mechanisms
from relframe_samplers.guided.learning.committee import as_taught
from relframe_samplers.guided.runs import are_collapses
from relframe_samplers.guided.tuning import MEMBERS
from relframe_samplers.surrogates.warp import Warp

_ROUNDS = 3  # The rounds of the search for the margin's scale.


class CheapDistance:
    """The distance to the cheap limit state: from a run if there is one, else by the surrogate."""

    def __init__(self, legwork: Legwork, part: int | None) -> None:
        """Without a `part` of the failure condition, the distance is to failure of any kind."""
        self._legwork, self._part = legwork, part
        states = legwork.study.imitation.limit_states[: 2 * legwork.study.runs.modes.shape[1]]
        self._states = states if part is None else states[2 * part : 2 * part + 2]
        self.is_run = bool(legwork.plan.each)
        """Whether there are candidates."""
        self.heeds_runs = False
        """While false, `forecast` is the surrogate's everywhere."""
        self.calibrate()
        found = [own[own.arrived] for own in legwork.study.survey.particles.values()]
        found = [own[np.abs(self.best(own.points)) < tuning.ON_THE_LIMIT] for own in found]
        # A rough field has countless mechanisms of one kind, and far runs misplace them.
        space = legwork.study.space
        self.mechanisms = Mechanisms(found if space.is_whole else [], space.width)

    def calibrate(self) -> None:
        """After each fit of the surrogate: find the scale on which the margin is its distance."""
        self._warp, self._known = None, np.empty(0)
        self._shifts, self._scales = np.zeros(MEMBERS), np.ones(MEMBERS)
        runs = self._legwork.study.runs
        each = np.array([self._unaligned(runs.points, member) for member in range(MEMBERS)])
        distances, margins = each.mean(axis=0), as_taught(self._margins(runs))
        if (near := (np.abs(distances) < tuning.NEAR) & np.isfinite(margins)).any():
            self._warp = warp_onto(margins[near], distances[near])

    def align(self) -> None:
        """The surrogate is best at its own limit state. Fit it to the answers at the main one's."""
        points = self._legwork.candidates.points[-tuning.CANDIDATES_SO_FAR :]
        known = self._of_runs(points)
        if self._warp and (given := ~np.isnan(known)).any():
            each = [self._unaligned(points[given], member) for member in range(MEMBERS)]
            self._shifts, self._scales = np.transpose([line(own, known[given]) for own in each])

    def _unaligned(self, points: Array, member: int) -> Array:
        return _within_reach(np.min([own.distance(points, member) for own in self._states], axis=0))

    def mean(self, points: Array, member: int) -> Array:
        return self._shifts[member] + self._scales[member] * self._unaligned(points, member)

    def forecast(self, points: Array, member: int) -> tuple[Array, Array]:
        """The distances and their errors."""
        heeds = self.heeds_runs and self.is_run
        known = self._of_runs(points) if heeds else np.full(len(points), np.nan)
        errors, unknown = np.zeros(len(points)), np.isnan(known)
        known[unknown], errors[unknown] = self._guess(points[unknown], member)
        return known, errors

    def best(self, points: Array) -> Array:
        """The distances to fit to. Without candidates they are the surrogate's, as in the
        estimate."""
        known = self._of_runs(points) if self.is_run else np.full(len(points), np.nan)
        rest = points[np.isnan(known)]
        known[np.isnan(known)] = np.mean([self.mean(rest, m) for m in range(MEMBERS)], axis=0)
        return known

    def _guess(self, points: Array, member: int) -> Array:
        each = np.array([state.forecast(points, member)[:2] for state in self._states])
        nearest = each[:, 0].argmin(axis=0)
        distances, errors = each[nearest, :, np.arange(len(points))].T
        distances = self._shifts[member] + self._scales[member] * _within_reach(distances)
        return np.array([distances, errors.clip(max=tuning.NEAR)])

    def _of_runs(self, points: Array) -> Array:
        """The distances that the cheap runs give. NaN where it has not run, or has crashed."""
        answers = self._legwork.answers
        if len(self._known) < len(answers):
            every = WeightedRuns.joined([self._legwork.study.runs, answers])
            count = len(answers) - len(self._known)
            margins = as_taught(self._margins(every))[-count:]
            self._known = np.append(self._known, self._distances(every.points[-count:], margins))
        return np.append(self._known, np.nan)[self._legwork.rows_of(points)]

    def _distances(self, points: Array, margins: Array) -> Array:
        found = self._warp(margins) if self._warp else np.sign(margins - 1e-300) * np.inf
        bare = np.isinf(found)
        means, errors = np.mean([self._guess(points[bare], m) for m in range(MEMBERS)], axis=0)
        found[bare] = given_the_side(means, errors, np.sign(found[bare]))
        return _within_reach(found)

    def _margins(self, runs: WeightedRuns) -> Array:
        margins = runs.values if self._part is None else runs.modes[:, self._part]
        return np.where(are_collapses(runs), -np.inf, margins)


def _within_reach(distances: Array) -> Array:
    return distances.clip(-tuning.FARTHEST, tuning.FARTHEST)


def warp_onto(margins: Array, distances: Array) -> Warp:
    """The scale on which the margins are the distances plus scatter."""
    squares = distances @ distances + 1e-300

    def misfit(scaled: Array) -> Array:
        return np.sum(scaled**2, axis=0) - (distances @ scaled) ** 2 / squares

    warp = Warp.first(margins, 1.0)
    for _ in range(_ROUNDS):
        warp = warp.improved(margins, misfit, margins.max())
    return replace(warp, gain=warp.gain / max(float(distances @ warp(margins) / squares), 1e-3))


def line(forecasts: Array, answers: Array) -> tuple[float, float]:
    """The shift and the scale that take most forecasts to the answers. The prior is no change."""
    centre = np.median(forecasts)
    weights = np.exp(-0.5 * (forecasts - centre) ** 2)
    design = np.array([np.ones(len(forecasts)), forecasts - centre])
    gram = design * weights @ design.T + np.eye(2)
    shift, tilt = np.linalg.solve(gram, design * weights @ (answers - forecasts).clip(-2, 2))
    return shift - tilt * centre, 1 + tilt


def given_the_side(means: Array, errors: Array, signs: Array) -> Array:
    """The means of normal variables that are known to have these signs."""
    errors = errors + 1e-3
    z = signs * means / errors
    return means + signs * errors * np.exp(-0.5 * z * z - log_ndtr(z)) / np.sqrt(2 * np.pi)
