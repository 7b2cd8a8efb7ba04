"""A slope's cross-section as a study describes it. Any number may be an expression of inputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from relframe import InputError
from relframe.external import Expression
from relframe.plugin import Crash, suggest

Point = tuple[float, float]
Line = tuple[Point, ...]

_SOIL_LIMITS = {
    "unit_weight": (lambda value: value > 0, "above 0"),
    "cohesion": (lambda value: value >= 0, "0 or more"),
    "friction": (lambda value: 0 <= value < 90, "from 0 to under 90 degrees"),
    "young": (lambda value: value > 0, "above 0"),
    "poisson": (lambda value: 0 <= value < 0.5, "from 0 to under 0.5"),
}
ELASTICITY = ("young", "poisson")


@dataclass(frozen=True)
class Layer:
    bottom: Line
    soil: Mapping[str, float]


@dataclass(frozen=True)
class Section:
    """The numbers of one run. Every line spans the ground from left to right."""

    ground: Line
    layers: tuple[Layer, ...]
    water_table: Line
    water_weight: float
    circles: tuple[tuple[Point, float], ...]
    """Centres and radii."""


class _Number:
    def __init__(self, given: Any, place: str) -> None:
        self.place = place
        if isinstance(given, bool) or not isinstance(given, str | int | float):
            raise InputError(f"{place} is {given!r:.60}. Give a number or a quoted expression.")
        self._text = given if isinstance(given, str) else repr(float(given))
        try:
            self._expression = Expression(self._text)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self.names = self._expression.names

    def __call__(self, inputs: Mapping[str, Any]) -> float:
        values = {name: np.asarray(inputs[name])[None] for name in self.names}
        value = float(self._expression.evaluate(values, 1)[0])
        if not math.isfinite(value):
            raise Crash(f"{self.place} is {value}")
        return value

    def __repr__(self) -> str:
        return self._text


class Description:
    """The keys of the model, checked. Its `repr` holds all that they mean."""

    def __init__(
        self,
        ground: Any,
        layers: Sequence[Mapping[str, Any]],
        water_table: Any,
        water_weight: Any,
        circles: Sequence[Mapping[str, Any]],
        is_elastic: bool,
    ) -> None:
        self._numbers: list[_Number] = []
        if not isinstance(ground, list | tuple) or not layers:
            raise InputError("A slope needs 'ground', a list of points [x, y], and a layer.")
        self._ground = self._line(ground, "ground")
        self._water_table = None if water_table is None else self._line(water_table, "water_table")
        self._water_weight = self._number(water_weight, "water_weight")
        soil = [key for key in _SOIL_LIMITS if is_elastic or key not in ELASTICITY]
        self._layers = []
        for place, layer in _tables(layers, "layer", ["bottom", *soil], ["name", *ELASTICITY]):
            properties = {key: self._number(layer[key], f"{place}, {key}") for key in soil}
            self._layers.append((self._line(layer["bottom"], f"{place}, bottom"), properties))
        self._circles = [
            [self._point(circle[key], f"{place}, {key}") for key in ("centre", "through")]
            for place, circle in _tables(circles, "circle", ["centre", "through"], [])
        ]

    def __repr__(self) -> str:
        water = (self._water_table, self._water_weight)
        return repr((self._ground, self._layers, water, self._circles))

    def names(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        """Of the inputs that it reads. Any other name is an error."""
        for number in self._numbers:
            for name in sorted(number.names - inputs.keys()):
                raise InputError(f"{number.place}: '{name}' is no input. {suggest(name, inputs)}")
        return frozenset().union(*(number.names for number in self._numbers))

    def section(self, inputs: Mapping[str, Any]) -> Section:
        """Raises `Crash` for numbers that describe no slope."""
        ground = _filled(self._ground, inputs, None)
        span = (ground[0][0], ground[-1][0])
        layers = []
        for bottom, properties in self._layers:
            soil = {key: number(inputs) for key, number in properties.items()}
            for key, value in soil.items():
                is_allowed, allowed = _SOIL_LIMITS[key]
                if not is_allowed(value):
                    raise Crash(f"{properties[key].place} is {value:g}, but must be {allowed}")
            layers.append(Layer(_filled(bottom, inputs, span), soil))
        water_table = _filled(self._water_table, inputs, span) if self._water_table else ()
        circles = []
        for points in self._circles:
            centre, through = ((x(inputs), y(inputs)) for x, y in points)
            circles.append((centre, math.dist(centre, through)))
        if (water_weight := self._water_weight(inputs)) <= 0:
            raise Crash(f"water_weight is {water_weight:g}, but must be above 0")
        return Section(ground, tuple(layers), water_table, water_weight, tuple(circles))

    def _number(self, given: Any, place: str) -> _Number:
        self._numbers.append(_Number(given, place))
        return self._numbers[-1]

    def _point(self, given: Any, place: str) -> list[_Number]:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise InputError(f"{place} is {given!r:.60}. Give a point as [x, y].")
        return [self._number(part, place) for part in given]

    def _line(self, given: Any, place: str) -> _Number | list[list[_Number]]:
        """A level, or points."""
        if not isinstance(given, list | tuple):
            return self._number(given, place)
        if len(given) < 2:
            raise InputError(f"{place} needs two points or more, from left to right.")
        return [self._point(point, f"{place}, point {n}") for n, point in enumerate(given, 1)]


def _tables(
    tables: Sequence[Mapping[str, Any]], kind: str, needed: list[str], optional: list[str]
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for number, table in enumerate(tables, 1):
        place = f"{kind} {table.get('name', number)!r}"
        for key in sorted(table.keys() - {*needed, *optional}):
            raise InputError(f"{place} has no key '{key}'. {suggest(key, [*needed, *optional])}")
        for key in needed:
            if key not in table:
                raise InputError(f"{place} needs the key '{key}'.")
        yield place, table


def _filled(
    line: _Number | list[list[_Number]], inputs: Mapping[str, Any], span: Point | None
) -> Line:
    """Where a line ends short of the ground's `span`, it goes on level."""
    if isinstance(line, _Number):
        assert span is not None
        return tuple((x, line(inputs)) for x in span)
    points = [(x(inputs), y(inputs)) for x, y in line]
    for (left, right), (x, _) in zip(pairwise(points), line[1:], strict=True):
        if right[0] <= left[0]:
            raise Crash(f"{x.place} is at x = {right[0]:g}, which is not right of the one before")
    if span is None:
        return tuple(points)
    xs, ys = zip(*points, strict=True)
    inside = [x for x in xs if span[0] < x < span[1]]
    return tuple((x, float(np.interp(x, xs, ys))) for x in (span[0], *inside, span[1]))
