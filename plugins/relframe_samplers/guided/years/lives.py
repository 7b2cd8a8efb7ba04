"""The other years in the life of a structure, as the surrogate forecasts them.

A point is one year. Its life has the same permanent coordinates in every year, and new yearly ones.
The years are ranked by their forecast distance to failure, and of equal ones the earliest is worst.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, Period
from relframe_samplers.arrays import Indices, quasi_normal, squared_radii, unit_rows
from relframe_samplers.guided.learning.limit_state import OUT_OF_REACH
from relframe_samplers.guided.tuning import FARTHEST, MEMBERS
from relframe_samplers.guided.years import tuning

Distance = Callable[[Array, int], Array]
"""From points and a member's number to its forecast distances."""

# The number of sets of draws. Neighbouring points get different sets, so that errors average out.
_SETS = 64
_NUMBERS_AT_ONCE = 400_000
_STEP = 0.3  # A finite difference, which need only find the side on which failure lies.
_NEVER = 1e-30  # Stands for a chance of 0, whose logarithm is added up.


class Clear:
    """For each point, the chance that a year of its life keeps its distance above some level."""

    def __init__(self, chances: Array) -> None:
        """`chances` have a column for each year, or one for all."""
        self.logs, self._is_steady = np.log(chances.clip(_NEVER, 1)), chances.shape[1] == 1
        self._sums = np.pad(self.logs.cumsum(axis=1), [(0, 0), (1, 0)])

    def over(self, start: int | Indices, end: int | Indices) -> Array:
        """The chance that all years from `start` to before `end` do so, counted from 0."""
        if self._is_steady:
            return np.exp(self.logs[:, 0] * (end - start))
        rows = np.arange(len(self.logs))
        return np.exp((self._sums[rows, end] - self._sums[rows, start]).clip(max=0))

    def before_each(self, years: int) -> Array:
        """``(n, years)``: the chance that all earlier years do so."""
        return np.exp(self.logs * np.arange(years) if self._is_steady else self._sums[:, :-1])


class Lives:
    """The other years of each point. Members take turns, which costs less and has the same mean."""

    def __init__(self, distance: Distance, period: Period, points: Array, is_final: bool) -> None:
        self._distance, self.period, self._points = distance, period, points
        self._nodes, self.years = np.zeros(1, np.intp), np.zeros(len(points), np.intp)
        """Each point's year, counted from 0."""
        if period.year is not None:
            self.years = np.searchsorted(period.year.edges, points[:, period.year.column])
            self._nodes = self._nodes_within(tuning.FINAL_STRAIGHT if is_final else tuning.STRAIGHT)
        every, yearly = np.arange(len(points)), points[:, None, period.columns]
        self._own = self._at(every, yearly, self._nodes)[:, :, 0]
        self.levels = self.own_distances()[every, self.years]
        """Each point's own distance."""
        # A point that fails so far on the stable side has a mechanism that the ranks know nothing
        # of. It counts as a year's own, which can only make Pf too high.
        self._rows = np.flatnonzero(self._own.min(axis=1) < FARTHEST)
        count = tuning.FINAL_DRAWS[len(period.columns) > 1] if is_final else tuning.DRAWS
        self._others, self._weights = self._other_years(count)

    def own_distances(self) -> Array:
        """Each point's distance if it were in another year: a column a year, or one for all."""
        return self._own @ _hats(self._nodes)

    def _at(self, rows: Indices, yearly: Array, years: Indices) -> Array:
        """``(rows, years, draws)``: the distances with these ``(rows, draws, columns)``."""
        period, shape = self.period, (len(years), yearly.shape[1])
        found, width = np.empty((len(rows), *shape)), self._points.shape[1]
        step = max(_NUMBERS_AT_ONCE // (math.prod(shape) * width), 1)
        for member in range(MEMBERS):
            own = np.flatnonzero(rows % MEMBERS == member)
            for part in np.split(own, range(step, len(own), step)):
                points = np.tile(self._points[rows[part], None, None], (1, *shape, 1))
                points[..., period.columns] = yearly[part, None]
                if period.year is not None:
                    points[..., period.year.column] = period.year.coordinates[years, None]
                distances = self._distance(points.reshape(-1, width), member)
                found[part] = distances.clip(-OUT_OF_REACH, OUT_OF_REACH).reshape(-1, *shape)
        return found

    def _nodes_within(self, tolerance: float) -> Indices:
        """The years between which the distance is nearly straight, near the limit state."""
        last, nodes = self.period.last, np.array([0, self.period.last - 1])
        rows = np.argsort(np.abs(self._distance(self._points, 0)))[: 50 * tuning.PROBES]
        rows = rows[:: len(rows) // tuning.PROBES + 1]
        exact = self._at(rows, self._points[rows][:, None, self.period.columns], np.arange(last))
        while True:
            lines = np.clip([exact[:, :, 0], exact[:, nodes, 0] @ _hats(nodes)], -1, 1)
            if (misses := np.ptp(lines, axis=0).max(axis=0, initial=0)).max() <= tolerance:
                return nodes
            nodes = np.union1d(nodes, [misses.argmax()])

    def _other_years(self, count: int) -> tuple[Array, Array]:
        """The distances ``(rows, nodes, draws)``, and the weights ``(rows, draws)``."""
        rows, columns = self._rows, self.period.columns
        if not len(columns):
            return self._own[rows, :, None], np.ones((len(rows), 1))
        sets = _draws(count, len(columns), self.period.last)
        draws, weights = (own[rows // MEMBERS % _SETS] for own in sets)
        # The draws are most even along their first axis, which is mirrored onto the way to failure.
        own, steps = self._points[rows][:, None, columns], _STEP * np.eye(len(columns))
        around = self._at(rows, np.hstack([own - steps, own + steps]), self._nodes[-1:])[:, 0]
        toward = unit_rows(np.subtract(*np.hsplit(around, 2)))
        mirrors = unit_rows(np.eye(1, len(columns)) - toward)[:, None]
        draws -= 2 * mirrors * np.sum(draws * mirrors, axis=2, keepdims=True)
        return self._at(rows, draws, self._nodes), weights

    def clear_of(self, levels: Array) -> Clear:
        """For each point, the chance in each year that the distance is not below its level."""
        levels, nodes, weights = levels[self._rows, None], self._nodes, self._weights
        below, width = self._others < levels[:, None], nodes[-1] + 1
        # Between two nodes a draw passes the level at most once, so only those years are counted.
        changes = np.zeros((len(levels), width))
        changes[:, 0] = np.sum(weights * below[:, 0], axis=1)
        for node, (start, end) in enumerate(pairwise(nodes)):
            rows, draws = np.nonzero(below[:, node] != below[:, node + 1])
            first, second = self._others[rows, node, draws], self._others[rows, node + 1, draws]
            passed = np.ceil((levels[rows, 0] - first) / (second - first) * (end - start))
            cells = rows * width + start + passed.clip(1, end - start).astype(np.intp)
            signed = np.where(below[rows, node, draws], -1, 1) * weights[rows, draws]
            changes += np.bincount(cells, signed, changes.size).reshape(changes.shape)
        chances = np.ones((len(self._points), width))
        chances[self._rows] -= changes.cumsum(axis=1)
        return Clear(chances)

    def cell(self) -> tuple[Array, Array]:
        """The top and the bottom of the distances that are as bad as each point's own."""
        bottoms = tuning.TIE * np.floor(self.levels / tuning.TIE)
        return bottoms + tuning.TIE, bottoms

    def worst(self, better: Clear, no_worse: Clear, start: int, end: int) -> Array:
        """The chance of being the worst of these years, summed over the years that it may be.

        Without a trend a point stands for every year. With one it stands for its own, and is
        divided by the probability of that.
        """
        count, year = end - start, self.period.year
        if year is None:
            ratio = (better.logs - no_worse.logs)[:, 0].clip(max=-1e-12)
            return no_worse.over(1, count) * np.expm1(count * ratio) / np.expm1(ratio)
        chances = better.over(start, self.years) * no_worse.over(self.years + 1, end)
        is_inside = (start <= self.years) & (self.years < end)
        return chances * is_inside / np.exp(year.log_masses[self.years])


def _hats(nodes: Indices) -> Array:
    """``(nodes, years)``: each node's share in a straight line to each year."""
    return np.array([np.interp(np.arange(nodes[-1] + 1), nodes, own) for own in np.eye(len(nodes))])


@cache
def _draws(count: int, width: int, years: int) -> tuple[Array, Array]:
    """Sets of draws, half of them widened and half shifted, with weights that sum to 1 in each."""
    rng, scale = np.random.default_rng(0), math.sqrt(1 + tuning.WIDENING / width)
    shift = max(-ndtri(1 / years), tuning.LEAST_SHIFT) * np.eye(1, width)
    wide, shifted = (quasi_normal(_SETS * count // 2, width, rng) for _ in range(2))
    halves = [own.reshape(_SETS, -1, width) for own in (scale * wide, shifted + shift)]
    draws = np.concatenate(halves, axis=1)
    points = draws.reshape(-1, width)
    logs = np.logaddexp(
        -0.5 * squared_radii(points / scale) - width * math.log(scale),
        -0.5 * squared_radii(points - shift),
    )
    weights = np.exp(-0.5 * squared_radii(points) - logs).reshape(_SETS, count)
    return draws, weights / weights.sum(axis=1, keepdims=True)
