"""The chance of failing, against the forecast distance to the boundary.

``chance(d) = Phi(-d / width) + strays * Phi(-d / reach) * Phi(d / width)``

The first term is the misclassification of a boundary that is known only so well. The second is a
solver's scatter: failures well inside the stable side. They are rare, but the inputs are far
likelier there, so they can carry most of Pf. All three numbers are learned on a grid, from
forecasts for runs that the network has not seen.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array
from relframe_samplers.arrays import Flags

FARTHEST = 2.2
"""From this distance on, in standard deviations, the chance counts as 0."""
DISTANCES = np.linspace(-FARTHEST, FARTHEST, 177)
_WIDTHS = np.geomspace(0.005, 0.6, 20)
# Each kind of strays with its prior odds against none. Those that are faint at the boundary, or
# reach very far, could hardly ever be ruled out: they count only once the runs speak for them.
# The reach is in units of 1 / beta, over which the inputs grow likelier by the factor e.
_STRAYS = {(0.0, 1.0): 1.0} | {
    (strays, reach): 0.3 if strays > 0.1 and reach < 2.5 else 0.003
    for strays in (0.03, 0.08, 0.2, 0.4)
    for reach in (0.7, 1.4, 2.15, 2.9)
}
_ODDS_WITH_A_MARGIN = 0.03  # A bare verdict often comes of an iteration that may stall.
_RULED_OUT = 0.012  # Posterior odds against the likeliest kind.
_USUAL_WIDTH, _WIDTH_FACTOR = 0.2, 4.0  # The prior's median, and its spread as a factor.
_UNEXPLAINED = 1e-3  # So that one run in an unknown mechanism does not blur the known ones.
# A link forecasts with a multiple of its width, up to a limit: a wider one would send the samples
# far to the stable side, where few fail. Part of the width is usually a tilt of the forecast, which
# unlike true scatter adds no probability. The errors of a margin have heavy tails.
_BLUR, _BLUR_OF_SCATTER, _BLUR_OF_SCATTERED_MARGINS = (0.75, 0.28), (1.0, 0.42), (1.35, 0.36)
_FEARED = 1.25  # Forecasts err more where no sample has been than where the samples test them.
_LEAST_BETA = 4.5
_NEAR = 0.7  # Within this distance a margin's residual speaks of the boundary.


def _chance(distances: Array, width: Array | float, strays: float, reach: float) -> Array:
    core = ndtr(-distances / width)
    if strays:
        core = core + strays * ndtr(-distances / reach) * (1 - core)
    return core * (distances < FARTHEST)


@dataclass(frozen=True)
class Link:
    width: float
    strays: float
    reach: float
    blur: float
    """The width with which it forecasts."""
    score: float = 0.0
    """How well the forecasts foretold the runs, as a log-likelihood."""
    rivals: tuple["Link", ...] = ()
    """Other kinds of strays that the runs do not rule out."""

    def __call__(self, distances: Array) -> Array:
        return _chance(distances, self.blur, self.strays, self.reach)

    def unseen(self, masses: Array) -> float:
        """The probability of failure that the runs cannot rule out, beyond this link's own.

        `masses` is the probability of the inputs at each of the `DISTANCES`.
        """
        totals = [link(DISTANCES) @ masses for link in (self, *self.rivals)]
        totals.append(_chance(DISTANCES, max(_FEARED * self.width, self.blur), 0, 1) @ masses)
        return float(max(totals) - totals[0])


def fit_link(
    distances: Array, failed: Flags, errors: Array, beta: float, *, scatter: bool = False
) -> Link:
    """`errors` are forecast less true distances; NaN where a run gave only its verdict.

    With `scatter`, the whole width is taken to add probability.
    """
    measured = ~np.isnan(errors) & (np.abs(distances) < _NEAR)
    verdicts = ~measured & (np.abs(distances) < FARTHEST)
    # An error on the failed side, as where a margin plunges, tells nothing of strays.
    on_stable_side = distances[measured] > 0
    errors, distances, failed = errors[measured], distances[verdicts], failed[verdicts]
    widths = _WIDTHS[:, None]
    near = 0.375 / widths * (1 + (errors / widths) ** 2 / 4) ** -2.5  # Student's, for outliers.
    core = ndtr(-distances / widths)
    odds = np.array(list(_STRAYS.values()))
    odds[1:] *= _ODDS_WITH_A_MARGIN if len(errors) > len(distances) else 1
    prior = -0.5 * (np.log(_WIDTHS / _USUAL_WIDTH) / np.log(_WIDTH_FACTOR)) ** 2
    fits = np.add.outer(np.log(odds), prior)
    kinds = [(strays, reach / max(beta, _LEAST_BETA)) for strays, reach in _STRAYS]
    for fit, (strays, reach) in zip(fits, kinds, strict=True):
        chances = core + strays * ndtr(-distances / reach) * (1 - core)
        far = 0.4 / reach * np.exp(-0.5 * (errors / reach) ** 2) * (errors > 0)
        fit += np.log(np.where(failed, chances, 1 - chances) + _UNEXPLAINED).sum(axis=1)
        share = strays * on_stable_side
        fit += np.log((1 - share / 2) * near + share * far + _UNEXPLAINED).sum(axis=1)
    belief = np.exp(fits - fits.max())
    odds = belief.sum(axis=1)
    factor, widest = _BLUR
    if scatter:
        has_margins = len(errors) > len(distances) / 3
        factor, widest = _BLUR_OF_SCATTERED_MARGINS if has_margins else _BLUR_OF_SCATTER
    links = []
    for row in np.argsort(-odds)[: np.sum(odds >= _RULED_OUT * odds.max())]:
        width = float(np.exp(belief[row] @ np.log(_WIDTHS) / odds[row]))
        strays, reach = kinds[row]
        links.append(Link(width, strays, reach, min(factor * width, widest)))
    best, *rivals = links
    return replace(best, score=float(fits.max() + np.log(odds.sum())), rivals=tuple(rivals))
