"""Hamiltonian chains that move in step, so that each leapfrog step is one batch."""

import numpy as np

from relframe.plugin import Array, Task
from relframe_samplers.astpa.likelihood import Likelihood, in_scales

_MOST_LEAPS = 6
_LONGEST_LEAP = 3.0  # In standard deviations of any one input.
_LEAST_CURVATURE = 0.3  # The inputs' own density has 1.


class Chains:
    """Algorithm 1 of the paper; with `preconditioned`, Algorithm 2.

    Each chain has its own inverse mass ``W = root @ root.T``. Momenta are kept in the coordinates
    that `root` whitens, where the mass is the identity and no matrix has to be factorised.
    """

    def __init__(
        self, task: Task, starts: Array, likelihood: Likelihood, scale: float, preconditioned: bool
    ) -> None:
        self.task = task
        self.likelihood = likelihood
        self.scale = scale
        self.step = 0.7  # epsilon
        self.points = starts
        self.margins, self.gradients = task.gradient(starts)
        self.roots = (
            np.tile(np.eye(task.dimension), (len(starts), 1, 1)) if preconditioned else None
        )
        self._refusals = np.zeros(len(starts), dtype=int)
        self.leap_calls = len(starts) * task.gradient_calls

    def move(self, path_length: float, most_leaps: int, *, learn: bool = False) -> float:
        """One trajectory for each chain. Returns the mean probability of acceptance."""
        rng, count = self.task.rng, len(self.points)
        length = path_length * rng.uniform(0.9, 1.1)
        leaps = max(1, min(round(length / self.step), _MOST_LEAPS, most_leaps))
        # The chains share a step, and one in a stiffer region needs a short one now and then.
        steps = self.step * rng.uniform(0.5, 1.3, (count, 1))
        points, margins, gradients = self.points, self.margins, self.gradients
        momenta = rng.standard_normal(points.shape)
        energies = self._energies(points, margins, momenta)
        forces = self._forces(points, margins, gradients)
        sound = np.ones(count, dtype=bool)
        secants = []
        for _ in range(leaps):
            momenta = momenta + steps / 2 * forces
            shifts = self._coloured(steps * momenta)
            # A diverging trajectory is refused before it takes the model to absurd inputs.
            sound &= np.abs(shifts).max(axis=1) < _LONGEST_LEAP
            momenta[~sound] = 0
            points = points + np.where(sound[:, None], shifts, 0)
            margins, gradients = margins.copy(), gradients.copy()
            margins[sound], gradients[sound] = self.task.gradient(points[sound])
            before, forces = forces, self._forces(points, margins, gradients)
            secants.append((steps * momenta, before - forces))
            momenta = momenta + steps / 2 * forces
        gains = energies - self._energies(points, margins, momenta)
        chances = np.where(sound, np.exp(np.minimum(gains, 0)), 0)
        accepted = rng.random(count) < chances
        self.points = np.where(accepted[:, None], points, self.points)
        self.margins = np.where(accepted, margins, self.margins)
        self.gradients = np.where(accepted[:, None], gradients, self.gradients)
        self._refusals = np.where(accepted, 0, self._refusals + 1)
        if learn and self.roots is not None:
            moves, changes = np.array(secants).transpose(1, 2, 0, 3)
            for chain in np.flatnonzero(accepted):
                update_root(self.roots[chain], moves[chain], changes[chain])
        return float(chances.mean())

    def rescue_stragglers(self) -> None:
        """Put chains that the annealing has left on a slope too steep to step on beside others."""
        costs = -self.likelihood.log(in_scales(self.margins, self.scale))
        usual = np.median(costs)
        stranded = (self._refusals >= 3) & (costs > 2 * usual + 10)
        sources = np.arange(len(costs))
        sources[stranded] = self.task.rng.choice(sources[costs <= usual], stranded.sum())
        self.points, self.margins = self.points[sources], self.margins[sources]
        self.gradients = self.gradients[sources]
        self._refusals[stranded] = 0

    def _energies(self, points: Array, margins: Array, momenta: Array) -> Array:
        log_likelihood = self.likelihood.log(in_scales(margins, self.scale))
        return 0.5 * np.sum(points**2 + momenta**2, axis=1) - log_likelihood

    def _forces(self, points: Array, margins: Array, gradients: Array) -> Array:
        slopes = self.likelihood.log_slope(in_scales(margins, self.scale))
        forces = slopes[:, None] * in_scales(gradients, self.scale) - points
        return forces if self.roots is None else (forces[:, None] @ self.roots)[:, 0]

    def _coloured(self, moves: Array) -> Array:
        return moves if self.roots is None else (self.roots @ moves[:, :, None])[:, :, 0]


def update_root(root: Array, moves: Array, changes: Array) -> None:
    """BFGS (eq. 9) on a square root of the inverse Hessian, in place.

    Rows are moves and the changes that they made in the gradient of minus the log density, both
    in the coordinates that `root` whitens.
    """
    for move, change in zip(moves, changes, strict=True):
        shift, curvature = root @ move, move @ change
        if curvature <= _LEAST_CURVATURE * (shift @ shift):
            continue
        turn = move / np.sqrt((move @ move) * curvature) - change / curvature
        root += np.outer(shift, turn)
        # The later rows follow into the new coordinates.
        changes += np.outer(changes @ move, turn)
        moves -= np.outer(moves @ turn, move) / (1 + turn @ move)
