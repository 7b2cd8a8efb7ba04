"""Normal scores that are a linear map of independent coordinates."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache, cached_property
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from relframe.plugin import Array, Distribution
from relframe_probability.marginal import LOG_ROOT_TWO_PI

LEADING = 512
"""The first coordinates, whose variances are worked out one by one."""
_PROBES = 32  # They give the other coordinates' variances to about a quarter each.
_NUMBERS_AT_ONCE = 8_000_000


def one_thread() -> AbstractContextManager[Any]:
    """A product's last bits depend on the number of threads, and a resumed study needs them."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (It brings a BLAS of its own.)

    return ThreadpoolController()


def product(rows: Array, matrix: Array, quick: bool) -> Array:
    """``rows @ matrix``. Unless `quick`, row by row: BLAS sums in an order that depends on the
    batch. Call it within `one_thread`.
    """
    return rows @ matrix if quick else (np.ascontiguousarray(rows)[:, None] @ matrix)[:, 0]


def batches(count: int, size: int) -> Iterator[slice]:
    """Parts of `count` rows of `size` numbers, each small enough to hold a few times over."""
    step = max(_NUMBERS_AT_ONCE // size, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


class Scores(Distribution):
    """``mean + factor @ u``, with a square factor that may never be written out.

    A row's result is the same to the last bit in any batch, unless it is asked for as `quick`.
    """

    size: int

    @abstractmethod
    def times(self, u: Array, quick: bool = False) -> Array:
        """The factor times each row."""

    @abstractmethod
    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        """The factor's transpose times each row."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """Of the factor."""

    def from_normal(self, u: Array) -> Array:
        return self.times(u)

    def log_density(self, x: Array) -> Array:
        u = self.to_normal(x)
        constant = self.log_determinant + self.size * LOG_ROOT_TWO_PI
        return -0.5 * np.einsum("ij,ij->i", u, u) - constant

    def pull_back(self, u: Array, gradient: Array) -> Array:
        return self.transposed_times(np.broadcast_to(gradient, u.shape))

    def leading_columns(self) -> Iterator[Array]:
        """The factor's first columns, as rows, a few at a time."""
        for rows in batches(min(LEADING, self.size), self.size):
            yield self.times(np.eye(rows.stop - rows.start, self.size, rows.start), quick=True)

    def leading_variances(self) -> Array:
        """What each of the first coordinates adds to the variance, averaged over the points."""
        return np.concatenate([(columns**2).mean(axis=1) for columns in self.leading_columns()])

    @cached_property
    def _shares(self) -> Array:
        leading = self.leading_variances()
        variances = np.zeros(self.size)
        if len(leading) < self.size:
            rng = np.random.default_rng(0)
            for rows in batches(_PROBES, self.size):
                probes = rng.standard_normal((rows.stop - rows.start, self.size))
                variances += (self.transposed_times(probes, quick=True) ** 2).sum(axis=0)
            variances /= _PROBES * self.size
        variances[: len(leading)] = leading
        return variances / variances.sum()

    def relevance(self) -> Array:
        return self._shares


class Chain(Scores):
    """`outer`, whose coordinates are made by `inner`."""

    def __init__(self, outer: Scores, inner: Scores) -> None:
        self.outer, self.inner, self.size = outer, inner, outer.size

    def times(self, u: Array, quick: bool = False) -> Array:
        return self.outer.times(self.inner.times(u, quick), quick)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        return self.inner.transposed_times(self.outer.transposed_times(rows, quick), quick)

    def from_normal(self, u: Array) -> Array:
        return self.outer.from_normal(self.inner.from_normal(u))

    def to_normal(self, x: Array) -> Array:
        return self.inner.to_normal(self.outer.to_normal(x))

    @property
    def log_determinant(self) -> float:
        return self.outer.log_determinant + self.inner.log_determinant
