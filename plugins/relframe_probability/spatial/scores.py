"""Normal scores that are a linear map of independent coordinates."""

from abc import abstractmethod
from contextlib import AbstractContextManager
from functools import cache, cached_property
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from relframe.plugin import Array, Distribution
from relframe_probability.marginal import LOG_ROOT_TWO_PI


def one_thread() -> AbstractContextManager[Any]:
    """A product's last bits depend on the number of threads, and a resumed study needs them."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (It brings a BLAS of its own.)

    return ThreadpoolController()


class Scores(Distribution):
    """``mean + factor @ u``, with a square factor that may never be written out."""

    size: int

    @abstractmethod
    def times(self, u: Array) -> Array:
        """The factor times each row."""

    @abstractmethod
    def transposed_times(self, rows: Array) -> Array:
        """The factor's transpose times each row."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """Of the factor."""

    @abstractmethod
    def variances(self) -> Array:
        """What each coordinate adds to the variance, averaged over the points."""

    def approximation(self) -> str | None:
        """In a sentence, how it differs from the model."""
        return None

    def from_normal(self, u: Array) -> Array:
        return self.times(u)

    def log_density(self, x: Array) -> Array:
        u = self.to_normal(x)
        constant = self.log_determinant + self.size * LOG_ROOT_TWO_PI
        return -0.5 * np.einsum("ij,ij->i", u, u) - constant

    def pull_back(self, u: Array, gradient: Array) -> Array:
        return self.transposed_times(np.broadcast_to(gradient, u.shape))

    @cached_property
    def _shares(self) -> Array:
        variances = self.variances()
        return variances / variances.sum()

    def relevance(self) -> Array:
        return self._shares
