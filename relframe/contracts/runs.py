"""Weighted runs: the record that the store, the samplers and the result share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.errors import InputError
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
    """As from `Task.evaluate`, but see `crashed`."""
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
    outputs: Mapping[str, Array] = field(default_factory=dict)
    """Those that the failure condition or `Task.quantiles` use: ``(n,)`` or ``(n, size)``.

    NaN where a run gave none. A vector that no run here gave has the shape ``(n,)``.
    """

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        """The runs that a slice, a mask or an array of row numbers picks."""
        picked = {name: getattr(self, name)[rows] for name in array_names(self)}
        return type(self)(**picked, outputs={name: x[rows] for name, x in self.outputs.items()})

    @property
    def crashed(self) -> NDArray[np.bool_]:
        """The runs whose verdict is unknown, so that their values and outputs are NaN.

        There are none unless the sampler `takes_crashes`.
        """
        return np.isnan(self.values)

    def failed_in(self, modes: Sequence[Sequence[int]]) -> NDArray[np.bool_]:
        """``(n, len(modes))``: which runs count as failures of each of `Task.modes`."""
        return failed_in(self.values, self.modes, modes)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One or more sets of runs, one after another."""
        arrays = {n: np.concatenate([getattr(p, n) for p in parts]) for n in array_names(parts[0])}
        names = dict.fromkeys(name for part in parts for name in part.outputs)
        return cls(**arrays, outputs={name: _joined_output(parts, name) for name in names})


def array_names(runs: WeightedRuns) -> list[str]:
    return [item.name for item in fields(runs) if item.name != "outputs"]


def _joined_output(parts: Sequence[WeightedRuns], name: str) -> Array:
    given = [part.outputs.get(name) for part in parts]
    known = [x for x in given if x is not None and (x.ndim > 1 or not np.isnan(x).all())]
    shapes = {x.shape[1:] for x in known}
    if len(shapes) > 1:
        raise InputError(f"The output '{name}' changes its length from run to run.")
    shape = shapes.pop() if shapes else ()
    return np.concatenate(
        [
            x if x is not None and x.shape[1:] == shape else np.full((len(part), *shape), np.nan)
            for part, x in zip(parts, given, strict=True)
        ]
    )


def failed_in(values: Array, parts: Array, modes: Sequence[Sequence[int]]) -> NDArray[np.bool_]:
    """A failure that no mode explains, such as a bare collapse, counts for all left unknown."""
    shown = np.zeros((len(values), len(modes)), dtype=bool)
    unknown = shown.copy()
    for mode, columns in enumerate(modes):
        own = parts[:, list(columns)]
        shown[:, mode], unknown[:, mode] = (own <= 0).any(axis=1), np.isnan(own).any(axis=1)
    return np.where(shown.any(axis=1, keepdims=True), shown, unknown) & (values <= 0)[:, None]
