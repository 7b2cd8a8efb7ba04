"""The whole curve against safety factor, by line sampling on the runs of the study.

``P(level) = surrogate's P(level) + average of weight * (line's P(level) - its forecast)``

A line's P(level) is the probability, along the family's line through a run, of the part whose
crossing is below that level. Line sampling is from Koutsourelakis, Pradlwarter and Schuëller,
Probabilistic Engineering Mechanics 19 (2004). Here the lines are curved unless the strengths are
lognormal, so the density along them comes from the family and is integrated numerically.

The samples at the boundary lie on the lines that matter to Pf, which are not those that matter at
the median. A few *bridging* samples cover the lines between.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from relframe.plugin import Array, BoundFamily, Estimate, WeightedRuns
from relframe.sampling import Mixture, resample, weighted_estimate
from relframe_samplers.arrays import Flags, Indices
from relframe_samplers.guided.estimator import worth_as_a_test
from relframe_samplers.guided.factor import Factor, along_lines
from relframe_samplers.guided.regions import Envelope

Crossings = Callable[[Array], Array]
"""Each member's forecast of the level at which a point's line fails, ``(members, n)``."""

_LEVELS_BELOW, _LEVELS_ABOVE = 6, 36  # That are shown, beside level 0.
_NODES_A_LEVEL = 4
_NODES_BEYOND = (40, 120)  # On either side of those shown, for the lines' tails.
_SHIFTS, _FARTHEST_SHIFT, _DRAWS = 32, 1.3, 50_000  # For the surrogate's own curve.
_WIDER_COPY = (0.3, 0.7)  # Its share and its added variance, for boundaries that are curved.
_MOST_DIRECTIONS = 12
_LAST_BRIDGE = 0.8  # Of the way to the failures' lines, which the other samples cover.
_BRIDGING_WEIGHT = 0.05  # A batch's mean weight is about 1 if it bridges, and otherwise near Pf.
_WILD_MEMBER = 3.0  # A member is left out where its probability is this far from the median.
_BORROWED = 2.0  # How many runs of its own a level needs to outweigh the errors seen elsewhere.


def is_bridging(samples: WeightedRuns) -> Flags:
    weights = np.bincount(samples.batches, np.exp(samples.log_weights.clip(max=0)))
    return (weights > _BRIDGING_WEIGHT * np.bincount(samples.batches))[samples.batches]


def draw_bridging(
    family: BoundFamily, envelope: Envelope, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Samples and their log-weights, from the usual lines to those of the failures."""
    centres = envelope.centres[rng.permutation(resample(envelope.shares, count, rng))]
    levels = np.linspace(0, 2, 201)
    likeliest = levels[family.log_ratio(centres, levels).argmax(axis=1)]
    shifts = family.from_level(centres, likeliest) * np.linspace(0, _LAST_BRIDGE, count)[:, None]
    mixture = _shifted(shifts)
    points = mixture.means @ mixture.basis.T + rng.standard_normal(shifts.shape)
    return points, -mixture.log_ratio(points)


def _shifted(shifts: Array) -> Mixture:
    """Standard normal densities about these points, in equal shares."""
    _, sizes, directions = np.linalg.svd(shifts, full_matrices=False)
    basis = directions[: np.clip(np.sum(sizes > 0.03 * sizes[0]), 1, _MOST_DIRECTIONS)].T
    covariances = np.tile(np.eye(basis.shape[1]), (len(shifts), 1, 1))
    return Mixture(basis, np.full(len(shifts), 1 / len(shifts)), shifts @ basis, covariances)


@dataclass(frozen=True)
class LineSamples:
    """Samples with a factor, one to a row."""

    points: Array
    crossings: Array
    members: Indices
    """The one that has not seen the run."""
    weights: Array
    """Each with its factor in the average of its own kind."""
    bridging: Flags


def whole_curve(
    factor: Factor,
    forecast: Crossings,
    envelope: Envelope,
    samples: LineSamples,
    highest: float,
    rng: np.random.Generator,
) -> tuple[Array, Array] | None:
    """Levels up to the median or the `highest`, and at each the probability and its interval."""
    usual = np.median(forecast(rng.standard_normal((2000, samples.points.shape[1]))), axis=0)
    lower, median, upper = np.quantile(usual, [0.16, 0.5, 0.84])
    spread = (upper - lower) / 2
    step = min(float(max(median, spread)), highest) / _LEVELS_ABOVE
    if not step > 0:
        return None
    levels: Array = step * np.arange(-_LEVELS_BELOW, _LEVELS_ABOVE + 1.0)
    known, variances = _forecast_curves(forecast, envelope, levels, rng)
    lines = _Lines(factor.family, forecast, samples, levels, spread)
    slopes = np.gradient(np.log(np.median(known, axis=0)), step).clip(min=1e-9)
    rows = []
    for index, level in enumerate(levels):
        own = known[:, index]
        sound = np.abs(np.log(own / np.sort(own)[len(own) // 2])) < np.log(_WILD_MEMBER)
        mean = own[sound].mean()
        parts, error = lines.correction(index, mean * slopes[index], sound[samples.members])
        rounding = factor.error_at(level) * slopes[index]
        found = weighted_estimate(
            len(parts) * parts / mean,
            known=1.0,
            known_variance=variances[sound, index].mean() + rounding**2,
            least_variance=(error * slopes[index]) ** 2,
        )
        # A shift of the level changes a small probability by a factor, and never to nothing.
        value = found.mean if found.mean > 1 else np.exp(found.mean - 1)
        high = max(found.interval[1], value)
        rows.append(mean * np.array([value, max(found.interval[0], value**2 / high), high]))
    return levels, np.array(rows)


def _forecast_curves(
    forecast: Crossings, envelope: Envelope, levels: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each member's probabilities, ``(members, levels)``, and their relative variances."""
    centres = envelope.centres[rng.permutation(resample(envelope.shares, _SHIFTS, rng))]
    mixture = _shifted(centres * np.linspace(0, _FARTHEST_SHIFT, _SHIFTS)[:, None])
    mixture = mixture.with_wider_copy(*_WIDER_COPY)
    points = mixture.draw(_DRAWS, rng)
    log_ratios = [mixture.log_ratio(part) for part in np.array_split(points, 100)]  # For memory.
    weights = np.exp(-np.concatenate(log_ratios)) / _DRAWS
    places = np.searchsorted(levels, forecast(points))
    sums, squares = (
        np.cumsum([np.bincount(own, terms, len(levels) + 1)[:-1] for own in places], axis=1)
        for terms in (weights, weights**2)
    )
    sums = np.maximum(sums, 1e-150)
    return sums, np.maximum(squares / sums**2 - 1 / _DRAWS, 0)


class _Lines:
    """The samples' lines, with the place along each given by its true crossing."""

    def __init__(
        self,
        family: BoundFamily,
        forecast: Crossings,
        samples: LineSamples,
        levels: Array,
        spread: float,
    ) -> None:
        self._bridging, self._levels, crossings = samples.bridging, levels, samples.crossings
        step, (before, after) = (levels[1] - levels[0]) / _NODES_A_LEVEL, _NODES_BEYOND
        count = before + (len(levels) - 1) * _NODES_A_LEVEL + after
        self._nodes = nodes = levels[0] + step * (np.arange(count) - before)
        with np.errstate(all="ignore"):
            weakest = family.from_level(samples.points, nodes[0] - crossings)
            counts = np.isfinite(weakest).all(axis=1) & (nodes[0] < crossings)
            counts &= crossings < nodes[-1]
            weakest[~counts] = 0
            logs = family.log_ratio(weakest, nodes - nodes[0])
        counts &= (logs < np.inf).all(axis=1)
        logs = np.where(counts[:, None], logs, 0)
        densities = np.exp(logs - logs.max(axis=1, keepdims=True))
        masses = step * (np.cumsum(densities, axis=1) - densities / 2)

        # A run stands for its line in any way that integrates to 1 along it. The least noisy is
        # the way in which it was drawn: as the inputs have it, or in a band about the crossing.
        near = np.abs(crossings[~self._bridging])
        band = max(1.5 * np.median(near) if len(near) else 0, 0.1 * spread)
        in_band = np.exp(-0.5 * (crossings / band) ** 2) / (band * np.sqrt(2 * np.pi))
        at_run = np.maximum(self._at(densities, crossings), 1e-100)
        scales = np.where(self._bridging, 1 / masses[:, -1], in_band / at_run)
        scales = (counts * samples.weights * scales)[:, None]
        self._densities, self._masses = scales * densities, scales * masses

        rows = np.arange(len(crossings))
        points = along_lines(family, weakest, levels - nodes[0])
        possible = np.isfinite(points).all(axis=2)
        forecasts = forecast(points.reshape(-1, points.shape[2]).clip(-30, 30))
        forecasts = forecasts.reshape(-1, *possible.shape)[samples.members, rows]
        self._misses = np.where(possible, forecasts - levels, 0)
        misses = forecast(samples.points)[samples.members, rows] - crossings
        self._usual_square = float(np.mean(misses[self._bridging] ** 2))

    def _at(self, table: Array, places: Array) -> Array:
        rows = zip(places, table, strict=True)
        return np.array([np.interp(place, self._nodes, row) for place, row in rows])

    def correction(self, index: int, density: float, used: Flags) -> tuple[Array, float]:
        """Each sample's part of the correction, and the least error that is left, as a level.

        As for Pf, each kind of sample counts by how well it recovers an integral that is known:
        the surrogate's `density` at this level.
        """
        node, misses = _NODES_BEYOND[0] + index * _NODES_A_LEVEL, self._misses[:, index]
        tests = used * self._densities[:, node] / density
        factors, total = np.zeros(len(tests)), 0.0
        for kind in (self._bridging, ~self._bridging):
            excess = max(tests[kind].sum(), 1)
            share = max(worth_as_a_test(tests[kind] / excess) - 1, 1e-9)
            factors[kind], total = used[kind] * share / excess, total + share
        factors /= total
        tests = tests * factors
        # The forecast fails at this level where the true crossing is lower by its miss.
        gaps = self._masses[:, node] - self._at(self._masses, self._levels[index] - misses)
        worth = worth_as_a_test(tests)
        square = (worth * tests @ misses**2 + _BORROWED * self._usual_square) / (
            worth * tests.sum() + _BORROWED
        )
        student = stdtrit(worth + _BORROWED, 0.975) / ndtri(0.975)
        return factors * gaps, float(student * np.sqrt(square / worth))


def through(answer: Estimate, levels: Array, curve: Array) -> Array:
    """The curve, bent to pass through Pf and its interval: there the solver's verdicts judge.

    The bend fades by the factor e with each unit of beta.
    """
    zero = int(np.abs(levels).argmin())
    betas = ndtri(curve[:, 0].clip(1e-300, 0.99))
    fade = np.exp(-np.abs(betas - betas[zero]))[:, None]
    stated = np.log(np.maximum([answer.pf, *answer.interval], 1e-300) / answer.pf)
    # The bend takes out the curve's own error at level 0, which only the nearest levels share.
    left = 1 + fade**2 - 2 * fade**4
    widths = np.sqrt(left.clip(min=0) * np.log(curve / curve[:, :1]) ** 2 + (fade * stated) ** 2)
    bent = curve[:, :1] * (answer.pf / curve[zero, 0]) ** fade * np.exp(widths * [0, -1, 1])
    bent[zero] = answer.pf, *answer.interval
    bent[zero:] = np.maximum.accumulate(bent[zero:])
    bent[zero::-1] = np.minimum.accumulate(bent[zero::-1])
    return np.minimum(bent, 1)
