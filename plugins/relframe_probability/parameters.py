"""Check the numbers by which a user defines a distribution."""

import math
from typing import Any

import numpy as np

from relframe import InputError
from relframe.plugin import Array
from relframe_probability.marginal import Marginal

Number = float | int | None


class Parameters:
    """The checks for one kind of distribution, whose name goes into each message."""

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def error(self, message: str) -> InputError:
        return InputError(f"The distribution '{self.kind}' {message}")

    def finite(self, name: str, value: Number) -> float:
        if value is None:
            raise self.error(f"needs '{name}'.")
        if not math.isfinite(value):
            raise self.error(f"needs a finite '{name}', not {value}.")
        return float(value)

    def positive(self, name: str, value: Number) -> float:
        number = self.finite(name, value)
        if number <= 0:
            hint = " For an input without scatter, give a plain number." * (name in ("std", "cov"))
            raise self.error(f"needs '{name}' above zero, not {value}.{hint}")
        return number

    def interval(self, **ends: Number) -> tuple[float, float]:
        low, high = (self.finite(name, value) for name, value in ends.items())
        if low >= high:
            first, second = ends
            raise self.error(f"needs '{first}' below '{second}', not {low:g} and {high:g}.")
        return low, high

    def by_moments(self, mean: Number, std: Number, cov: Number, **own: Number) -> bool:
        """Whether it is given by its moments rather than by its own parameters."""
        has_moments = any(value is not None for value in (mean, std, cov))
        has_own = any(value is not None for value in own.values())
        if has_moments == has_own:
            names = " and ".join(f"'{name}'" for name in own)
            ending = ", not both." if has_own else "."
            raise self.error(f"takes either 'mean' with 'cov' or 'std', or {names}{ending}")
        return has_moments

    def numbers(self, name: str, given: Any) -> Array:
        try:
            array = np.array(given)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
            raise self.error(f"needs a list of numbers as '{name}', not {given!r:.60}.")
        for index in np.flatnonzero(~np.isfinite(array)):
            raise self.error(f"has {array[index]} as number {index + 1} of '{name}'. Remove it.")
        return array.astype(float)

    def by_data(self, data: Any, of: str | None, **others: Number) -> bool:
        """Whether it comes from test results, which leave no room for the `others`."""
        if data is None and of is not None:
            raise self.error("takes 'of' only with test results under 'data'.")
        for name, value in others.items():
            if data is not None and value is not None:
                shared = " A vector's members would share the uncertainty of the tests."
                raise self.error(f"takes 'data' or '{name}', not both.{shared * (name == 'size')}")
        return data is not None

    def moments(self, mean: Number, std: Number, cov: Number) -> tuple[float, float]:
        mean = self.finite("mean", mean)
        if (std is None) == (cov is None):
            raise self.error("needs exactly one of 'cov' and 'std'.")
        if cov is None:
            return mean, self.positive("std", std)
        if mean == 0:
            raise self.error("cannot have a 'cov' when its mean is zero. Give 'std'.")
        return mean, self.positive("std", abs(mean) * self.positive("cov", cov))

    def excess(self, mean: float, shift: float) -> float:
        """How far the mean is above the least value."""
        if mean <= shift:
            raise self.error(
                f"lies above {shift:g}, so its mean cannot be {mean:g}. Give the magnitude and "
                "put the sign in the model, or give a 'shift' below the mean."
            )
        return mean - shift

    def finish(
        self, marginal: Marginal, lower: Number, upper: Number, size: int | None
    ) -> Marginal:
        """Apply the options that every distribution takes."""
        low = -math.inf if lower is None else float(lower)
        high = math.inf if upper is None else float(upper)
        if not low < high:
            raise self.error(f"needs 'lower' below 'upper', not {low:g} and {high:g}.")
        if low > marginal.support[0] or high < marginal.support[1]:
            from relframe_probability.truncated import Truncated

            marginal = Truncated(marginal, low, high)
        if size is not None and size < 1:
            raise self.error(f"needs a 'size' of 1 or more, not {size}.")
        marginal.size = size
        return marginal
