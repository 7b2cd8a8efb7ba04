"""Kinds of runs that several parts of the method tell apart."""

import numpy as np

from relframe.plugin import WeightedRuns
from relframe_samplers.arrays import Flags


def are_samples(runs: WeightedRuns) -> Flags:
    """Flag the runs that were drawn with a known chance. The others only train the surrogates."""
    return ~np.isnan(runs.log_weights)


def are_collapses(runs: WeightedRuns) -> Flags:
    """Failures that no part of the condition explains, such as a crash that counts as one."""
    return (runs.values <= 0) & ~(runs.modes <= 0).any(axis=1)
