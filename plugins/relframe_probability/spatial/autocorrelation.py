"""How the correlation of two points falls with their distance."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import kv

from relframe import InputError
from relframe.plugin import Array

Kind = Literal["exponential", "squared_exponential", "matern"]

_ORDERS = (0.1, 30.0)
_TABLE_STEPS = 2**17  # Interpolation then errs by about 1e-9, far below any nugget.
_TABLE_REACH = 64.0  # In correlation lengths. Even the roughest model is below 1e-12 there.


@dataclass(frozen=True)
class Autocorrelation:
    """A model, for distances that are measured in correlation lengths."""

    kind: Kind
    smoothness: float = math.nan
    """The Matérn model's order."""

    @property
    def scale_of_fluctuation(self) -> float:
        """The area under the correlation along a line (Vanmarcke), in correlation lengths."""
        if self.kind != "matern":
            return 2.0 if self.kind == "exponential" else math.sqrt(math.pi)
        order = self.smoothness
        gammas = math.exp(math.lgamma(order + 0.5) - math.lgamma(order))
        return math.sqrt(2 * math.pi / order) * gammas

    def between(self, first: Array, second: Array) -> Array:
        """The correlation of each of some points with each of others."""
        return self.of_squares(cdist(first, second, "sqeuclidean"))

    def of_squares(self, squares: Array) -> Array:
        """The correlation at squared distances. The array is overwritten."""
        if self.kind != "squared_exponential":
            np.sqrt(squares, out=squares)
        if self.kind != "matern":
            return np.exp(np.negative(squares, out=squares), out=squares)
        values, slopes = _matern_table(self.smoothness)
        position = np.sqrt(np.minimum(squares, _TABLE_REACH, out=squares), out=squares)
        position *= _TABLE_STEPS / math.sqrt(_TABLE_REACH)
        step = position.astype(np.intp)
        position -= step
        position *= slopes[step]
        position += values[step]
        return position


def autocorrelation_of(kind: Kind, smoothness: float | None) -> Autocorrelation:
    if kind != "matern":
        if smoothness is not None:
            raise InputError("A field takes a 'smoothness' only with autocorrelation = \"matern\".")
        return Autocorrelation(kind)
    if smoothness is None or not _ORDERS[0] <= smoothness <= _ORDERS[1]:
        raise InputError(
            f"The Matérn model needs a 'smoothness' from {_ORDERS[0]:g} to {_ORDERS[1]:g}. At 0.5 "
            "it is the exponential model; 1.5 and 2.5 are common for smoother ground."
        )
    return Autocorrelation(kind, float(smoothness))


@lru_cache(maxsize=4)
def _matern_table(order: float) -> tuple[Array, Array]:
    """Values and steps at evenly spaced roots of the distance: Bessel functions are slow."""
    x = math.sqrt(2 * order) * np.linspace(0, math.sqrt(_TABLE_REACH), _TABLE_STEPS + 1) ** 2
    with np.errstate(all="ignore"):
        values = 2 * (x / 2) ** order * kv(order, x) / math.gamma(order)
    values = np.where(np.isfinite(values), values, 1.0)  # The factors overflow next to zero.
    return values, np.append(np.diff(values), 0.0)
