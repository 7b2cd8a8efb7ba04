"""Problems whose model only says whether it failed."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals

# The tunnel's inputs (Lidmar et al., 2023, Table 1): the mean, and the CoV in cases 1 to 3.
_ROCK = {
    "young": (2e9, (0.5, 0.25, 0.25)),
    "poisson": (0.25, (0.1, 0.1, 0.1)),
    "cohesion": (0.5e6, (0.4, 0.4, 0.4)),
    "tan_phi": (math.tan(math.radians(33)), (0.4, 0.4, 0.4)),
    "sx": (25.1e6, (0.2, 0.3, 1.5)),
    "sx_gradient": (0.082e6, (0.15, 0.15, 0.25)),
    "sy": (11.3e6, (0.2, 0.3, 1.5)),
    "sy_gradient": (0.033e6, (0.15, 0.15, 0.25)),
    "sz": (6.5e6, (0.12, 0.12, 0.5)),
    "sz_gradient": (0.026e6, (0.12, 0.12, 0.25)),
}


def _on_rock(case: int, fails: Callable[[Mapping[str, Array]], Any]) -> rf.Problem:
    return rf.Problem(
        {
            name: rf.dist("lognormal", mean=mean, cov=covs[case - 1])
            for name, (mean, covs) in _ROCK.items()
        },
        rf.Function(fails, returns="failed", vectorized=True),
        family=rf.family("strength_reduction", inputs=["cohesion", "tan_phi"]),
    )


def _bearing_margin(x: Mapping[str, Array]) -> Array:
    """The log of Prandtl's bearing capacity over a load made of the rock stresses."""
    friction = np.minimum(x["tan_phi"], 5)
    nq_less_one = np.expm1(np.pi * friction + 2 * np.arcsinh(friction))
    load = 0.12 * x["sz"] + 0.008 * x["sx"] + 0.004 * x["sy"]
    return np.log(x["cohesion"] * nq_less_one / friction / load)


def bearing() -> rf.Problem:
    return _on_rock(1, lambda x: _bearing_margin(x) <= 0)


def bearing_wide() -> rf.Problem:
    return _on_rock(3, lambda x: _bearing_margin(x) <= 0)


def bearing_rough() -> rf.Problem:
    """A ragged boundary, and a second way to fail: low friction under high horizontal stress."""

    def fails(x: Mapping[str, Array]) -> Any:
        ragged = _bearing_margin(x) + 0.15 * np.sin(1000 * np.log(x["young"]))
        return (ragged <= 0) | (x["tan_phi"] <= 0.065 * (x["sx"] / 25.1e6) ** 1.5)

    return _on_rock(1, fails)


def half_space() -> rf.Problem:
    return on_normals(10, lambda u: (u[:, 0] + u[:, 1]) / math.sqrt(2) >= 4.75, "failed")


PASS_FAIL = (
    Benchmark("bearing", bearing, 2.44e-6, "computed numerically", 10_000),
    Benchmark("bearing_wide", bearing_wide, 2.227e-4, "computed numerically", 10_000),
    Benchmark("bearing_rough", bearing_rough, 5.61e-6, "computed numerically", 10_000),
    Benchmark("half_space", half_space, float(ndtr(-4.75)), "closed form", 10_000),
)
