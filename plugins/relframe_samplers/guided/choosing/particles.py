"""Find where the imitation has a target's probability. This costs no solver run.

A draw from the inputs is moved to the nearest point that fails and agrees with the readings
(randomised maximum likelihood: Oliver, He and Reynolds, 1996). The search for that point starts
from many places, so each mechanism that any member knows gets its particles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from relframe.plugin import Array
from relframe.sampling import resample
from relframe_samplers.arrays import Flags, Indices, crowding, unit_rows
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.imitation import Imitation
from relframe_samplers.guided.learning.limit_state import linearised
from relframe_samplers.guided.space import Space, Stratum
from relframe_samplers.guided.targets import Target

# The share of each Newton step along the limit state. Whole ones overshoot where it is curved.
_DAMPING = (1.0, 1.0, 0.7, 0.45, 0.25, 0.1, 0.0, 0.0)
_MORE_STEPS, _ENOUGH = 30, 0.3  # After a failed run, until this share of the particles arrives.
_LONGEST_STEP = 3.0
_ARRIVED = 0.5  # A particle within this forecast distance has reached the limit state.


@dataclass(frozen=True)
class Particles:
    points: Array
    normals: Array
    """Unit vectors toward the stable side; zero for a point that is on no limit state."""
    directions: Array
    """``(n, k, width)``: the directions in which the target density differs from the inputs'."""
    errors: Array
    """The error of the limit state's position at each point, in standard deviations."""
    arrived: Flags

    def __getitem__(self, rows: Flags | slice) -> "Particles":
        return Particles(*(part[rows] for part in vars(self).values()))

    @property
    def betas(self) -> Array:
        """The reliability index of the tangent plane at each point, as in FORM."""
        return -np.einsum("ij,ij->i", self.points, self.normals)


def find_particles(
    imitation: Imitation,
    space: Space,
    target: Target,
    strata: Sequence[Stratum],
    failures: Array,
    reach: float,
    each: int,
    rng: np.random.Generator,
) -> list[Particles]:
    """Find `each` particles in each stratum, with no input beyond `reach`.

    `failures` are failed runs, from which some particles start.
    """
    pairs = [_starts(imitation, space, target, own, failures, each, rng) for own in strata]
    draws, points = map(np.vstack, zip(*pairs, strict=True))
    members = np.arange(len(points)) % tuning.MEMBERS
    followed = [_followed(imitation, group, points, members, rng) for group in target.groups]
    sides = len(followed)
    arrived = np.zeros(len(points), dtype=bool)
    for turn, damping in enumerate(_DAMPING + (0.0,) * _MORE_STEPS * bool(len(failures))):
        # In a narrow valley the steps go from wall to wall, and many more are needed.
        if turn >= len(_DAMPING) and arrived.mean() > _ENOUGH:
            break
        found = [_side(imitation, space, own, points, members) for own in followed]
        if target.observed and imitation.readings.is_fitted:
            found.append(_readings(imitation, space, points, members))
        values, gradients = (np.concatenate(part, axis=1) for part in zip(*found, strict=True))
        lengths = np.linalg.norm(gradients[:, :sides], axis=2) + 1e-9
        values[:, :sides] /= lengths
        gradients[:, :sides] /= lengths[:, :, None]
        arrived = values[:, :sides].max(axis=1) < _ARRIVED
        step = _nearest(damping * (draws - points), values, gradients, sides, damping)
        step *= _LONGEST_STEP / np.maximum(np.linalg.norm(step, axis=1), _LONGEST_STEP)[:, None]
        points[:, space.free] = (points + step)[:, space.free].clip(-reach, reach)
    gradients[:, :sides] *= np.abs(values[:, :sides, None]) < _ARRIVED
    gradients /= np.maximum(np.linalg.norm(gradients, axis=2, keepdims=True), 1)
    errors = np.zeros(len(points))
    for (index, member), rows in _by_follower(followed[0], members).items():
        errors[rows] = imitation.limit_states[index].forecast(points[rows], member)[1]
    every = Particles(points, gradients[:, 0], gradients, errors / lengths[:, 0], arrived)
    return [every[start : start + each] for start in range(0, len(points), each)]


def _starts(
    imitation: Imitation,
    space: Space,
    target: Target,
    stratum: Stratum,
    failures: Array,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draws and their starting points: a third each at the draw, far out, and at a failed run."""
    draws = space.placed(rng.standard_normal((count, space.width)), stratum, rng)[0]
    starts, third = draws.copy(), count // 3
    if target.parts:
        starts[:third, space.free] *= rng.uniform(1.5, 4, (third, 1))
        own = failures[stratum.holds(failures)]
        if len(own := own if len(own) else failures):
            # A mechanism with two failures needs its particles as much as one with fifty.
            shares = crowding(unit_rows(own := own[:, space.free]), tuning.ALIKE) ** -1
            starts[-third:, space.free] = rng.permutation(own[resample(shares, third, rng)])
    return draws, starts


def _followed(
    imitation: Imitation,
    group: list[int],
    points: Array,
    members: Indices,
    rng: np.random.Generator,
) -> Indices:
    """The limit state that each particle follows: the nearest, or for some a random one."""
    fitted = [index for index in group if imitation.limit_states[index].is_fitted] or group
    if len(fitted) == 1:
        return np.full(len(points), fitted[0])
    distances = np.empty((len(fitted), len(points)))
    for member in range(tuning.MEMBERS):
        own = members == member
        for row, index in zip(distances, fitted, strict=True):
            row[own] = imitation.limit_states[index].distance(points[own], member)
    return np.array(fitted)[(distances - 10 * (rng.random(distances.shape) < 0.2)).argmin(axis=0)]


def _by_follower(followed: Indices, members: Indices) -> dict[tuple[int, int], Flags]:
    pairs = set(zip(followed.tolist(), members.tolist(), strict=True))
    return {(index, member): (followed == index) & (members == member) for index, member in pairs}


def _side(
    imitation: Imitation, space: Space, followed: Indices, points: Array, members: Indices
) -> tuple[Array, Array]:
    values, gradients = np.empty((len(points), 1)), np.empty((len(points), 1, space.width))
    for (index, member), rows in _by_follower(followed, members).items():
        distance = partial(imitation.limit_states[index].distance, member=member)
        values[rows], gradients[rows] = linearised(distance, points[rows], space.free)
    return values, gradients


def _readings(
    imitation: Imitation, space: Space, points: Array, members: Indices
) -> tuple[Array, Array]:
    """Residuals and their gradients, over the combined error of measurement and forecast."""
    found = []
    for member in range(tuning.MEMBERS):
        own, readings = points[members == member], imitation.readings
        values, gradients = linearised(partial(readings.residuals, member=member), own, space.free)
        errors = np.hypot(1, readings.errors(own, member))
        found.append((values / errors, gradients / errors[:, :, None]))
    back = np.argsort(np.argsort(members, kind="stable"))
    values, gradients = (np.concatenate(part)[back] for part in zip(*found, strict=True))
    return values, gradients


def _nearest(pull: Array, values: Array, gradients: Array, sides: int, damping: float) -> Array:
    """The step nearest to `pull` that fits the linearised readings and limit states.

    The first `sides` columns are limit states. They are inequalities: a point may lie beyond them.
    """
    expected = values + np.einsum("nmd,nd->nm", gradients, pull)
    gram = gradients @ gradients.transpose(0, 2, 1)
    softness = np.full(values.shape, 1 / max(damping, 1e-3))
    softness[:, :sides] = np.where(np.abs(gradients[:, :sides]).any(axis=2), 1e-6, 1e18)
    for _ in range(2):
        system = gram + softness[:, :, None] * np.eye(values.shape[1])
        forces = np.linalg.solve(system, expected[:, :, None])[:, :, 0]
        # Release a constraint that is already met.
        softness[:, :sides][forces[:, :sides] < 0] = 1e18
    return pull - np.einsum("nmd,nm->nd", gradients, forces)
