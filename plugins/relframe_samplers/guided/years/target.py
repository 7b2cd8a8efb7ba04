"""The probability that a failure first comes in some years, as a mean for the one estimator.

From the first year on, it is the mean of ``failed * worst``, where ``worst`` is the chance that no
other year is worse. The ranks need not be right for that. Only a life whose worst year by the
forecast is stable, while another fails, is missed.

After earlier years it is the difference of two such means. To keep that from being lost in noise,
the forecast's own failures are counted directly, and only the misses have weights of both signs.
"""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, Period, Task, WeightedRuns
from relframe_samplers.arrays import unit_rows
from relframe_samplers.guided.choosing.particles import Particles
from relframe_samplers.guided.learning.imitation import Forecast, Imitation
from relframe_samplers.guided.targets import Expectations, Target
from relframe_samplers.guided.years import tuning
from relframe_samplers.guided.years.lives import Clear, Lives

Span = tuple[int, int]
"""The years from one up to another, counted from 0."""


class Weights(NamedTuple):
    """The factors on each point's term, divided by the number of years in the span."""

    direct: Array
    """For a forecast failure: the chance that it is the span's worst year and none fails before."""
    within: Array
    """For a miss, which is the verdict less the forecast, in a year of the span."""
    earlier: Array
    """For a miss in an earlier year, which ends a life that would have failed in the span."""


class Ranks:
    """The years of some lives, ranked by a target's own distance and by that to any failure."""

    def __init__(self, own: Lives, every: Lives) -> None:
        self.own, self.every = own, every
        self._cell = [own.clear_of(edge) for edge in own.cell()]

    @cached_property
    def surviving(self) -> Clear:
        return self.every.clear_of(np.zeros(len(self.own.levels)))

    @cached_property
    def _across(self) -> list[Clear]:
        """Four chances of staying clear: any failure of the top of the target's cell; the target's
        failure of the bottom of any failure's cell; any failure of both edges of its own cell."""
        if self.own is self.every:
            return self._cell * 2
        cell = self.every.cell()
        crossed = [self.every.clear_of(self.own.cell()[0]), self.own.clear_of(cell[1])]
        return crossed + [self.every.clear_of(edge) for edge in cell]

    def slopes(self) -> Array:
        """``(3, n)``, for a point that fails: the weights of its being the worst survived year,
        the only survived year to fail, and the only year of all."""
        period, own, zero = self.own.period, self.own, np.zeros(len(self.own.levels))
        alone = own.worst(self.surviving, self.surviving, 0, period.last)
        if not period.survived:
            return np.array([zero, zero, alone])
        earlier = own.worst(self._cell[0], self._cell[1], 0, period.survived)
        return np.array(
            [earlier, own.worst(self.surviving, self.surviving, 0, period.survived), alone]
        )

    def unranked(self, span: Span) -> Array:
        """The further weight of a miss, in case the surrogate ranks the years wrongly.

        An unforeseen failure may be the only one of its life. And if a year was forecast to fail
        and did not, another year may still fail.
        """
        own, (start, end) = self.own, span
        stable = own.clear_of(np.zeros(len(own.levels)))
        alone = own.worst(stable, stable, start, end) * self.surviving.over(0, start)
        within = self.weights(span).within
        return np.where(own.levels < 0, within, (alone / (end - start) - within).clip(0))

    def weights(self, span: Span) -> Weights:
        start, end = span
        worst = self.own.worst(self._cell[0], self._cell[1], start, end) / (end - start)
        if not start:
            return Weights(worst, worst, np.zeros(len(worst)))
        all_better, own_no_worse, better, no_worse = self._across
        earlier = self.every.worst(better, no_worse, 0, start) * (1 - own_no_worse.over(start, end))
        direct, within = (worst * own.over(0, start) for own in (self.surviving, all_better))
        return Weights(direct, within, earlier / (end - start))


class Ranking:
    """Makes the ranks, and keeps the lives for as long as their forecast is kept."""

    def __init__(self, imitation: Imitation, period: Period, failure: Target) -> None:
        self.imitation, self.period, self.failure = imitation, period, failure
        self._lives: dict[int, dict[tuple[tuple[int, ...], bool], Lives]] = {}

    def __call__(self, target: "OverYears", forecast: Forecast) -> Ranks:
        own = self._of(target, forecast, target.is_final)
        every = self._of(self.failure, forecast, target.is_final) if self.period.survived else own
        return Ranks(own, every)

    def _of(self, target: Target, forecast: Forecast, is_final: bool) -> Lives:
        if id(forecast) not in self._lives:
            weakref.finalize(forecast, self._lives.pop, id(forecast))
        known = self._lives.setdefault(id(forecast), {})
        if (key := (tuple(target.failing), is_final)) not in known:
            distance = partial(self._distance, target.failing)
            known[key] = Lives(distance, self.period, forecast.columns.T, is_final)
        return known[key]

    def _distance(self, states: list[int], points: Array, member: int) -> Array:
        every = self.imitation.limit_states
        return np.min([every[index].distance(points, member) for index in states], axis=0)


@dataclass(frozen=True, kw_only=True)
class OverYears(Target):
    """A target whose mean is the span's probability divided by its number of years.

    Targets that differ only in these fields are equal, and so share particles and an envelope.
    """

    ranking: Ranking = field(compare=False)
    span: Span = field(compare=False)
    sides: Sequence[tuple[Span, float]] = field(compare=False, default=())
    """Other spans, each with its share of the samples about the limit state."""
    is_final: bool = field(compare=False, default=False)
    is_steering: bool = field(compare=False, default=True)

    final_share = tuning.FINAL_SHARE

    @property
    def years(self) -> int:
        return self.span[1] - self.span[0]

    def for_the_estimate(self, is_final: bool) -> Self:
        return replace(self, sides=(), is_final=is_final, is_steering=False)

    def log_quantities(self, runs: WeightedRuns, task: Task) -> Array:
        weights = self.ranking(self, self.ranking.imitation(runs.points)).weights(self.span)
        # A failed run in the span always counts a little, or the estimate could have none.
        shares = np.maximum(weights.direct, 1e-6 * weights.within)
        with np.errstate(divide="ignore"):
            return super().log_quantities(runs, task) + np.log(shares)

    def expectations(self, forecast: Forecast, log_weights: Array) -> Expectations:
        ranks, one_year = self.ranking(self, forecast), super().expectations(forecast, log_weights)
        weights = ranks.weights(self.span)
        size = self._size(weights)
        mean, deviation = one_year.mean * weights.direct, one_year.deviation * size
        if self.span[0]:
            every = self.ranking.failure.expectations(forecast, log_weights)
            if ranks.own is not ranks.every:
                deviation = np.hypot(deviation, every.deviation * weights.earlier)
            if not self.is_steering:
                mean = _signed(ranks, weights, one_year.mean, every.mean, log_weights)
        sizes = [(size, 1 - sum(share for _, share in self.sides))]
        sizes += [(self._size(ranks.weights(span)), share) for span, share in self.sides]
        band, wide = (_mixed(own, sizes) for own in (one_year.band, one_year.wide))
        return Expectations(mean, deviation, band, wide, one_year.tested * size)

    def _size(self, weights: Weights) -> Array:
        """The size of a miss's weight. For failure of any kind, its two terms partly cancel."""
        is_any = self.failing == self.ranking.failure.failing
        return np.abs(weights.within - weights.earlier * is_any)

    def compared(
        self, runs: WeightedRuns, task: Task, forecast: Forecast, log_weights: Array
    ) -> tuple[Array, Expectations]:
        expected = self.expectations(forecast, log_weights)
        weights, masses = self.ranking(self, forecast).weights(self.span), _masses(log_weights)
        if not self.span[0]:
            return self.failed(runs, task) * masses * weights.within, expected
        own, every = (
            one.failed(runs, task) * masses - Target.expectations(one, forecast, log_weights).mean
            for one in (self, self.ranking.failure)
        )
        misses = own * weights.within - every * weights.earlier
        # The estimator wants both sides from 0 up, and their difference is all that counts.
        return misses.clip(0), replace(expected, mean=(-misses).clip(0))

    def moved(self, particles: Particles, rng: np.random.Generator) -> Particles:
        """Move particles along the limit state, until their yearly inputs suit a worst year."""
        period, count = self.ranking.period, len(particles.points)
        yearly = np.zeros(particles.normals.shape)
        yearly[:, period.columns] = particles.normals[:, period.columns]
        toward, permanent = -unit_rows(yearly), particles.normals - yearly
        worst = ndtri(rng.random(count) ** (1 / period.last))
        rise = (worst - np.sum(toward * particles.points, axis=1)).clip(0)
        rise *= rng.random(count) > tuning.AS_IN_ONE_YEAR
        gain = rise * np.linalg.norm(yearly, axis=1) / (np.linalg.norm(permanent, axis=1) + 1e-9)
        gain = np.minimum(gain, np.abs(particles.betas))
        points = particles.points + rise[:, None] * toward + gain[:, None] * unit_rows(permanent)
        directions = np.concatenate([particles.directions, toward[:, None]], axis=1)
        return replace(particles, points=points, directions=directions)


def _masses(log_weights: Array) -> Array:
    return np.exp(log_weights.clip(-300, 300))


def _signed(ranks: Ranks, weights: Weights, own: Array, every: Array, log_weights: Array) -> Array:
    """The terms of a sharp limit state, plus the signed change that the link's width makes."""
    own_sharp, every_sharp = (
        _masses(log_weights) * (x.levels < 0) for x in (ranks.own, ranks.every)
    )
    direct = own_sharp * weights.direct
    blur = (own - own_sharp) * weights.within - (every - every_sharp) * weights.earlier
    most = (1 - tuning.LEAST_OF_THE_SHARP) * direct.sum()
    return direct + blur * most / np.maximum(-blur.sum(axis=1, keepdims=True), most + 1e-300)


def _mixed(parts: Array, sizes: Sequence[tuple[Array, float]]) -> Array:
    """Mix the spans' terms so that each span gets its share, however small its probability."""
    each = [(parts * size, share) for size, share in sizes]
    return np.sum([share * x / (x.sum(axis=1, keepdims=True) + 1e-200) for x, share in each], 0)


def checked_spans(period: Period) -> list[Span]:
    """The parts of the period that get estimates of their own."""
    if period.year is None:
        years = np.unique(np.geomspace(1, period.years, tuning.CHECKED_YEARS).round().astype(int))
        return [(period.survived + year - 1, period.survived + year) for year in years.tolist()]
    cuts = np.round(np.array([0, *tuning.WINDOWS, 1]) * period.years).astype(int)
    return list(pairwise((period.survived + np.unique(cuts)).tolist()))


def over_the_years(targets: list[Target], imitation: Imitation, period: Period) -> list[Target]:
    ranking, span = Ranking(imitation, period, targets[0]), (period.survived, period.last)
    spans = checked_spans(period)[: 1 if period.year is None else None] * (period.years > 1)
    sides = [(own, tuning.SINGLE_YEARS[period.year is not None] / len(spans)) for own in spans]
    sides += [((0, period.survived), tuning.SURVIVAL)] * bool(period.survived)
    main, *others = (OverYears(**vars(own), ranking=ranking, span=span) for own in targets)
    return [replace(main, sides=sides), *others]
