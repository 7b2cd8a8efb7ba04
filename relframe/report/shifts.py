"""Which inputs set a sample apart from the inputs' own distributions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.sampler import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_NUMBERS = 2_000_000
# Few distinct samples look narrow by chance, so narrowness counts only so far.
_NARROWEST = 0.2


def moments(
    names: Sequence[str], inputs: "DataFrame | None", draws: "DataFrame | None" = None
) -> tuple[Array, Array]:
    """The mean and deviation of each coordinate: as stated, else of `draws`, else NaN."""
    found = np.full((len(names), 2), np.nan)
    if inputs is not None:
        owners = [name.partition("[")[0] for name in names]
        found = inputs.reindex(owners)[["mean", "std"]].to_numpy(dtype=float, copy=True)
    unknown = ~np.isfinite(found).all(axis=1)
    if draws is not None and len(draws) and unknown.any():
        values = _thinned(draws)[:, draws.columns.get_indexer(names)[unknown]]
        found[unknown] = np.column_stack([values.mean(axis=0), values.std(axis=0)])
    return found[:, 0], found[:, 1]


def divergences(sample: "DataFrame", mean: Array, std: Array) -> Array:
    """For each column, twice the Kullback-Leibler divergence of normals with these moments.

    It also sees an input that fails at both its ends, whose mean does not move.
    """
    values = _thinned(sample)
    with np.errstate(all="ignore"):
        shift = (values.mean(axis=0) - mean) / std
        ratio = np.maximum(values.std(axis=0) / std, _NARROWEST)
        return np.nan_to_num(shift**2 + ratio**2 - 1 - 2 * np.log(ratio))


def largest_first(sizes: Array) -> NDArray[np.intp]:
    return np.argsort(-sizes, kind="stable")


def _thinned(sample: "DataFrame") -> Array:
    return sample.iloc[:: sample.size // _MOST_NUMBERS + 1].to_numpy(dtype=float)
