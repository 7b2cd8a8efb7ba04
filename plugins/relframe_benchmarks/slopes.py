"""Slopes in clay whose undrained strength is a random field.

Each fails along the weakest of many slip surfaces. The margin is the factor of safety less 1.
``benchmarks/slope_references.py`` computes the references. Lengths are in m, stresses in kPa.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal

import numpy as np

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark

_UNIT_WEIGHT = 20.0
_HEIGHT, _CREST, _TOE = 10.0, 20.0, 40.0  # The face falls from the crest's x to the toe's.
_WIDTH, _BASE = 60.0, -12.0  # The toe is at z = 0.
_ARC_STEPS = 400


@dataclass(frozen=True)
class Slope:
    points: Mapping[str, Array]
    surfaces: Array
    """A row for each slip surface. Its product with the strengths is that factor of safety."""
    mean: float
    cov: float
    lengths: Mapping[str, float]
    """Of the exponential autocorrelation of the strength's logarithm."""

    def problem(self, returns: Literal["margin", "failed"]) -> rf.Problem:
        def model(x: Mapping[str, Array]) -> Any:
            margin = (x["c"] @ self.surfaces.T).min(axis=1) - 1
            return margin if returns == "margin" else margin <= 0

        strength = rf.dist(
            "lognormal_field",
            mean=self.mean,
            cov=self.cov,
            points=self.points,
            correlation_length=self.lengths,
        )
        return rf.Problem(
            {"c": strength},
            rf.Function(model, returns=returns, vectorized=True),
            family=rf.family("strength_reduction", inputs=["c"]),
        )


def infinite_slope(mean: float, length: float) -> Slope:
    """5 m of clay on rock at 30 degrees, which may slide on the base of any of 200 layers."""
    depths = np.linspace(0.025, 5, 200)
    shear = _UNIT_WEIGHT * depths * np.sin(np.pi / 6) * np.cos(np.pi / 6)
    return Slope({"z": -depths}, np.diag(1 / shear), mean, 0.25, {"z": length})


def clay_slope(mean: float, horizontal: float, vertical: float) -> Slope:
    """10 m high at 1 in 2, on 12 m more of the same clay, in 1,020 cells of 1 m."""
    x, z, circles = _cells_and_circles()
    return Slope({"x": x, "z": z}, circles, mean, 0.3, {"x": horizontal, "z": vertical})


def _ground(x: Array) -> Array:
    return np.interp(x, [_CREST, _TOE], [_HEIGHT, 0.0])


@cache
def _cells_and_circles() -> tuple[Array, Array, Array]:
    """The cells' centres, and for each circle its resisting over its driving moment, by cell."""
    from scipy.spatial import KDTree

    x, z = np.meshgrid(np.arange(0.5, _WIDTH), np.arange(_BASE + 0.5, _HEIGHT), indexing="ij")
    in_ground = z < _ground(x)
    x, z = x[in_ground], z[in_ground]
    cells = KDTree(np.column_stack([x, z]))
    circles = []
    for entry in np.arange(2.0, _CREST, 2.5):
        for exit_ in np.arange(_TOE - 4, _WIDTH, 3.0):
            for half_angle in np.radians(np.arange(30, 76, 5)):
                arc_x, arc_z, centre_x, radius = _arc(entry, exit_, half_angle)
                depths = _ground(arc_x) - arc_z
                if arc_z.min() < _BASE or depths.min() < 0 or (np.diff(arc_x) <= 0).any():
                    continue
                driving = _UNIT_WEIGHT * np.sum(depths * (centre_x - arc_x) * np.gradient(arc_x))
                steps = np.bincount(cells.query(np.column_stack([arc_x, arc_z]))[1], None, len(x))
                circles.append(steps * (2 * half_angle / _ARC_STEPS) * radius**2 / driving)
    return x, z, np.array(circles)


def _arc(entry: float, exit_: float, half_angle: float) -> tuple[Array, Array, float, float]:
    """Evenly spaced points of a circle between two on the surface, its centre's x, its radius."""
    start, end = np.array([entry, exit_]) + 1j * _ground(np.array([entry, exit_]))
    centre = (start + end) / 2 + 1j * (end - start) / (2 * np.tan(half_angle))
    turns = 2 * half_angle * (np.arange(_ARC_STEPS) + 0.5) / _ARC_STEPS
    arc = centre + (start - centre) * np.exp(1j * turns)
    return arc.real, arc.imag, centre.real, abs(start - centre)


SLOPES: dict[str, tuple[Callable[[], Slope], float]] = {
    "infinite_slope_short": (partial(infinite_slope, 140.0, 0.5), 8.85e-6),
    "infinite_slope_long": (partial(infinite_slope, 130.0, 5.0), 1.143e-5),
    "clay_slope_short": (partial(clay_slope, 53.0, 10.0, 1.0), 1.687e-5),
    "clay_slope_long": (partial(clay_slope, 85.0, 40.0, 8.0), 1.799e-5),
}
"""Each slope, and its failure probability."""


def _problem(make: Callable[[], Slope], returns: Literal["margin", "failed"]) -> rf.Problem:
    return make().problem(returns)


_SOURCE = "importance sampling at every slip surface's design point"
FIELDS = tuple(
    benchmark
    for name, (make, pf) in SLOPES.items()
    for benchmark in (
        Benchmark(name, partial(_problem, make, "margin"), pf, _SOURCE, 500, on_request=True),
        Benchmark(
            f"{name}_pass_fail",
            partial(_problem, make, "failed"),
            pf,
            _SOURCE,
            1500,
            on_request=True,
        ),
    )
)
