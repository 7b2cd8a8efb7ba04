"""The fibre bundle (Lidmar et al., 2022, section 3.2). Fibres break at the strains ``ndtr(u)``."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals
from relframe_benchmarks.compiled import compiled

_BINS, _REACH = 512, 1.0
_STRAINS = ndtr(np.r_[-np.inf, np.linspace(-_REACH, _REACH, _BINS + 1)[1:-1], np.inf])


def _binned_strengths(u: Array, strains: Array) -> Array:
    """Without sorting: bins of `u` bound the force, and few are left that can hold its peak."""
    strengths = np.empty(len(u))
    places = np.empty(u.shape[1], dtype=np.int32)
    for row in range(len(u)):
        fibres, intact = u[row], np.zeros(_BINS, dtype=np.int32)
        for fibre in range(len(fibres)):
            place = (fibres[fibre] + _REACH) * (_BINS / (2 * _REACH))
            places[fibre] = int(min(max(place, 0.0), _BINS - 1.0))
        for fibre in range(len(fibres)):
            intact[places[fibre]] += 1
        peak, count = 0.0, 0
        for index in range(_BINS - 1, -1, -1):
            count += intact[index]
            intact[index] = count
            peak = max(peak, strains[index] * count)
        for fibre in range(len(fibres)):
            if strains[places[fibre] + 1] * intact[places[fibre]] >= peak:
                own, count = fibres[fibre], 0
                strain = 0.5 * math.erfc(-own * math.sqrt(0.5))
                if strain * intact[places[fibre]] >= peak:
                    for other in range(len(fibres)):
                        count += fibres[other] >= own
                    peak = max(peak, strain * count)
        strengths[row] = peak
    return strengths


def bundle_strength(u: Array) -> Array:
    """The most that each row of fibres, of unit stiffness, can carry (eq. 14)."""
    if (binned := compiled(_binned_strengths)) is not None:
        return binned(np.ascontiguousarray(u), _STRAINS)
    return (ndtr(np.sort(u, axis=1)) * np.arange(u.shape[1], 0, -1)).max(axis=1)


def fibres(load: float) -> rf.Problem:
    return on_normals(1000, lambda u: bundle_strength(u) - load)


FIBRES = (
    Benchmark("fibres220", partial(fibres, 220), 4.815e-6, "recursion", 500_000, on_request=True),
    Benchmark("fibres200", partial(fibres, 200), 1.345e-13, "recursion", 200_000, on_request=True),
)
