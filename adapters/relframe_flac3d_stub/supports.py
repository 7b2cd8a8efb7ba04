"""Lining and bolts, reduced to springs on the gridpoints' freedoms.

A spring's stretch is a weighted sum of displacements. A bolt segment is one spring that yields
and breaks; a piece of lining is a beam, which is three: one axial and two in bending.
"""

import math
from typing import NamedTuple

import numpy as np

from .errors import CommandError
from .grid import NEXT, Array, Grid, cross

_ON_THE_EDGE = 1e-3  # of a zone's size: coordinates in data files are rounded


class Spring(NamedTuple):
    levers: dict[int, float]  # stretch per unit displacement of each freedom
    stiffness: float
    lowest: float = -math.inf
    highest: float = math.inf
    breaks_at: float = math.inf


class Element:
    """One segment of a bolt, or the lining on one face."""

    def __init__(self, kind: str, number: int, ends: Array, gridpoints: tuple[int, ...]) -> None:
        self.kind = kind
        self.number = number  # the id that the elements of one `create` share
        self.ends = ends  # (2, 2)
        self.gridpoints = gridpoints  # lining only
        self.properties: dict[str, float] = {}
        self.state = np.zeros((3 if gridpoints else 1, 2))  # force and stretch of its springs

    def required(self, name: str) -> float:
        if self.properties.get(name, 0.0) <= 0:
            raise CommandError(f"Structure {self.kind} {self.number} needs a positive {name}.")
        return self.properties[name]


class Supports:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.elements: list[Element] = []
        self.axes_are_fixed = False
        self.rotations: dict[int, int] = {}  # lined gridpoint -> its rotational freedom

    def next_number(self) -> int:
        return max((element.number for element in self.elements), default=0) + 1

    def add_lining(self, kind: str, number: int, faces: Array) -> None:
        for gridpoints in self.grid.edge_ends[faces].tolist():
            for gridpoint in gridpoints:
                self.rotations.setdefault(gridpoint, self.grid.points.size + len(self.rotations))
            ends = self.grid.points[gridpoints]
            self.elements.append(Element(kind, number, ends, tuple(gridpoints)))

    def add_bolt(self, kind: str, number: int, start: Array, end: Array, segments: int) -> None:
        nodes = np.linspace(start, end, segments + 1)
        self.elements += [Element(kind, number, nodes[i : i + 2], ()) for i in range(segments)]

    def springs(self, solid: Array) -> list[Spring]:
        """The springs of all elements, in the order of their `state`."""
        nodes = [element.ends for element in self.elements if not element.gridpoints]
        anchors = iter(self._anchors(np.reshape(nodes, (-1, 2)), solid))
        springs = []
        for element in self.elements:
            if element.gridpoints:
                springs += self._beam(element)
            else:
                springs.append(self._bar(element, next(anchors), next(anchors)))
        return springs

    def _beam(self, element: Element) -> list[Spring]:
        length, cos, sin = _direction(element)
        thickness = element.required("thickness")
        modulus = element.required("young") / (1 - element.properties.get("poisson", 0.0) ** 2)
        bending = modulus * thickness**3 / 12 / length
        a, b = element.gridpoints
        turn_a, turn_b = self.rotations[a], self.rotations[b]
        x, z = 2 * sin / length, -2 * cos / length
        along = {2 * a: -cos, 2 * a + 1: -sin, 2 * b: cos, 2 * b + 1: sin}
        sway = {turn_a: 1.0, turn_b: 1.0, 2 * a: -x, 2 * a + 1: -z, 2 * b: x, 2 * b + 1: z}
        return [
            Spring(along, modulus * thickness / length),
            Spring({turn_a: 1.0, turn_b: -1.0}, bending),
            Spring(sway, 3 * bending),
        ]

    def _bar(self, element: Element, start: dict[int, float], end: dict[int, float]) -> Spring:
        length, cos, sin = _direction(element)
        levers: dict[int, float] = {}
        for sign, weights in ((-1, start), (1, end)):
            for gridpoint, weight in weights.items():
                for freedom, part in ((2 * gridpoint, cos), (2 * gridpoint + 1, sin)):
                    levers[freedom] = levers.get(freedom, 0.0) + sign * weight * part
        stiffness = element.required("young") * element.required("cross-sectional-area") / length
        capacity = element.required("yield-tension")
        plastic_strain = element.properties.get("tensile-failure-strain") or math.inf
        return Spring(
            levers,
            stiffness / self.grid.thickness,
            -element.properties.get("yield-compression", 0.0) / self.grid.thickness,
            capacity / self.grid.thickness,
            capacity / stiffness + plastic_strain * length,
        )

    def _anchors(self, nodes: Array, solid: Array) -> list[dict[int, float]]:
        """For each bolt node, the gridpoints that it follows and their weights."""
        if not len(nodes):
            return []
        grid, zones = self.grid, np.flatnonzero(solid)
        outline, edges = grid.points[grid.quads[zones]], grid.edges[zones]
        # Twice the area between each node and each edge, which is negative on the outside.
        sides = np.column_stack([nodes, np.ones(len(nodes))]) @ np.stack(
            [-edges[..., 1].T, edges[..., 0].T, cross(outline, edges).T], axis=1
        )
        depth = sides.min(axis=0) / grid.areas[zones]
        hosts = depth.argmax(axis=1)
        for x, z in nodes[depth.max(axis=1) < -_ON_THE_EDGE][:1]:
            raise CommandError(f"The bolt node at x = {x:g}, z = {z:g} lies in no solid zone.")
        # Wachspress's coordinates: bilinear in a parallelogram, and linear along every edge.
        areas = np.maximum(sides[:, np.arange(len(nodes)), hosts].T, 0)
        weights = grid.triangle_areas[zones[hosts]] * areas[:, NEXT] * areas[:, [2, 3, 0, 1]]
        weights /= weights.sum(axis=1, keepdims=True)
        weights[weights < _ON_THE_EDGE] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        return [
            {gridpoint: weight for gridpoint, weight in zip(quad, row, strict=True) if weight}
            for quad, row in zip(grid.quads[zones[hosts]].tolist(), weights.tolist(), strict=True)
        ]


def _direction(element: Element) -> tuple[float, float, float]:
    (x0, z0), (x1, z1) = element.ends.tolist()
    length = math.hypot(x1 - x0, z1 - z0)
    return length, (x1 - x0) / length, (z1 - z0) / length
