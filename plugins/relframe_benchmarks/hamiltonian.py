"""The problems of Nikbakht and Papakonstantinou's paper on ASTPA, section 5, with gradients."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals

_ROOT_HALF = math.sqrt(0.5)


def parabola() -> rf.Problem:
    return on_normals(
        2,
        lambda u: 6 - u[:, 1] - 0.3 * (u[:, 0] - 0.1) ** 2,
        gradient=lambda u: np.column_stack([-0.6 * (u[:, 0] - 0.1), np.full(len(u), -1.0)]),
    )


def four_branch() -> rf.Problem:
    """Equation 12, with the sum of the inputs in the last term of its first two branches."""

    def branches(u: Array) -> tuple[Array, Array]:
        total, difference = u[:, 0] + u[:, 1], u[:, 0] - u[:, 1]
        curved = 3 + 0.1 * difference**2 - _ROOT_HALF * np.abs(total)
        return curved, 7 * _ROOT_HALF - np.abs(difference)

    def gradient(u: Array) -> Array:
        total, difference = u[:, 0] + u[:, 1], u[:, 0] - u[:, 1]
        on_curved = np.less_equal(*branches(u))
        by_total = np.where(on_curved, -np.copysign(_ROOT_HALF, total), 0)
        by_difference = np.where(on_curved, 0.2 * difference, -np.copysign(1, difference))
        return np.column_stack([by_total + by_difference, by_total - by_difference])

    return on_normals(2, lambda u: np.minimum(*branches(u)), gradient=gradient)


def _swing(x: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """The oscillator's stiffness, its frequency, and its signed peak displacement."""
    stiffness = x["k1"] + x["k2"]
    # Ten deviations out, a normal stiffness or mass is negative. The margin must still exist.
    frequency = np.sqrt(np.abs(stiffness / x["mass"]))
    return stiffness, frequency, 2 * x["force"] / stiffness * np.sin(frequency * x["duration"] / 2)


def _impulse_gradient(x: Mapping[str, Array]) -> dict[str, Array]:
    stiffness, frequency, peak = _swing(x)
    angle, side = frequency * x["duration"] / 2, np.sign(peak)
    by_angle = -side * 2 * x["force"] / stiffness * np.cos(angle)
    by_stiffness = (np.abs(peak) + by_angle * angle / 2) / stiffness
    return {
        "mass": -by_angle * angle / (2 * x["mass"]),
        "k1": by_stiffness,
        "k2": by_stiffness,
        "yield_displacement": np.full_like(peak, 3),
        "duration": by_angle * frequency / 2,
        "force": -side * 2 / stiffness * np.sin(angle),
    }


def impulse(mean_force: float) -> rf.Problem:
    """An undamped oscillator under a rectangular pulse (eq. 13 and Table 3)."""
    moments = {
        "mass": (1, 0.05),
        "k1": (1, 0.1),
        "k2": (0.1, 0.1),
        "yield_displacement": (0.5, 0.1),
        "duration": (1, 0.2),
        "force": (mean_force, 1 / 6),
    }
    return rf.Problem(
        {name: rf.dist("normal", mean=mean, cov=cov) for name, (mean, cov) in moments.items()},
        rf.Function(
            lambda x: 3 * x["yield_displacement"] - np.abs(_swing(x)[2]),
            vectorized=True,
            gradient=_impulse_gradient,
        ),
    )


def duhamel_matrix() -> Array:
    """A row for each instant: the damped oscillator's displacement per unit of each input."""
    frequency, damping, step = 7.85, 0.02, 0.05
    damped = frequency * math.sqrt(1 - damping**2)
    times = step * np.arange(101)
    lag = np.maximum(times[:, None] - times, 0)
    response = np.exp(-damping * frequency * lag) * np.sin(damped * lag) / damped
    return response * step * math.sqrt(2 * math.pi / step)


def white_noise(limit: float) -> rf.Problem:
    matrix = duhamel_matrix()
    return on_normals(
        101,
        lambda u: limit - (u @ matrix.T).max(axis=1),
        gradient=lambda u: -matrix[(u @ matrix.T).argmax(axis=1)],
    )


_SAMPLED = "importance sampling"
HAMILTONIAN = (
    Benchmark("parabola", parabola, 3.942e-5, "quadrature", 4_400),
    Benchmark("four_branch", four_branch, 2.223e-3, "quadrature", 5_700),
    Benchmark("impulse60", partial(impulse, 0.6), 9.11e-6, _SAMPLED, 5_100),
    Benchmark("impulse45", partial(impulse, 0.45), 1.518e-8, _SAMPLED, 7_500),
    Benchmark("white_noise18", partial(white_noise, 1.8), 2.55e-6, _SAMPLED, 11_000),
    Benchmark("white_noise20", partial(white_noise, 2.0), 1.13e-7, _SAMPLED, 13_600),
)
