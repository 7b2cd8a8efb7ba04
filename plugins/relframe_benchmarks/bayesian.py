"""Updating problems, from Betz et al. (2018), section 5. Each reference is the evidence."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark

_STOREY_STIFFNESS = 29.7e6
_STOREY_MASSES = (16.5e3, 16.1e3)
_MEASURED_FREQUENCIES = (3.13, 9.83)


def measured_inputs(dimension: int, value: float, error: float) -> rf.Problem:
    """Examples 1a, 1b and 2: each standard normal input is measured once."""
    return rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=dimension)},
        rf.Function(
            lambda x: _log_normal_density(x["u"] - value, error).sum(axis=1),
            returns="log_likelihood",
            vectorized=True,
        ),
    )


def measured_sum(dimension: int = 100) -> rf.Problem:
    """Section 5.5: the scaled sum of the inputs is measured, so their number does not matter."""
    return rf.Problem(
        {"u": rf.dist("normal", mean=0, std=1, size=dimension)},
        rf.Function(
            lambda x: _log_normal_density(x["u"].sum(axis=1) / math.sqrt(dimension) - 4, 0.2),
            returns="log_likelihood",
            vectorized=True,
        ),
    )


def frame() -> rf.Problem:
    """Example 3: two storeys' stiffness from two frequencies. The posterior has two modes."""
    return rf.Problem(
        {
            "lower": rf.dist("lognormal", mean=_lognormal_mean(mode=1.3, std=1), std=1),
            "upper": rf.dist("lognormal", mean=_lognormal_mean(mode=0.8, std=1), std=1),
        },
        rf.Function(
            lambda x: _frequency_fit(x["lower"], x["upper"]),
            returns="log_likelihood",
            vectorized=True,
        ),
    )


def _frequency_fit(lower: Array, upper: Array) -> Array:
    k1, k2 = lower * _STOREY_STIFFNESS, upper * _STOREY_STIFFNESS
    m1, m2 = _STOREY_MASSES
    half_trace = ((k1 + k2) / m1 + k2 / m2) / 2
    gap = np.sqrt(half_trace**2 - k1 * k2 / (m1 * m2))
    eigenvalues = np.column_stack([half_trace - gap, half_trace + gap])
    misfit = eigenvalues / (2 * math.pi * np.array(_MEASURED_FREQUENCIES)) ** 2 - 1
    return np.asarray(-0.5 * np.sum((16 * misfit) ** 2, axis=1))


def _lognormal_mean(mode: float, std: float) -> float:
    return float(brentq(lambda mean: mean / (1 + (std / mean) ** 2) ** 1.5 - mode, mode, 10))


def _log_normal_density(deviation: Array, std: float) -> Array:
    return -0.5 * (deviation / std) ** 2 - math.log(std * math.sqrt(2 * math.pi))


def _evidence(dimension: int, value: float, error: float) -> float:
    return math.exp(dimension * _log_normal_density(np.array(value), math.hypot(1, error)))


def _closed_form(name: str, budget: int, *measurement: Any) -> Benchmark:
    problem = partial(measured_inputs, *measurement)
    return Benchmark(name, problem, _evidence(*measurement), "closed form", budget)


# The budgets are what the published 1,000 samples a level cost.
BAYESIAN = (
    _closed_form("bayes_1a", 3_400, 1, 3, 0.3),
    _closed_form("bayes_1b", 6_500, 1, 5, 0.2),
    _closed_form("bayes_2", 4_400, 12, 0.462, 0.6),
    Benchmark("bayes_3", frame, 1.510e-3, "quadrature", 3_700),
    Benchmark("bayes_sum", measured_sum, _evidence(1, 4, 0.2), "closed form", 4_800),
)
