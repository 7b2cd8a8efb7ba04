"""Problems with a margin, from Lidmar et al. (2023), section 4."""

import math

import numpy as np
from scipy.special import ndtr

import relframe as rf
from relframe_benchmarks.benchmark import Benchmark, on_normals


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


MARGINS = (
    Benchmark("linear", linear, float(ndtr(-6)), "closed form", 100_000),
    Benchmark("linear100", linear100, float(ndtr(-5)), "closed form", 10_000),
    Benchmark("lognormal_sum", lognormal_sum, 1.383e-6, "convolution", 100_000),
    Benchmark("parallel", parallel, 2.0**-20, "closed form", 100_000),
)
