"""The runs to fit to, when all of them would take too long."""

from collections.abc import Callable

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Indices


def instructive(
    points: Array,
    values: Array,
    most: int,
    margin: Callable[[Array], Array] | None,
    rng: np.random.Generator,
) -> Indices:
    """Choose `most` rows, preferring runs that the last fit's `margin` gets wrong or nearly so.

    Runs crowd at the limit state, so remote ones are preferred too: only they rule out far
    failures. The likeliest few always stay, since a false failure there would outweigh Pf.
    """
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) <= most:
        return rows
    keys = rng.exponential(size=len(rows))
    if margin is not None:
        rightness = margin(points[rows]) * np.where(values[rows] <= 0, -1, 1)
        usual = np.median(np.abs(rightness)) + 1e-300
        keys *= np.sqrt((1 + rightness / usual).clip(0)) / np.linalg.norm(points[rows], axis=1) ** 2
    keys[np.argsort(np.linalg.norm(points[rows], axis=1))[: most // 50]] = 0
    return np.sort(rows[np.argsort(keys)[:most]])
