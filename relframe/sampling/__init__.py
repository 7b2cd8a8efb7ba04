"""The kit for authors of samplers: estimators, stopping, mixtures and moves, all on plain arrays.

Importing it does not load SciPy, so a plugin may do so at the top of its module.
"""

from relframe.sampling.counting import counted, never_failed
from relframe.sampling.estimator import WeightedEstimate, weighted_estimate
from relframe.sampling.mixture import Mixture, fit_mixture
from relframe.sampling.moves import Move, chosen_move
from relframe.sampling.stopping import checked_target, meets_target, missed_target
from relframe.sampling.weights import effective_count, log_sum, resample

__all__ = [
    "Mixture",
    "Move",
    "WeightedEstimate",
    "checked_target",
    "chosen_move",
    "counted",
    "effective_count",
    "fit_mixture",
    "log_sum",
    "meets_target",
    "missed_target",
    "never_failed",
    "resample",
    "weighted_estimate",
]
