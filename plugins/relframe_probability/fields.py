"""Normal and lognormal random fields, at given points."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from relframe import InputError
from relframe.plugin import Array, Distribution, Inputs
from relframe_probability.marginal import LOG_ROOT_TWO_PI
from relframe_probability.normal import lognormal, normal
from relframe_probability.parameters import Number
from relframe_probability.spatial.autocorrelation import Autocorrelation
from relframe_probability.spatial.layout import Layout, shared_layout
from relframe_probability.spatial.scores import Scores

MAX_POINTS = 10_000
_AXES = ("x", "y", "z")


class Field(Distribution):
    """One distribution at every point, whose normal scores are correlated in space."""

    def __init__(self, marginal: Distribution, layout: Layout, scores: Scores) -> None:
        self.marginal, self.layout, self.scores = marginal, layout, scores
        self.size, self.support, self.parents = scores.size, marginal.support, marginal.parents

    def from_normal(self, u: Array) -> Array:
        return self.marginal.from_normal(self.scores.from_normal(u))

    def to_normal(self, x: Array) -> Array:
        return self.scores.to_normal(self.marginal.to_normal(x))

    def log_density(self, x: Array) -> Array:
        scores = self.marginal.to_normal(x)
        inside = np.isfinite(scores).all(axis=1)
        scores = np.where(np.isfinite(scores), scores, 0.0)
        independent = (-0.5 * scores * scores - LOG_ROOT_TWO_PI).sum(axis=1)
        joint = self.marginal.log_density(x) + self.scores.log_density(scores) - independent
        return np.where(inside, joint, -np.inf)

    def pull_back(self, u: Array, gradient: Array) -> Array:
        scores = self.scores.from_normal(u)
        return self.scores.pull_back(u, self.marginal.pull_back(scores, gradient))

    def pull_to_parents(
        self, values: Mapping[str, Any], u: Array, gradient: Array
    ) -> dict[str, Array]:
        if not self.parents:
            return {}
        return self.marginal.pull_to_parents(values, self.scores.from_normal(u), gradient)

    def describe(self) -> tuple[str, float, float]:
        name, mean, std = self.marginal.describe()
        kind, given, parents = name.partition(" given ")
        return f"{kind} field{given}{parents}", mean, std

    def quantiles(self, u: Array) -> Array:
        return self.marginal.quantiles(u)

    def relevance(self) -> Array:
        return self.scores.relevance()

    def by_scale(self) -> "Field":
        scores = self.layout.by_scale
        return self if scores is self.scores else Field(self.marginal, self.layout, scores)

    def bind(self, ancestors: Inputs) -> "Field":
        return Field(self.marginal.bind(ancestors), self.layout, self.scores)

    def given(self, values: Mapping[str, Any]) -> "Field":
        return (
            Field(self.marginal.given(values), self.layout, self.scores) if self.parents else self
        )

    def varied(self, mean_factor: float, cov_factor: float) -> "Field | None":
        marginal = self.marginal.varied(mean_factor, cov_factor)
        return None if marginal is None else Field(marginal, self.layout, self.scores)


def at_a_point(distribution: Distribution) -> Distribution:
    return distribution.marginal if isinstance(distribution, Field) else distribution


def _factory(make_marginal: Callable[..., Distribution]) -> Callable[..., Field]:
    def field(
        *,
        points: Any,
        correlation_length: Any,
        mean: float | int | str,
        std: Number | str = None,
        cov: Number | str = None,
        lower: Number = None,
        upper: Number = None,
        autocorrelation: Literal["exponential", "squared_exponential"] = "exponential",
    ) -> Field:
        """A random field on points, by mean with cov or std, and a length for each direction."""
        axes, places = _places(points)
        marginal = make_marginal(
            mean=mean, std=std, cov=cov, lower=lower, upper=upper, size=len(places)
        )
        scaled = (places - places[0]) / _lengths(correlation_length, axes)
        layout = shared_layout(scaled, Autocorrelation(autocorrelation))
        return Field(marginal, layout, layout.point_by_point)

    return field


normal_field = _factory(normal)
lognormal_field = _factory(lognormal)


def _places(points: Any) -> tuple[tuple[str, ...], Array]:
    """The names of the directions, and a row for each point."""
    axes = None
    try:
        if hasattr(points, "keys"):
            columns = {str(key).lower(): key for key in points}
            axes = tuple(axis for axis in _AXES if axis in columns)
            points = np.column_stack([points[columns[axis]] for axis in axes])
        places = np.array(points, dtype=float)
    except (TypeError, ValueError):
        places = np.empty(0)
    places = places[:, None] if places.ndim == 1 else places
    if not (
        places.ndim == 2 and places.size and places.shape[1] <= 3 and np.isfinite(places).all()
    ):
        raise InputError(
            "A field's 'points' are rows of one to three finite coordinates, as in "
            "[[0, 0], [1, 0]], or columns named x, y and z. In a study they may be a table's name."
        )
    if len(places) > MAX_POINTS:
        raise InputError(
            f"The field has {len(places):,} points; the limit is {MAX_POINTS:,}. "
            "Let neighbouring zones share a point."
        )
    seen: dict[tuple[float, ...], int] = {}
    for number, place in enumerate(map(tuple, places.tolist()), 1):
        if seen.setdefault(place, number) != number:
            raise InputError(
                f"The field's points {seen[place]} and {number} are both at {place}. "
                "Remove one, or add the coordinate in which they differ."
            )
    return axes or _AXES[: places.shape[1]], places


def _lengths(given: Any, axes: tuple[str, ...]) -> Array:
    listed = given
    if isinstance(given, Mapping):
        listed = [given[axis] for axis in axes] if set(given) == set(axes) else []
    try:
        lengths = np.array(listed, dtype=float)
    except (TypeError, ValueError):
        lengths = np.array(math.nan)
    if lengths.shape not in ((), (len(axes),)) or not (lengths > 0).all():
        raise InputError(
            "A field's 'correlation_length' is a number above zero, or one for each direction of "
            f"its points ({', '.join(axes)}), not {given!r:.60}."
        )
    return lengths
