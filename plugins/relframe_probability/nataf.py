"""The Nataf model: correlated inputs are maps of correlated standard normal scores.

Liu and Der Kiureghian, Probabilistic Engineering Mechanics 1 (1986) 105-112. In place of their
fitted formulas, a linear coefficient is summed as Mehler's series in the normal-space one.
"""

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from relframe import InputError
from relframe.plugin import Array, Distribution
from relframe_probability.correlated_normal import CorrelatedNormal, factor_of
from relframe_probability.fields import Field, at_a_point
from relframe_probability.hierarchical import Hierarchical
from relframe_probability.marginal import Marginal
from relframe_probability.spatial.crossed import Crossing

_GRID = np.linspace(-12, 12, 481)
_WEIGHTS = np.exp(-0.5 * _GRID**2) / np.exp(-0.5 * _GRID**2).sum()
_TERMS = 80


class _Scores(CorrelatedNormal):
    """It remembers what it was fitted to, so that a changed input costs only its own pairs."""

    inputs: Mapping[str, Distribution]
    matrix: Array


class _FieldScores(Distribution):
    """For fields that have measurements, or whose own coordinates do not match one by one."""

    def __init__(self, fields: Mapping[str, Field], factor: Array) -> None:
        # Measurements are placed in their own field's frame, so a measured field's layout counts.
        layout = min(fields.values(), key=lambda field: field.source.readings is None).site.layout
        for name, field in fields.items():
            if field.source.readings and not np.allclose(field.site.layout.points, layout.points):
                raise InputError(
                    f"'{name}' is correlated with another field that has measurements. Give both "
                    "the very same points and correlation lengths."
                )
        readings = {name: field.source.readings for name, field in fields.items()}
        self._crossing = Crossing(layout, readings, factor)
        self.size = sum(field.size for field in fields.values())
        self.members = {name: field.crossed(self._crossing) for name, field in fields.items()}
        """What stands in for the fields: this gives the coordinates of these."""

    def from_normal(self, u: Array) -> Array:
        return self._crossing.scores.from_normal(u)

    def to_normal(self, x: Array) -> Array:
        return self._crossing.scores.to_normal(x)

    def log_density(self, x: Array) -> Array:
        return self._crossing.scores.log_density(x)

    def pull_back(self, u: Array, gradient: Array) -> Array:
        return self._crossing.scores.pull_back(u, gradient)


def nataf(*, inputs: Any, matrix: Any, kind: str, before: Any = None) -> Distribution:
    """The joint normal scores behind a problem's `correlations`. It is not meant as an input."""
    if isinstance(before, _FieldScores):  # Too dear to condition again for a slight change.
        return before
    names = list(inputs)
    for first, second in np.argwhere(np.triu(matrix, 1)) if before is None else ():
        _check_pair(names[first], names[second], inputs, kind)
    if kind == "linear":
        in_normal_space = _from_linear(matrix, inputs, before)
    else:
        in_normal_space = 2 * np.sin(np.pi / 6 * matrix) if kind == "rank" else matrix.copy()
    np.fill_diagonal(in_normal_space, 1.0)
    factor = factor_of(in_normal_space)
    if factor is None:
        raise _contradiction(names, matrix, in_normal_space, kind)
    fields = {name: found for name, found in inputs.items() if isinstance(found, Field)}
    if before is None and fields and not _can_be_mixed(list(fields.values())):
        return _FieldScores(fields, factor)
    scores = _Scores(factor, inputs[names[0]].size or 1)
    scores.inputs, scores.matrix = inputs, in_normal_space
    return scores


def _can_be_mixed(fields: list[Field]) -> bool:
    """Whether they all make their scores from their coordinates in the same way."""
    sources = [field.source for field in fields]
    return not any(source.is_by_scale for source in sources) or all(
        source.is_by_scale and source.layout is sources[0].layout and source.readings is None
        for source in sources
    )


def _check_pair(first: str, second: str, inputs: Mapping[str, Distribution], kind: str) -> None:
    pair = f"The correlation of '{first}' and '{second}'"
    for name in (first, second):
        found = inputs[name]
        if found.atoms is not None:
            raise InputError(
                f"{pair}: '{name}' is discrete, so no coefficient says how they depend on each "
                f'other. Make it a parameter of the other input, as in mean = "{name}".'
            )
        if found.parents and kind != "normal_space":
            raise InputError(
                f"{pair}: '{name}' takes a parameter from another input, so its coefficient can "
                'only be of the kind "normal_space". Use that, or correlate its parents.'
            )
        if kind == "linear" and isinstance(found, Field) and not found.has_one_shape():
            raise InputError(
                f"{pair}: the shape of '{name}' differs from point to point, and so would the "
                'meaning of a linear coefficient. Use the kind "rank" or "normal_space".'
            )
        marginal = at_a_point(found)
        if isinstance(marginal, Hierarchical) and {first, second} & {*marginal.ancestors.random}:
            raise InputError(f"{pair} follows from the parameters of '{name}'. Remove it.")
        if found.size and not (isinstance(found, Marginal | Field) or found.parents):
            raise InputError(f"{pair}: the components of '{name}' may depend on each other.")
    one, other = inputs[first], inputs[second]
    if isinstance(one, Field) and isinstance(other, Field):
        alike = one.site.layout.is_like(other.site.layout)
    else:
        alike = one.size == other.size and isinstance(one, Field) == isinstance(other, Field)
    if not alike:
        raise InputError(
            f"{pair} needs two single numbers, two vectors of one size, or two fields with the "
            "same points and correlation lengths."
        )


def _from_linear(
    matrix: Array, inputs: Mapping[str, Distribution], before: _Scores | None
) -> Array:
    names = list(inputs)
    expansions = np.array([_expansion(name, at_a_point(found)) for name, found in inputs.items()])
    is_new = np.array([before is None or before.inputs[name] is not inputs[name] for name in names])
    first, second = np.nonzero(np.triu(matrix, 1) * (is_new | is_new[:, None]))
    wanted, series = matrix[first, second], (expansions[first] * expansions[second]).T
    series = series[: np.nonzero(np.abs(series).max(axis=1) > 1e-16)[0].max() + 1]
    least, most = (-1.0) ** np.arange(len(series)) @ series, series.sum(axis=0)
    for index in np.nonzero((wanted <= least) | (wanted >= most))[0]:
        raise InputError(
            f"'{names[first[index]]}' and '{names[second[index]]}' cannot have the linear "
            f"correlation {wanted[index]:g}: their distributions only reach from "
            f"{least[index]:.4f} to {most[index]:.4f}. Check the coefficient, and whether it is "
            'of the kind "rank" or "normal_space".'
        )
    found = np.zeros(len(wanted))
    for halving in range(1, 53):  # The linear coefficient rises with the normal-space one.
        found += np.sign(wanted - polyval(found, series, tensor=False)) * 0.5**halving
    result = np.eye(len(names)) if before is None else before.matrix.copy()
    result[first, second] = result[second, first] = found
    return result


def _expansion(name: str, marginal: Distribution) -> Array:
    is_built_in = isinstance(marginal, Marginal)
    if isinstance(marginal, Marginal):
        # The coefficient describes the ground. The tails of few tests may have no variance at all.
        marginal = marginal.as_tested()
    deviation = marginal.describe()[2]
    if math.isinf(deviation) or (is_built_in and math.isnan(deviation)):
        raise InputError(
            f"'{name}' has no finite deviation, and so no linear correlation. "
            'Give coefficients of the kind "rank".'
        )
    return (_hermite_series if is_built_in else _hermite_series.__wrapped__)(marginal)


@lru_cache(maxsize=1024)
def _hermite_series(marginal: Distribution) -> Array:
    """The standardised input, in orthonormal Hermite polynomials of its normal score."""
    x = marginal.from_normal(_GRID.copy())
    x = x - _WEIGHTS @ x
    return _hermite_polynomials() @ (_WEIGHTS * x) / math.sqrt(_WEIGHTS @ (x * x))


@cache
def _hermite_polynomials() -> Array:
    rows = [np.ones(len(_GRID)), _GRID]
    for degree in range(2, _TERMS):
        rows.append((_GRID * rows[-1] - math.sqrt(degree - 1) * rows[-2]) / math.sqrt(degree))
    return np.array(rows)


def _contradiction(names: list[str], given: Array, converted: Array, kind: str) -> InputError:
    """Name a set of inputs whose coefficients conflict, and from which none can be spared."""
    matrix = given if factor_of(given) is None else converted
    kept = list(range(len(names)))
    for index in reversed(range(len(names))):
        others = [other for other in kept if other != index]
        if factor_of(matrix[np.ix_(others, others)]) is None:
            kept = others
    listed = ", ".join(f"'{names[index]}'" for index in kept[:20]) + ", ..." * (len(kept) > 20)
    cause = (
        "contradict each other: their matrix is not positive definite"
        if matrix is given
        else f"are out of the Nataf model's reach as {kind} coefficients: converted to normal "
        "space, their matrix is not positive definite"
    )
    return InputError(
        f"The correlations among {listed} {cause}. Check their signs, or weaken them. "
        "A pair that is not given counts as uncorrelated."
    )
