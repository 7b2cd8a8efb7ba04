"""Finding design points: the failures nearest the origin."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.optimize import LbfgsInvHessProduct

from relframe.plugin import Array, Task

TOLERANCE = 1e-3
"""In standard deviations."""
_MOST_STEPS = 40
_MOST_HALVINGS = 8
_LONGEST_STEP = 4.0  # A solver may not survive what a nearly flat margin points to.
_FARTHEST = 30.0
_SAME_PLACE = 0.5
_MOST_RESTARTS = 12
_FRUITLESS_RESTARTS = 3


@dataclass(frozen=True)
class DesignPoint:
    point: Array
    gradient: Array
    """Of the margin, turned so that it is positive at the origin."""
    converged: bool

    @property
    def direction(self) -> Array:
        return -self.gradient / norm(self.gradient)

    @property
    def distance(self) -> float:
        return float(norm(self.point))


class Search:
    """Where the origin fails, the margin's sign is turned and the nearest safe point is sought."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.found: list[DesignPoint] = []
        """Nearest first."""
        origin = np.zeros(task.dimension)
        margins, gradients = task.gradient(origin[None])
        self.sign = -1 if margins[0] < 0 else 1
        self._descend(origin, self.sign * margins[0], self.sign * gradients[0], task.budget)

    def start_from(self, point: Array, limit: int) -> bool:
        """Search until the task has made `limit` calls. Tells if a new design point was found."""
        if self.task.calls + self.task.gradient_calls > limit:
            return False
        return self._descend(point, *self._linearised(point), limit)

    def explore(self, limit: int) -> bool:
        """Restart in other directions. Tells if the finds ran dry before the calls did."""
        task = self.task
        count = min((limit - task.calls) // 4, 20 + 4 * task.dimension, 200)
        if count < 2:
            return False
        directions = task.rng.standard_normal((count, task.dimension))
        if count >= 4 * task.dimension:  # One input alone is often a way to fail.
            axes = np.eye(task.dimension)
            directions[: 2 * task.dimension] = np.vstack([axes, -axes])
        if self.found:
            directions[-1] = -self.found[0].direction
        directions /= norm(directions, axis=1, keepdims=True)
        radius = self.found[0].distance + 1 if self.found else 5.0
        margins = self.sign * task.evaluate(radius * directions)
        # The opposite side is tried whatever its margin, for symmetry is common.
        order = [count - 1, *np.argsort(margins[:-1], kind="stable")]
        tried: list[Array] = []
        fruitless = 0
        for direction in directions[order]:
            known = tried + [design.direction for design in self.found]
            if any(direction @ other > 0.85 for other in known):
                continue
            if len(tried) == _MOST_RESTARTS or task.calls + 3 * task.gradient_calls > limit:
                return False
            tried.append(direction)
            fruitless = 0 if self.start_from(radius * direction, limit) else fruitless + 1
            if fruitless > _FRUITLESS_RESTARTS:
                break
        return True

    def _linearised(self, point: Array) -> tuple[float, Array]:
        margins, gradients = self.task.gradient(point[None])
        return self.sign * margins[0], self.sign * gradients[0]

    def _descend(self, point: Array, margin: float, gradient: Array, limit: int) -> bool:
        """The iteration of Hasofer, Lind, Rackwitz and Fiessler, with BFGS for the curvature."""
        moves, changes = np.empty((2, 0, len(point)))
        best = None
        for _ in range(_MOST_STEPS):
            if not (slope := norm(gradient)) or norm(point) > _FARTHEST:
                break
            normal, gap = gradient / slope, margin / slope
            if any(norm(point - design.point) < _SAME_PLACE for design in self.found):
                return False
            # A point on the far side of a bounded region is no design point.
            if abs(gap) < 30 * TOLERANCE and normal @ point <= TOLERANCE:
                aside = norm(point - (normal @ point) * normal)
                converged = bool(abs(gap) < TOLERANCE / 10 and aside < 5 * TOLERANCE)
                if converged or best is None or norm(point) < best.distance + 30 * TOLERANCE:
                    best = DesignPoint(point, gradient, converged)
                if converged:
                    break
            inverse = LbfgsInvHessProduct(moves, changes)
            inward, across = inverse.matvec(point), inverse.matvec(normal)
            multiplier = (gap - normal @ inward) / (normal @ across)
            step = -inward - multiplier * across
            step *= _LONGEST_STEP / max(float(norm(step)), _LONGEST_STEP)
            penalty = (2 * max(abs(multiplier), norm(point)) + 1) / slope
            trial = self._line_search(point, margin, gradient, step, penalty, limit)
            if trial is None:
                if not len(moves):
                    break
                moves, changes = moves[:0], changes[:0]
                continue
            move = trial[0] - point
            change = move + multiplier * (trial[2] - gradient) / slope
            # Far from the limit state the multiplier, and so the curvature, means little.
            if abs(gap) < 1 and move @ change > 0.05 * (move @ move):
                moves, changes = np.vstack([moves, move]), np.vstack([changes, change])
            point, margin, gradient = trial
        if best is None:
            return False
        self.found = sorted([*self.found, best], key=lambda design: design.distance)
        return True

    def _line_search(
        self, point: Array, margin: float, gradient: Array, step: Array, penalty: float, limit: int
    ) -> tuple[Array, float, Array] | None:
        """Halve the step until the merit of Zhang and Der Kiureghian (1995) falls."""
        task = self.task
        merit = point @ point / 2 + penalty * abs(margin)
        for _ in range(_MOST_HALVINGS):
            trial = point + step
            for corrected in (False, True):
                if task.calls + 1 + task.gradient_calls > limit:
                    return None
                value = self.sign * task.evaluate(trial[None])[0]
                if trial @ trial / 2 + penalty * abs(value) < merit:
                    value, slopes = self._linearised(trial)
                    if slopes.any():
                        return trial, value, slopes
                    break  # A plateau: come back to where there is a slope to follow.
                # A good step along a curved limit state leaves it, and needs bringing back.
                if corrected or abs(value) > norm(step) * norm(gradient) / 2:
                    break
                trial = trial - value * gradient / (gradient @ gradient)
            step = step / 2
        return None
