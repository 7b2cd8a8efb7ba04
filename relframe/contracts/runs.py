"""Weighted runs: the record that the store, the samplers and the result share."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.sampler import Array


@dataclass(frozen=True, kw_only=True)
class WeightedRuns:
    """Runs, one to a row, as the present inputs and failure condition see them.

    The samples of one batch estimate the mean of any quantity by the average of
    ``weight * quantity``. A run that is no sample can still teach a surrogate.
    """

    points: Array
    """In standard normal space. NaN for a run that the present inputs could not give."""
    values: Array
    """As from `Task.evaluate`."""
    log_weights: Array
    """The log of the inputs' density over the one drawn from. NaN for a run that is no sample."""
    batches: NDArray[np.intp]
    """Counted from 0, in the order drawn. -1 for a run that was made elsewhere."""
    modes: Array
    """``(n, modes)``: each part of the failure condition, whose least is at most 0 on failure.

    A part is a margin, or -1 and +1 if it only says yes or no; NaN if the run left it unknown.
    """
    hints: Array
    """``(n, hints)``: outputs that rise toward failure and decide nothing. NaN if not given."""
    log_likelihoods: Array
    """Of the observations, as in `Observed`, like the next two. Without any they are 0."""
    residuals: Array
    conditions: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        """The runs that a slice, a mask or an array of row numbers picks."""
        return type(self)(**{item.name: getattr(self, item.name)[rows] for item in fields(self)})

    def failed_in(self, modes: Sequence[Sequence[int]]) -> NDArray[np.bool_]:
        """``(n, len(modes))``: which runs count as failures of each of `Task.modes`."""
        return failed_in(self.values, self.modes, modes)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One or more sets of runs, one after another."""
        names = [item.name for item in fields(cls)]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


def failed_in(values: Array, parts: Array, modes: Sequence[Sequence[int]]) -> NDArray[np.bool_]:
    """A failure that no mode explains, such as a bare collapse, counts for all left unknown."""
    shown = np.zeros((len(values), len(modes)), dtype=bool)
    unknown = shown.copy()
    for mode, columns in enumerate(modes):
        own = parts[:, list(columns)]
        shown[:, mode], unknown[:, mode] = (own <= 0).any(axis=1), np.isnan(own).any(axis=1)
    return np.where(shown.any(axis=1, keepdims=True), shown, unknown) & (values <= 0)[:, None]
