"""The family that divides the strengths by a safety factor ``s = exp(level)``.

Lidmar, Edelbro, Vatcher and Spross, Probabilistic Engineering Mechanics 74 (2023) 103501,
section 5.4, which treats independent lognormal strengths. Here they may have any distribution,
and depend on other inputs.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relframe import InputError
from relframe.plugin import Array, BoundFamily, Distribution, Family, Inputs, suggest
from relframe_probability.fields import Field, at_a_point
from relframe_probability.hierarchical import Hierarchical
from relframe_probability.normal import Lognormal
from relframe_probability.spatial.scores import batches

_RIGHT_ANGLE = 90.0
# If dividing what was measured makes the drift this many times longer, a level's whole step goes
# into contradicting the measurements, and no ladder of levels would reach failure.
_PINNED = 8.0
_CAPTION = "The probability of failure with the strengths divided by each factor."


class StrengthReduction(Family):
    """Divide strengths by a safety factor.

    Args:
        inputs: The inputs to divide, such as a cohesion or the tangent of a friction angle.
        angles: Friction angles in degrees, whose tangent is divided.
    """

    def __init__(self, *, inputs: Sequence[str] = (), angles: Sequence[str] = ()) -> None:
        self.inputs, self.angles = tuple(inputs), tuple(angles)
        names = self.inputs + self.angles
        if not names:
            raise InputError(
                'Strength reduction needs the strengths, such as inputs = ["c", "tan_phi"], or '
                'inputs = ["c"] with angles = ["phi"] for a friction angle in degrees.'
            )
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Strength reduction names '{name}' twice. Keep one.")

    def bind(self, inputs: Inputs) -> BoundFamily:
        for name in self.inputs + self.angles:
            _check_strength(name, inputs)
        for name in self.angles:
            _check_angle(name, inputs.distributions[name])
        strengths = self.inputs + self.angles
        _check_hierarchy(strengths, inputs)
        parents = {name for found in inputs.distributions.values() for name in found.parents}
        awkward = [
            name
            for name in strengths
            if name in self.angles or name in parents or not _log_std(inputs.distributions[name])
        ]
        # A lognormal that depends on an awkward strength is carried along with it.
        carried = inputs.block(awkward)[0].distributions if awkward else {}
        shifted = _Shifted([name for name in self.inputs if name not in carried], inputs)
        if not carried:
            return shifted
        return _Transported(
            shifted, inputs, [name for name in self.inputs if name in carried], self.angles
        )


def _log_std(strength: Distribution) -> float | None:
    """That of a plain lognormal or lognormal field, whose logarithm is linear in `u`."""
    marginal = at_a_point(strength)
    return marginal.log_std if type(marginal) is Lognormal and marginal.shift == 0 else None


def _drift(lognormals: Sequence[str], inputs: Inputs) -> tuple[Array, list[str]]:
    """How far the coordinates move for each unit of level, and the fields that stay pinned."""
    drift, pinned = np.zeros(inputs.dimension), []
    for name in lognormals:
        block, columns = inputs.block([name])
        strength = inputs.distributions[name]
        if len(block.distributions) == 1 and isinstance(strength, Lognormal):
            drift[columns] -= 1 / strength.log_std
        else:  # The move is the same from every point, so measure it from the medians.
            values = block.to_physical(np.zeros((1, block.dimension)))
            values[name] = values[name] / np.e
            move = np.where(_are_discrete(block), 0.0, block.to_normal(values)[0])
            if isinstance(strength, Field) and (eased := _eased(move, name, block)) is not None:
                move = eased
                pinned.append(name)
            drift[columns] += move
    return drift, pinned


def _eased(move: Array, name: str, block: Inputs) -> Array | None:
    """For a field that measurements pin down: the move that divides its mean, and keeps them."""
    field = block.distributions[name]
    assert isinstance(field, Field)
    crossing = field.source.crossing
    narrowing = (crossing or field.source).narrowing
    if narrowing is None:
        return None
    owners = np.repeat(
        list(block.distributions), [d.size or 1 for d in block.distributions.values()]
    )
    names = crossing.readings if crossing else [name]
    columns = np.concatenate([np.flatnonzero(owners == member) for member in names])
    unmeasured = narrowing.times(move[None, columns])
    if np.linalg.norm(move) < _PINNED * np.linalg.norm(unmeasured):
        return None
    eased = move.copy()
    eased[columns] = narrowing.times(unmeasured)[0]
    return eased


def _are_discrete(block: Inputs) -> NDArray[np.bool_]:
    """Their columns must stay as they are, since a value does not tell its point."""
    found = block.distributions.values()
    return np.repeat([one.atoms is not None for one in found], [one.size or 1 for one in found])


class _Shifted(BoundFamily):
    """Dividing lognormals, correlated or not, moves the coordinates by ``level * drift``."""

    label = "safety_factor"

    def __init__(self, lognormals: Sequence[str], inputs: Inputs) -> None:
        self.lognormals, self.inputs = lognormals, inputs

    @cached_property
    def _found(self) -> tuple[Array, list[str]]:
        """Left until it is used, since it needs the factor of each field."""
        return _drift(self.lognormals, self.inputs)

    @property
    def drift(self) -> Array:
        return self._found[0]

    @cached_property
    def caption(self) -> str:  # type: ignore[override]
        return _CAPTION + "".join(
            f" Near its measurements '{name}' is divided by less, so this is no factor of safety."
            for name in self._found[1]
        )

    @cached_property
    def half_square(self) -> float:
        return 0.5 * float(self.drift @ self.drift)

    def to_level(self, z: Array, level: float | Array) -> Array:
        return z + np.asarray(level)[..., None] * self.drift

    def from_level(self, u: Array, level: float | Array) -> Array:
        return u - np.asarray(level)[..., None] * self.drift

    def log_ratio(self, u: Array, levels: Array) -> Array:
        levels = np.asarray(levels)
        along = (u * self.drift).sum(axis=1, keepdims=True)
        return (along - self.half_square * levels) * levels


class _Transported(BoundFamily):
    """Any other strengths go to physical units, are divided there, and come back."""

    label = _Shifted.label

    def __init__(
        self, lognormals: _Shifted, inputs: Inputs, divided: Sequence[str], angles: Sequence[str]
    ) -> None:
        self.lognormals = lognormals
        self.block, self.columns = inputs.block([*divided, *angles])
        self.reductions = dict.fromkeys(divided, _divide) | dict.fromkeys(angles, _divide_tangent)
        self.capped = [
            name
            for name in self.reductions
            for end in inputs.distributions[name].support
            if 0 < abs(end) < (_RIGHT_ANGLE if name in angles else np.inf)
        ]

    @cached_property
    def caption(self) -> str:  # type: ignore[override]
        return self.lognormals.caption

    def to_level(self, z: Array, level: float | Array) -> Array:
        self._check_levels(level)
        u = self.lognormals.to_level(z, level)
        u[:, self.columns] = carried = self._carry(z[:, self.columns], np.asarray(level))
        if not np.isfinite(carried).all():
            name = self.block.coordinates[np.nonzero(~np.isfinite(carried))[1][0]]
            raise InputError(
                f"A safety factor of {np.exp(np.max(level)):.3g} carries '{name}' so far into its "
                "tail that its distribution cannot follow. Use smaller safety factors, or give "
                "it another distribution, such as a lognormal."
            )
        return u

    def from_level(self, u: Array, level: float | Array) -> Array:
        z = self.lognormals.from_level(u, level)
        z[:, self.columns] = self._carry(u[:, self.columns], -np.asarray(level))
        return z

    def log_ratio(self, u: Array, levels: Array) -> Array:
        self._check_levels(levels)
        parts = batches(max(len(u), 1), self.block.dimension * (len(levels) + 1))
        return np.concatenate([self._log_ratio(u[rows], levels) for rows in parts])

    def _log_ratio(self, u: Array, levels: Array) -> Array:
        # A level's density at x is the inputs' own at the value that is reduced to x, times the
        # stretch of that map. The first column, level 0, is the denominator.
        undone = -np.concatenate([[0.0], levels])
        values = self.block.to_physical(u[:, self.columns])
        values = {name: np.repeat(x, len(undone), axis=0) for name, x in values.items()}
        log_stretch = self._reduce(values, np.tile(undone, len(u)))
        log_density = (self.block.log_density(values) + log_stretch).reshape(len(u), len(undone))
        with np.errstate(invalid="ignore"):
            ratio = log_density[:, 1:] - log_density[:, :1]
        # A value that has rounded to the end of its support has no density to compare.
        ratio = np.where(np.isnan(ratio), np.where(undone[1:] == 0, 0.0, -np.inf), ratio)
        return ratio + self.lognormals.log_ratio(u, levels)

    def _carry(self, points: Array, level: Array) -> Array:
        values = self.block.to_physical(points)
        self._reduce(values, level)
        # Level 0 must return the very same points, or the store would not know them.
        stays = (level[..., None] == 0) | _are_discrete(self.block)
        return np.where(stays, points, self.block.to_normal(values))

    def _reduce(self, values: dict[str, Array], level: Array) -> Array:
        """Replace the strengths among the values. Returns the log of the Jacobian determinant."""
        log_stretch = np.zeros(())
        for name, reduction in self.reductions.items():
            is_vector = values[name].ndim == 2
            values[name], log_slope = reduction(
                values[name], level[..., None] if is_vector else level
            )
            log_stretch = log_stretch + (log_slope.sum(axis=1) if is_vector else log_slope)
        return log_stretch

    def _check_levels(self, levels: float | Array) -> None:
        if self.capped and np.any(np.less(levels, 0)):
            raise InputError(
                f"A safety factor below 1 would carry '{self.capped[0]}' past its bound. "
                "Use safety factors of 1 or more, or remove the bound."
            )


def _divide(x: Array, level: Array) -> tuple[Array, Array]:
    """The reduced values, and the log of their derivative."""
    return x * np.exp(-level), np.zeros(x.shape) - level


def _divide_tangent(degrees: Array, level: Array) -> tuple[Array, Array]:
    """As `_divide`. A right angle stays, and so does the far tail that lies beyond it."""
    radians = np.radians(degrees)
    rise, run = np.sin(radians) * np.exp(-level), np.cos(radians)
    is_acute = np.abs(degrees) < _RIGHT_ANGLE
    return (
        np.where(is_acute, np.degrees(np.arctan2(rise, run)), degrees),
        np.where(is_acute, -level - np.log(rise * rise + run * run), 0.0),
    )


def _check_strength(name: str, inputs: Inputs) -> None:
    if name in inputs.constants:
        raise InputError(
            f"Strength reduction names '{name}', which is a constant. "
            "Give it a distribution, or leave it out of the family."
        )
    if name not in inputs.distributions:
        raise InputError(
            f"Strength reduction names '{name}', which is no input. "
            f"{suggest(name, inputs.distributions)}"
        )
    if inputs.distributions[name].atoms is not None:
        raise InputError(
            f"Strength reduction cannot divide '{name}': it is discrete, and the reduced values "
            "would be impossible ones. Leave it out of the family."
        )
    low, high = inputs.distributions[name].support
    if low > 0 or high < 0:
        limit = f"below {low:g}" if low > 0 else f"above {high:g}"
        raise InputError(
            f"Strength reduction cannot divide '{name}': it is never {limit}, and the reduced "
            "values would be. Give it a distribution that reaches zero (such as a lognormal "
            "without shift or bounds), leave it out of the family, or use the family 'widening'."
        )


def _check_hierarchy(strengths: Sequence[str], inputs: Inputs) -> None:
    for name, child in inputs.distributions.items():
        for parent in child.parents:
            if parent in strengths and name not in strengths:
                raise InputError(
                    f"Strength reduction names '{parent}', a parameter of '{name}'. Dividing it "
                    f"would leave '{name}' as it is. Name '{name}', instead or as well."
                )
        marginal = at_a_point(child)
        if name in strengths and isinstance(marginal, Hierarchical) and marginal.ends_move:
            raise InputError(
                f"Strength reduction cannot divide '{name}': its bounds depend on other inputs, "
                "and the reduced values would pass them. Give it fixed bounds, leave it out of "
                "the family, or use the family 'widening'."
            )


def _check_angle(name: str, angle: Distribution) -> None:
    reach = np.abs(angle.quantiles(np.array([-2.33, 2.33])))  # 1 % lies beyond each.
    if reach.max() >= _RIGHT_ANGLE:
        _, mean, std = angle.describe()
        moments = (
            f" Its mean is {mean:.4g} and its deviation {std:.4g}: check these first (a cov is a "
            "fraction, so 10 % is 0.1)."
        )
        raise InputError(
            f"Strength reduction takes '{name}' for a friction angle, but it is often beyond 90 "
            f"degrees.{moments if np.isfinite([mean, std]).all() else ''} If it is as you meant, "
            "give it an 'upper' bound, or list it under 'inputs' if it is no angle."
        )
    if reach.max() < np.pi:
        raise InputError(
            f"Strength reduction takes '{name}' for a friction angle in degrees, but it is seldom "
            f"above {reach.max():.2g}. Give it in degrees, or list it under 'inputs' if it is "
            "the tangent."
        )
