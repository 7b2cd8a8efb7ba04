"""What the built-in distributions share."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from relframe import InputError
from relframe.plugin import Array, Caveat, Distribution
from relframe_probability.fit import Fit

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Elementwise(Distribution):
    """One whose maps work element by element."""

    @abstractmethod
    def log_pdf(self, x: Array) -> Array:
        """The log density of each element; minus infinity outside the support."""

    def pull_back(self, u: Array, gradient: Array) -> Array:
        log_slope = -0.5 * u * u - LOG_ROOT_TWO_PI - self.log_pdf(self.from_normal(u))
        # A value that has rounded to the end of the support moves no further.
        return gradient * np.exp(np.where(np.isfinite(log_slope), log_slope, -np.inf))


class Marginal(Elementwise):
    """The distribution of one number. With a `size`, that of so many independent ones.

    Its maps take arrays of any shape.
    """

    name: str
    mean: float
    std: float
    fit: Fit | None = None
    """If it comes from test results."""

    @abstractmethod
    def with_moments(self, mean: float, std: float) -> "Marginal":
        """The same kind with another mean and deviation. Raises `InputError` if there is none."""

    def located(self, options: Mapping[str, Any]) -> "tuple[Marginal, Any, Any] | None":
        """If its kind is ``origin + unit * standard``, these three. The options may be arrays."""
        return None

    def as_tested(self) -> "Marginal":
        """Without the uncertainty that comes from having few test results."""
        return self

    def caveats(self) -> tuple[Caveat, ...]:
        return () if self.fit is None else self.fit.caveats

    def log_density(self, x: Array) -> Array:
        each = self.log_pdf(x)
        return each if self.size is None else each.sum(axis=-1)

    def describe(self) -> tuple[str, float, float]:
        return self.name, self.mean, self.std

    def varied(self, mean_factor: float, cov_factor: float) -> "Marginal | None":
        if not (math.isfinite(self.mean) and math.isfinite(self.std)):
            return None
        if mean_factor != 1 and abs(self.mean) <= 1e-12 * self.std:
            return None  # No factor moves a zero mean.
        try:
            varied = self.with_moments(self.mean * mean_factor, self.std * mean_factor * cov_factor)
        except InputError:
            return None
        varied.size = self.size
        return varied

    def __repr__(self) -> str:
        name, mean, std = self.describe()
        size = "" if self.size is None else f", size {self.size}"
        return f"<{name}: mean {mean:.6g}, std {std:.6g}{size}>"
