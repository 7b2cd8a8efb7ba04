"""Rough ground: verdicts that scatter, and mechanisms that nothing points to."""

import math

import numpy as np
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals


def scatter(u: Array) -> Array:
    """Uniform on 0 to 1, and a new number for the least change of the inputs, as rounding gives."""
    return np.abs(u @ np.arange(1, u.shape[1] + 1)) * 1e7 % 1


def stalls() -> rf.Problem:
    """A solver that now and then stalls on the stable side. Such runs carry half of Pf."""

    def fails(u: Array) -> Array:
        distance = 4.8 - (u[:, 0] + u[:, 1]) / math.sqrt(2)
        chance = 0.2 * np.exp(-distance.clip(0) / 0.22) * (distance < 1.2)
        return (distance < 0) | (scatter(u) < chance)

    return on_normals(8, fails, "failed")


def branch() -> rf.Problem:
    """The margin gives no sign of a corner that holds nearly all of Pf."""

    def margin(u: Array) -> Array:
        in_corner = (u[:, 8] > 2.4) & (u[:, 7] < -2.4)
        return np.where(in_corner, -1, 5.2 - u[:, :7].sum(axis=1) / math.sqrt(7))

    return on_normals(9, margin)


def far_input() -> rf.Problem:
    """One input must be far out while the others stay ordinary."""
    return on_normals(5, lambda u: u[:, 0] - (u[:, 1:] ** 2).sum(axis=1) > 3.5, "failed")


def hidden_steep() -> rf.Problem:
    """A shallow branch of the margin hides a steep one."""
    return on_normals(2, lambda u: np.minimum(0.2 * (5 - u[:, 0]), 10 * (3.5 - u[:, 1])))


def twenty_mechanisms() -> rf.Problem:
    return on_normals(20, lambda u: 4.5 - u.max(axis=1))


def _either(first: float, second: float) -> float:
    return float(first + second - first * second)


ROUGH = tuple(
    Benchmark(problem.__name__, problem, reference, source, 1000, on_request=True)
    for problem, reference, source in (
        (stalls, 1.672e-6, "quadrature"),
        (branch, _either(ndtr(-2.4) ** 2, ndtr(-5.2)), "closed form"),
        (far_input, 2.81e-6, "quadrature"),
        (hidden_steep, _either(ndtr(-5), ndtr(-3.5)), "closed form"),
        (twenty_mechanisms, float(1 - ndtr(4.5) ** 20), "closed form"),
    )
)
