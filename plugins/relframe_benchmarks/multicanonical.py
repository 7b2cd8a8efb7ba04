"""The problems of Chen and Li's paper on subset multicanonical Monte Carlo, section 6."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals
from relframe_benchmarks.compiled import compiled


def two_discs() -> rf.Problem:
    return on_normals(2, lambda u: np.hypot(np.abs(u[:, 0]) - 8, u[:, 1] - 2) - 1)


def chi_square() -> rf.Problem:
    return on_normals(10, lambda u: 75 - (u * u).sum(axis=1))


def _ride(road: Array, travel: Array) -> None:
    """Fill in the suspension's travel after each classical Runge-Kutta step (eq. 6.2).

    Time is the first axis. The lines serve one car when compiled, and many at once in NumPy.
    """
    body_mass, wheel_mass, spring, tyre, damper, step = 20.0, 40.0, 400.0, 2000.0, 600.0, 0.01

    def rates(gap: Any, closing: Any, wheel: Any, speed: Any, ground: Any) -> Any:
        force = (spring * gap * gap) * gap + damper * closing
        lift = (force + tyre * (ground - wheel)) * (1 / wheel_mass)
        return closing, force * (-1 / body_mass) - lift, speed, lift

    def moved(state: Any, rate: Any, time: float) -> Any:
        return (
            state[0] + time * rate[0],
            state[1] + time * rate[1],
            state[2] + time * rate[2],
            state[3] + time * rate[3],
        )

    rest = 0.0 * road[0]
    state = (rest, rest, rest, rest)
    for index in range(len(road)):
        rate, following = state, state
        for reach, share in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            gap, closing, wheel, speed = moved(state, rate, reach * step)
            rate = rates(gap, closing, wheel, speed, road[index])
            following = moved(following, rate, share * step)
        state = following
        travel[index] = state[0]


def suspension_travel(u: Array) -> Array:
    """The distance between a quarter car's two masses, one column for each hundredth second."""
    road = np.ascontiguousarray(0.05 * u)
    travel = np.empty_like(road)
    if (ride := compiled(_ride)) is None:
        _ride(road.T, travel.T)
    else:
        for profile, response in zip(road, travel, strict=True):
            ride(profile, response)
    return travel


def quarter_car(limit: float) -> rf.Problem:
    return on_normals(100, lambda u: limit - np.abs(suspension_travel(u)).max(axis=1))


_SAMPLED = "importance sampling"
MULTICANONICAL = (
    Benchmark("two_discs", two_discs, 1.412e-13, "quadrature", 100_000),
    Benchmark("chi_square", chi_square, float(chdtrc(10, 75)), "closed form", 100_000),
    Benchmark("quarter_car198", partial(quarter_car, 0.0198), 1.13e-8, _SAMPLED, 100_000),
    Benchmark("quarter_car224", partial(quarter_car, 0.0224), 7.2e-11, _SAMPLED, 100_000),
)
