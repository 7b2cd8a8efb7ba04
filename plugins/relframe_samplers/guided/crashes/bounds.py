"""The simplest cause of crashes: a single input is beyond a bound, or has a certain value.

Its probability is known exactly, and the user can act on it. An input is *suspect* in a crash if no
run that answered has gone as far in it. It is found to be the cause if the solver also crashes with
the other inputs turned round.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from relframe.plugin import Array, Scalar
from relframe_samplers.arrays import Flags, Indices, squared_radii, unit_rows
from relframe_samplers.guided.crashes import tuning
from relframe_samplers.guided.space import Space, Stratum, Value

_MOST_COMPARED = 60  # The most crashes that are compared in pairs.
_FURTHER = 1.001  # So that rounding leaves no doubt that a run has gone as far as a crash.


@dataclass(frozen=True, eq=False)
class Side:
    """The high or the low values of an input, or one value of a discrete one."""

    scalar: Scalar
    sign: float
    value: Value | None
    along: Array
    """The unit vector in which its score rises. Zero if no point can move in this input."""

    def scores(self, points: Array) -> Array:
        if self.value:
            return Stratum((self.value,)).holds(points).astype(float)
        return self.sign * points @ self.scalar.direction

    def moved(self, points: Array, scores: Array | float) -> Array:
        return points + np.outer(scores - self.scores(points), self.along)


@dataclass(frozen=True)
class Bound:
    """The solver has answered up to the score `safe`, and has crashed in every run beyond."""

    side: Side
    safe: float
    crashed: float
    """The least score of a crash whose other inputs were ordinary."""

    @property
    def least(self) -> float:
        """The probability beyond the crashes. 0 for an input in which no point can move."""
        return float(ndtr(-self.crashed) * self.side.along.any())

    def may_crash(self, points: Array) -> Flags:
        return self.side.scores(points) > self.safe

    def will_crash(self, points: Array) -> Flags:
        return self.side.scores(points) >= self.crashed

    def drawn_beyond(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Move draws into the tail beyond `safe`. Returns them with their weight factors."""
        if not self.side.along.any():
            return points, self.may_crash(points).astype(float)
        tail = ndtr(-self.safe)
        scores = -ndtri(tail * (1 - rng.random(len(points))))
        return self.side.moved(points, scores), np.full(len(points), tail)

    def narrowing(self, pf: float, usual: Array) -> Array:
        """Two runs between `safe` and `crashed`, unless that would hardly change the interval.

        `pf` is the least that the interval's top can be. The runs' other inputs are the two
        opposite `usual` points, which a true bound does not heed.
        """
        most, least = ndtr(-self.safe), self.least
        if not self.side.along.any() or most - least <= tuning.PRECISE * pf:
            return np.empty((0, usual.shape[1]))
        scores = self.safe + (self.crashed - self.safe) * np.array([1, 2]) / 3
        if least < tuning.NEGLIGIBLE * pf:
            scores[:] = -ndtri(max(tuning.NEGLIGIBLE * pf, 3 * least))
        return self.side.moved(usual, scores)


class Bounds:
    """The bounds that the runs show. `needed` crashes side by side are too many to be chance."""

    def __init__(
        self, space: Space, sides: Sequence[Side], answered: Array, crashes: Array, needed: int
    ) -> None:
        self._space, self._sides, self._crashes = space, sides, crashes
        self.found: list[Bound] = []
        self.suspects = np.zeros((len(crashes), len(sides)), dtype=bool)
        self.explained = np.zeros(len(crashes), dtype=bool)
        if not (len(answered) and sides):
            return
        safe = np.array([side.scores(answered).max() for side in sides])
        scores = np.column_stack([side.scores(crashes) for side in sides])
        self.suspects = scores > safe
        for index in np.argsort(-self.suspects.sum(axis=0), kind="stable"):
            rows, side = self.suspects[:, index] & ~self.explained, sides[index]
            if rows.sum() > needed and (shown := self._show_it(crashes[rows], side)).any():
                crashed = scores[rows, index][shown].min()
                self.found.append(Bound(side, float(safe[index]), float(crashed)))
                self.explained |= rows

    def _show_it(self, crashes: Array, side: Side) -> Flags:
        """Flag the crashes whose other inputs are ordinary, provided two have opposite ones."""
        others = side.moved(crashes, 0)[:, self._space.free]
        if others.shape[1] <= side.along.any():
            return np.ones(len(crashes), dtype=bool)
        directions = unit_rows(others[:_MOST_COMPARED])
        are_opposite = (directions @ directions.T).min() < tuning.OPPOSITE
        return (squared_radii(others) < tuning.ORDINARY**2 * others.shape[1]) & are_opposite

    def tests(self, rows: Flags, made: Array) -> Array:
        """Runs that test the suspects of these crashes, unless they are among those `made`.

        Each keeps half of the suspects. If it answers, they are cleared. If it crashes, it is a
        crash with fewer suspects, and is taken up next.
        """
        counts = self.suspects.sum(axis=1) * (rows & ~self.explained)
        order = np.lexsort([squared_radii(self._crashes), counts])
        found, tested = list[Array](), np.zeros(len(self._sides), dtype=bool)
        for row in order[counts[order] > 0][:_MOST_COMPARED]:
            if (tested & self.suspects[row]).any() or len(found) >= tuning.MOST_TESTS:
                continue
            halves = np.array_split(np.flatnonzero(self.suspects[row]), min(counts[row], 2))
            points = [self._mirrored(self._crashes[row], half) for half in halves]
            found += [point for point in points if not np.isclose(made, point).all(axis=1).any()]
            tested |= self.suspects[row]
        return np.vstack([made[:0], *found])

    def _mirrored(self, crash: Array, kept: Indices) -> Array:
        free, point = self._space.free, crash.copy()
        basis = np.array([self._sides[index].along[free] for index in kept]).T
        part = basis @ np.linalg.lstsq(basis, crash[free], rcond=None)[0]
        others = crash[free] - part
        spread = math.sqrt(np.mean(others**2)) + 1e-300
        point[free] = _FURTHER * part - min(tuning.MIRRORED, tuning.SPREAD / spread) * others
        return point


def sides_of(scalars: Sequence[Scalar], space: Space) -> list[Side]:
    sides = []
    for scalar in scalars:
        column, still = int(np.abs(scalar.direction).argmax()), np.zeros(space.width)
        if column in space.discrete:
            sides += [Side(scalar, 1.0, value, still) for value in space.discrete[column]]
        else:
            along = scalar.direction if column in space.free else still
            sides += [Side(scalar, sign, None, sign * along) for sign in (1.0, -1.0)]
    return sides
