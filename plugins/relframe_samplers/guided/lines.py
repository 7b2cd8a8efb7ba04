"""The whole curve against safety factor: the surrogate's own, corrected by line sampling.

A run with a factor of safety tells where its whole line of the family crosses each level. So every
sample checks the surrogate at every level, and counts there by the density of its line
(Koutsourelakis, Pradlwarter and Schuëller, Probabilistic Engineering Mechanics 19, 2004).
"""

import numpy as np
from scipy.special import ndtri, softmax, stdtrit

from relframe.plugin import Array, BoundFamily, WeightedRuns
from relframe_samplers.guided import tuning
from relframe_samplers.guided.factor import Factor, has_factor, solver_range
from relframe_samplers.guided.learning.committee import folds_of
from relframe_samplers.guided.learning.outputs import Outputs

LEVELS_BELOW, _LEVELS_ABOVE = 6, 36  # The numbers of levels that are shown, beside level 0.


def whole_curve(
    factor: Factor, forecast: Outputs, runs: WeightedRuns, points: Array, weights: Array
) -> tuple[Array, Array, Array] | None:
    """Levels up to the median, the probability below each, and the log of its interval's reach.

    `forecast` is of the runs' crossings. The `points` with their `weights` stand for all inputs.
    """
    crossings = np.array([forecast.mean(points, m)[:, 0] for m in range(tuning.MEMBERS)])
    order = np.argsort(middle := np.median(crossings, axis=0))
    lower, median, upper = np.interp([0.16, 0.5, 0.84], np.cumsum(weights[order]), middle[order])
    highest = float(factor.crossings(solver_range(runs)[1]))
    step = min(max(median, (upper - lower) / 2), highest) / _LEVELS_ABOVE
    rows = np.flatnonzero(has_factor(runs) & np.isfinite(runs.log_weights))[-tuning.MOST_LINES :]
    if not step > 0 or len(rows) < tuning.FEWEST_LINES:
        return None
    levels = step * np.arange(-LEVELS_BELOW, _LEVELS_ABOVE + 1.0)
    parts = np.array([weights * (crossings <= level).mean(axis=0) for level in levels]) + 1e-150
    curve = parts.sum(axis=1)
    # Take the slope from a smooth fit, since the curve is a sum of steps.
    smooth = np.polynomial.Polynomial.fit(levels, np.log(curve), 4)
    slopes = smooth.deriv()(levels).clip(min=0)

    ends, log_shares = _lines(factor.family, runs[rows], factor.crossings(runs.modes[rows]), levels)
    misses, members = np.empty(log_shares.shape), folds_of(runs)[rows]
    for member in np.unique(members):
        own = ends[members == member]
        found = forecast.mean(own.reshape(-1, own.shape[2]), member)
        misses[members == member] = found.reshape(own.shape[:2]) - levels
    shares = softmax(log_shares, axis=0)
    worth, borrowed = 1 / np.sum(shares**2, axis=0), tuning.BORROWED_LINES
    # A forecast that is too high by `miss` leaves out the share `slope * miss` of the failures.
    correction = np.sum(shares * np.exp((-slopes * misses).clip(-30, 30)), axis=0)
    squares = np.sum(shares * misses**2, axis=0)
    squares = (worth * squares + borrowed * squares.mean()) / (worth + borrowed)
    student = stdtrit(worth + borrowed, 0.975) / ndtri(0.975)
    errors = [
        student * slopes * np.sqrt(squares / worth),
        slopes * [factor.error_at(level) for level in levels],
        np.linalg.norm(parts, axis=1) / curve,
        tuning.ROOM_OF_A_CURVE / worth,
    ]
    return levels, curve / correction, tuning.ERRORS_OF_A_CURVE * np.linalg.norm(errors, axis=0)


def _lines(
    family: BoundFamily, samples: WeightedRuns, crossings: Array, levels: Array
) -> tuple[Array, Array]:
    """Where each sample's line crosses each level, and the line's log-weight there."""
    ways = levels - crossings[:, None]
    with np.errstate(all="ignore"):
        ends = family.from_level(samples.points.repeat(len(levels), axis=0), ways.ravel())
        # From the weakest point of each line, since a family may have no levels below 0.
        first = ways[:, :1].clip(max=0)
        weakest = family.from_level(samples.points, first[:, 0])
        pairs = zip(weakest, np.hstack([ways - first, -first]), strict=True)
        logs = np.vstack([family.log_ratio(point[None], way) for point, way in pairs])
        logs = logs[:, :-1] - logs[:, -1:]
    ends = ends.reshape(*ways.shape, -1)
    possible = np.isfinite(ends).all(axis=2) & np.isfinite(logs)  # Not past an input's bound.
    # A run may stand for its line with any density along it. That of the draws is the least noisy.
    apart = (crossings - crossings[:, None]) / (0.3 * crossings.std() + 1e-12)
    logs += (samples.log_weights + np.log(np.exp(-0.5 * apart**2).mean(axis=1)))[:, None]
    ends = np.where(possible[:, :, None], ends, samples.points[:, None]).clip(-30, 30)
    return ends, np.where(possible, logs, -1e3)
