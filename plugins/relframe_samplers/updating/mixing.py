"""How many independent samples the chains' dependent ones are worth."""

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Indices

_INPUTS_EXAMINED = 100
_FEWEST_FAMILIES = 2


def effective_samples(points: Array, ancestries: list[Indices]) -> float:
    """Roughly, for the mean of an input in the worst quarter (Betz et al., 2018, eq. 24).

    Where the data pin one combination of inputs, the steps are short, and the other combinations
    stay as a few ancestors had them. The evidence does not show that, but relatives then deviate
    from the mean together. Each of `ancestries` gives every point's ancestor at one level.
    """
    values = points[:, :: points.shape[1] // _INPUTS_EXAMINED + 1]
    deviations = values - values.mean(axis=0)
    scatter = np.sum(deviations**2, axis=0)
    together = scatter
    for ancestors in ancestries:
        sizes = np.bincount(ancestors)
        families = len(points) ** 2 / float(sizes @ sizes)
        if families >= _FEWEST_FAMILIES:
            totals = [np.bincount(ancestors, column) for column in deviations.T]
            between = np.sum(np.square(totals), axis=1) * families / (families - 1)
            together = np.maximum(together, between)
    worth = np.divide(len(points) * scatter, together, np.ones(len(scatter)), where=scatter > 0)
    return float(np.quantile(worth, 0.25, method="lower"))
