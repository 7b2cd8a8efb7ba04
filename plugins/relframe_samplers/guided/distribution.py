"""The distribution of one output: the surrogate's own, corrected by the samples as Pf is.

Outputs are first turned into normal scores by the surrogate's distribution. The correction is then
smoothed over neighbouring levels, so that it uses the runs' values and not only their order.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from relframe.plugin import Array
from relframe_samplers.arrays import Flags, quasi_normal
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.crashes import extent
from relframe_samplers.guided.estimator import Checks, Known, Mean, corrected
from relframe_samplers.guided.learning.committee import folds_of
from relframe_samplers.guided.learning.outputs import Outputs
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Space

# The step of the curve's scores, and how far they go beyond those that are read.
_STEP, _BEYOND = 0.2, 2.0
_LAST_SCORE = 20.0


def population(
    space: Space, centres: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points about the centres, and the weights with which they stand for all inputs."""
    envelope, drawn = Envelope.about(centres), []
    shifts = np.vstack([centres, np.zeros(space.width)])
    for stratum in space.strata:
        share = (1 / len(space.strata) + math.exp(stratum.log_mass)) / 2
        points = quasi_normal(int(count * share), space.width, rng)
        places = (np.arange(len(points)) + rng.random()) / len(points)
        points += shifts[np.searchsorted(np.cumsum(envelope.shares), places)]
        points, logs = space.placed(points, stratum, rng)
        own = np.exp(logs - envelope.log_ratio(points))
        drawn.append((points, own * math.exp(stratum.log_mass) / own.sum()))
    points, weights = map(np.concatenate, zip(*drawn, strict=True))
    return points, weights / weights.sum()


def normal_scores(values: Array, weights: Array) -> Array:
    """The normal score of each value, from its weighted rank."""
    order, scores = np.argsort(values), np.empty(len(values))
    ordered = weights[order]
    below, above = (np.cumsum(ordered[::s])[::s] - ordered / 2 for s in (1, -1))
    scores[order] = np.where(below < 0.5, ndtri(below), -ndtri(above))
    return scores.clip(1 - _LAST_SCORE, _LAST_SCORE - 1)


@dataclass(frozen=True)
class Curve:
    """At each of the rising `values`, the probability of an output below it."""

    values: Array
    scores: Array
    """``(3, values)``: the normal scores of that probability, and of the ends of its interval."""
    tests: Array
    """At each value, the number of runs that the samples are worth as a test; see `Mean`."""
    beyond: tuple[float, float]
    """The quantiles below and above the curve: the output's bounds, or infinite."""
    has_unplaced: bool
    """Whether there are collapses that may lie on either side."""

    def quantiles(self, scores: Array) -> dict[str, Array]:
        """The highest probabilities give the lowest values."""
        value, high, low = (
            np.interp(scores, own, self.values, *self.beyond) for own in self.scores
        )
        if self.has_unplaced:  # An infinite end then says that the quantile may be a collapse.
            value[np.isinf(low) | np.isinf(high)] = np.nan
        return {"probability": ndtr(scores), "value": value, "low": low, "high": high}

    def is_untested(self, scores: Array) -> Flags:
        return np.interp(scores, self.scores[0], self.tests, np.inf, np.inf) < tuning.FEW_TESTS


class Distribution:
    """The estimate for one output. `values` has it in all runs, and NaN for a collapse."""

    def __init__(
        self,
        campaign: Campaign,
        outputs: Outputs,
        values: Array,
        centres: Array,
        rng: np.random.Generator,
    ) -> None:
        points, self._weights = population(campaign.space, centres, tuning.POPULATION, rng)
        forecasts = _forecasts(outputs, points)
        self._scale = _scale(np.median(forecasts[:, 0], axis=0), self._weights)
        self._own, self._bounds = self._as_scores(forecasts), _bounds(values)

        is_sample = are_samples(campaign.runs)
        self._samples, sizes = campaign.runs[is_sample], campaign.sizes
        self._smoothing = tuning.SMOOTHING * min(100 / len(self._samples), 1) ** 0.25
        # A few samples cannot show how well their batch covers a level, so batches are joined.
        groups = np.ceil(np.log2(np.maximum(np.cumsum(sizes) / tuning.BATCH, 1))).astype(np.intp)
        self._batches = groups[self._samples.batches]
        self._sizes = np.bincount(groups, sizes).astype(float)
        self._members = folds_of(self._samples)
        forecasts = self._as_scores(_forecasts(outputs, self._samples.points))
        self._blind = forecasts[:, self._members, np.arange(len(self._samples))]
        answers = np.interp(values[is_sample], *self._scale)
        self._answers = np.where(self._samples.crashed, self._blind[0], answers)
        self._unknown = extent.at_most(campaign)

    def _as_scores(self, forecasts: Array) -> Array:
        """The means and the errors, each ``(members, n)``."""
        means, errors = forecasts[:, 0], forecasts[:, 1]
        low, middle, high = (np.interp(means + s * errors, *self._scale) for s in (-1, 0, 1))
        return np.array([middle, ((high - low) / 2).clip(1e-4, 1)])

    def curve(self, lowest: float, highest: float) -> Curve:
        """The corrected curve between these scores, and as far as the runs have gone."""
        reached = self._answers[np.abs(self._answers) < _LAST_SCORE]
        ends = np.array([lowest, highest, *reached])
        levels = np.arange(ends.min() - _BEYOND, ends.max() + _BEYOND, _STEP)
        fillings = self._with_collapses()
        found = np.array([self._corrected(level, fillings) for level in levels]).T
        # Sorting makes the curve rise, and takes it no further from the truth (Chernozhukov,
        # Fernández-Val and Galichon, Biometrika 96, 2009). A bound holds for all levels beyond it.
        low, high = np.maximum.accumulate(found[1]), np.minimum.accumulate(found[2, ::-1])[::-1]
        scores = np.sort(found[0]).clip(np.minimum(low, high), np.maximum(low, high))
        low, high = np.minimum(low, scores), np.maximum(high, scores)
        if len(fillings) > 1:  # The samples of a far level may hold none of the collapses.
            weights = np.exp(self._samples.log_weights.clip(max=100))
            collapses = ndtri(weights[np.isnan(self._answers)].sum() / weights.sum())
            low, high = np.minimum(low, -collapses), np.maximum(high, collapses)
        if self._unknown:  # The output may be anything where the solver crashes.
            low = ndtri((ndtr(low) - self._unknown).clip(1e-100))
            high = -ndtri((ndtr(-high) - self._unknown).clip(1e-100))
        values = np.interp(levels, *self._scale[::-1]).clip(*self._bounds)
        beyond = (-np.inf, np.inf) if np.isnan(self._answers).any() else self._bounds
        return Curve(values, np.array([scores, low, high]), found[3], beyond, len(fillings) > 1)

    def _with_collapses(self) -> list[Array]:
        """The samples' answers: the likeliest, and others that the interval must allow for.

        A collapse lies beyond all outputs, on the side where its forecasts do. If they do not
        tell, it may lie on either.
        """
        lost = np.isnan(self._answers)
        if not lost.any():
            return [self._answers]
        scores = self._blind[0, lost]
        if abs(scores.mean()) > tuning.CLEAR_SIDE + 2 / math.sqrt(len(scores)):
            return [np.where(lost, math.copysign(np.inf, scores.mean()), self._answers)]
        return [np.where(lost, own, self._answers) for own in (self._blind[0], -np.inf, np.inf)]

    def _corrected(self, level: float, fillings: list[Array]) -> tuple[float, ...]:
        """A column of `Curve.scores`, and its tests."""
        side = 1.0 if level <= 0 else -1.0  # The nearer tail is estimated, as a rare event is.
        smoothing = self._smoothing / max(abs(level), 2)
        (means, errors), weights = self._own, self._weights
        sharp = ndtr(side * (level - means) / errors)
        terms = ndtr(side * (level - means) / np.hypot(smoothing, errors)) * weights + 1e-100
        known = Known(terms, np.ones(tuning.MEMBERS), np.mean(sharp * (1 - sharp) @ weights))
        own, smoothed = _score(np.mean([sharp @ weights, terms.sum(axis=1)], axis=1))
        found = []
        for answers in fillings:
            mean = _mean(known, self._checks(level, side, smoothing, answers))
            # Smoothing spreads the scores, and so makes a shift of the output seem smaller.
            shift, *ends = (_score(_with_ends(mean)) - smoothed) * math.hypot(1, smoothing)
            # It also hides a part of any misfit that is no mere shift.
            below, above = np.hypot(np.subtract(ends, shift), smoothing * shift)
            found.append(side * (own + shift + np.array([0, -below, above])))
        return found[0][0], np.min(found), np.max(found), mean.tests

    def _checks(self, level: float, side: float, smoothing: float, answers: Array) -> Checks:
        (means, errors), logs = self._blind, self._samples.log_weights.clip(max=100)
        weights, widths = np.exp(logs), np.hypot(smoothing, errors)
        # The scores are standard normal. The samples must cover a bell about the level.
        logs = logs + (means**2 - ((means - level) / tuning.TESTED_SCORES) ** 2) / 2
        distances = side * (level - means) / widths
        return Checks(
            answers=weights * ndtr(side * (level - answers) / smoothing),
            forecasts=weights * ndtr(distances),
            deviations=weights * 0.4 * np.exp(-0.5 * distances**2) * errors / widths,
            tested=np.exp(logs.clip(max=100)) / tuning.TESTED_SCORES,
            members=self._members,
            batches=self._batches,
            sizes=self._sizes,
        )


def _mean(known: Known, checks: Checks) -> Mean:
    mean = corrected(known, checks).mean
    return replace(mean, tests=min(mean.tests, len(checks.answers) / tuning.RUNS_A_TEST))


def _score(probabilities: Array) -> Array:
    return ndtri(probabilities.clip(1e-100, 1 - 1e-16))


def _with_ends(mean: Mean) -> Array:
    """A value tests the surrogate better than a verdict does, so less room is left than for Pf."""
    room, value = tuning.ROOM_OF_A_QUANTILE / max(mean.tests, 1), max(mean.value, 1e-100)
    reach = math.hypot(tuning.ERRORS_OF_A_QUANTILE * mean.error, room * value)
    low, high = value / (1 + reach / value), value + reach
    if mean.tests < tuning.FEW_TESTS:  # Then the surrogate alone says nothing that is sure.
        low, high = low**2, math.sqrt(high)
    return np.array([value, low, high])


def _forecasts(outputs: Outputs, points: Array) -> Array:
    """``(members, 2, n)``: the medians and the errors."""
    return np.array([outputs.forecast(points, m) for m in range(tuning.MEMBERS)])[..., 0]


def _scale(values: Array, weights: Array) -> Array:
    """A table from values to normal scores, extended linearly since runs may go further."""
    values, scores = np.sort(values), np.sort(normal_scores(values, weights))
    inner = np.interp([scores[0] + 1, scores[-1] - 1], scores, values)
    slopes = np.maximum(np.abs(values[[0, -1]] - inner), np.ptp(inner) / np.ptp(scores) / 2)
    ends = np.array([-_LAST_SCORE, _LAST_SCORE])
    first, last = np.column_stack([values[[0, -1]] + slopes * (ends - scores[[0, -1]]), ends])
    return np.column_stack([first, [values, scores], last])


def _bounds(values: Array) -> tuple[float, float]:
    """An extreme that several runs share is a bound of the output, such as a crack width of 0."""
    low, high = np.nanmin(values), np.nanmax(values)
    is_low, is_high = (np.sum(values == end) >= tuning.TIES for end in (low, high))
    return low if is_low else -np.inf, high if is_high else np.inf
