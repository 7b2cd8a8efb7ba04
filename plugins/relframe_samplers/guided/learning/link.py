"""The chance of failing, against the forecast distance ``d`` to the limit state and its error.

``chance = Phi(-d / width) + stalls * exp(-d / reach) * Phi(d / width)``

The first term is the misclassification of a limit state that is known only so well. Its width is a
multiple of the surrogate's own error. The second is a solver that now and then stalls on the stable
side. That is rare, but the inputs are far likelier there, so it can carry most of Pf. The multiple
and the stalls are learned on a grid, from the verdicts of samples that the surrogate has not seen.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr, softmax

from relframe.plugin import Array
from relframe.sampling import log_sum
from relframe_samplers.arrays import Flags
from relframe_samplers.guided import tuning

_MULTIPLES = 1.5 ** np.arange(-2.0, 15)
_UNEXPLAINED = 1e-3  # So that one run in an unknown mechanism does not blur the known ones.


def _kinds() -> Array:
    """A row for each kind of stalls, with its chance and its reach. The first is none."""
    return np.array([(0.0, 1.0), *product(tuning.STALL_CHANCES, tuning.STALL_REACHES)])


def _misclassified(distances: Array, widths: Array) -> Array:
    return ndtr(-distances / widths.clip(1e-6, tuning.WIDEST)) * (distances < tuning.FARTHEST)


def _stalled(distances: Array, kinds: Array) -> Array:
    fading = np.exp(-np.multiply.outer(1 / kinds[:, 1], distances.clip(0)))
    return (kinds[:, 0] * fading.T).T * (distances < tuning.FARTHEST)


@dataclass(frozen=True)
class Link:
    multiple: float
    beliefs: Array
    """The posterior probability of each kind of stalls."""
    score: float
    """The marginal log-likelihood of the unseen samples' verdicts."""
    is_scatter: bool
    """Whether the width is known to be scatter, as from a field's fine scales."""
    farthest: float
    """The largest distance at which a stall is forecast."""

    @classmethod
    def fitted(cls, distances: Array, errors: Array, failed: Flags, is_scatter: bool) -> "Link":
        cores = _misclassified(distances, _MULTIPLES[:, None] * errors)
        chances = cores + (1 - cores) * _stalled(distances, kinds := _kinds())[:, None]
        fits = np.log(np.where(failed, chances, 1 - chances) + _UNEXPLAINED).sum(axis=2)
        fits[1:] += np.log(tuning.STALL_ODDS / (len(kinds) - 1) + 1e-300)
        fits -= 1.5 * np.log1p((2 * np.log(_MULTIPLES)) ** 2)  # A prior about 1, with heavy tails.
        by_kind = log_sum(fits.T)
        multiple = np.exp(softmax(fits[by_kind.argmax()]) @ np.log(_MULTIPLES))
        farthest = distances[failed & (distances < tuning.FARTHEST)].max(initial=0)
        farthest += tuning.BEYOND_THE_STALLS
        return cls(float(multiple), softmax(by_kind), float(log_sum(by_kind)), is_scatter, farthest)

    def __call__(self, distances: Array, errors: Array) -> Array:
        widths = self.multiple * errors
        if not self.is_scatter:
            widths = (tuning.SHARPENING * widths).clip(max=tuning.WIDEST_FORECAST)
        core = _misclassified(distances, widths)
        return core + (1 - core) * self._stalls(distances) if self.beliefs[0] < 0.5 else core

    def _stalls(self, distances: Array) -> Array:
        """The chance of a stall, by the kinds' geometric mean, which far reaches sway least."""
        chances, reaches, beliefs = *_kinds()[1:].T, self.beliefs[1:] / self.beliefs[1:].sum()
        kind = np.array([[np.exp(beliefs @ np.log(chances)), 1 / (beliefs @ (1 / reaches))]])
        return np.where(distances < self.farthest, _stalled(distances, kind)[0], 0)

    def unseen_stalls(self, distances: Array, masses: Array) -> float:
        """The probability of stalls that the samples do not rule out, beyond those forecast.

        `masses` are the probabilities that points at these distances stand for.
        """
        masses = masses * (distances > 0)
        totals = _stalled(distances, _kinds()) @ masses
        forecast = self._stalls(distances) @ masses if self.beliefs[0] < 0.5 else 0.0
        order = np.argsort(totals)
        highest = order[np.searchsorted(np.cumsum(self.beliefs[order]), 0.975)]
        return max(float(totals[highest] - forecast), 0.0)
