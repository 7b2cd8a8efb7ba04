"""Problems with a margin, from Lidmar et al. (2023), section 4."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals

_BLOCK = 8


def linear() -> rf.Problem:
    return on_normals(2, lambda u: 6 - (u[:, 0] + u[:, 1]) / math.sqrt(2))


def linear100() -> rf.Problem:
    return on_normals(100, lambda u: 5 - u.sum(axis=1) / 10)


def lognormal_sum() -> rf.Problem:
    capacity = 50 + 5 * 0.2 * math.sqrt(50)
    return rf.Problem(
        {"y": rf.dist("lognormal", mean=1, std=0.2, size=50)},
        rf.Function(lambda x: capacity - x["y"].sum(axis=1), vectorized=True),
    )


def parallel() -> rf.Problem:
    return on_normals(20, lambda u: 1 - np.exp(u.min(axis=1)))


def bundle_strength(u: Array) -> Array:
    """The most that fibres of unit stiffness carry, if they break at the strains ``ndtr(u)``."""
    # `ndtr` is the costly part, so it first bounds each block of fibres by its last and strongest.
    blocks = np.sort(u, axis=1).reshape(len(u), -1, _BLOCK)
    intact = np.arange(u.shape[1], 0, -1.0).reshape(-1, _BLOCK)
    last = ndtr(blocks[:, :, -1])
    forces = last * intact[:, -1]
    rows, places = np.nonzero(last * intact[:, 0] >= forces.max(axis=1, keepdims=True))
    forces[rows, places] = (ndtr(blocks[rows, places]) * intact[places]).max(axis=1)
    return forces.max(axis=1)


def fibres(load: float) -> rf.Problem:
    return on_normals(1000, lambda u: bundle_strength(u) - load)


MARGINS = (
    Benchmark("linear", linear, float(ndtr(-6)), "closed form", 100_000),
    Benchmark("linear100", linear100, float(ndtr(-5)), "closed form", 10_000),
    Benchmark("lognormal_sum", lognormal_sum, 1.383e-6, "convolution", 100_000),
    Benchmark("parallel", parallel, 2.0**-20, "closed form", 100_000),
    Benchmark("fibres220", partial(fibres, 220), 4.815e-6, "recursion", 500_000, on_request=True),
    Benchmark("fibres200", partial(fibres, 200), 1.345e-13, "recursion", 200_000, on_request=True),
)
