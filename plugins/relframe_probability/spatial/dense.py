"""Exact factors, from the whole correlation matrix."""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from relframe.plugin import Array
from relframe_probability.correlated_normal import CorrelatedNormal, RowProduct, factor_of
from relframe_probability.spatial.autocorrelation import Autocorrelation
from relframe_probability.spatial.scores import Scores, one_thread, product

_NUGGET = 1e-8


def _matrix_and_factor(points: Array, model: Autocorrelation) -> tuple[Array, Array]:
    matrix, nugget = model.between(points, points), _NUGGET
    while (factor := factor_of(matrix)) is None:
        # A smooth field at close points, which a trace of noise tells apart.
        matrix *= 1 - nugget
        np.fill_diagonal(matrix, 1.0)
        nugget *= 10
    return matrix, factor


def modes_of(matrix: Array) -> tuple[Array, Array]:
    """A symmetric matrix's eigenvalues, largest first, and its eigenvectors as columns."""
    with one_thread():
        values, vectors = eigh(matrix, driver="evd", check_finite=False)
    return values[::-1].copy(), vectors[:, ::-1].copy()


class PointByPoint(Scores):
    """Cholesky's factor, in the order of the points. Stored runs depend on its every bit."""

    def __init__(self, points: Array, model: Autocorrelation) -> None:
        self.points, self.model, self.size = points, model, len(points)

    @cached_property
    def _normal(self) -> CorrelatedNormal:
        return CorrelatedNormal(_matrix_and_factor(self.points, self.model)[1])

    def times(self, u: Array, quick: bool = False) -> Array:
        # The medians are asked for even if this factor, which may take a minute, is never used.
        return self._normal.from_normal(u) if u.any() else np.zeros(u.shape)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        with one_thread():
            return product(rows, self._normal.factor, quick)

    def to_normal(self, x: Array) -> Array:
        return self._normal.to_normal(x)

    def log_density(self, x: Array) -> Array:
        return self._normal.log_density(x)

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.diag(self._normal.factor)).sum())

    def leading_variances(self) -> Array:
        return np.einsum("ij,ij->j", self._normal.factor, self._normal.factor) / self.size


class KarhunenLoeve(Scores):
    """Each coordinate is the amplitude of one eigenvector, and none is left out."""

    def __init__(self, points: Array, model: Autocorrelation) -> None:
        self.size = len(points)
        values, self._modes = modes_of(_matrix_and_factor(points, model)[0])
        self._modes *= np.where(self._modes.sum(axis=0) < 0, -1.0, 1.0)
        # Rounding may carry the least eigenvalues to zero.
        self._deviations = np.sqrt(np.maximum(values, 1e-15 * values[0]))
        self._product = RowProduct(self._modes.T)

    def times(self, u: Array, quick: bool = False) -> Array:
        return self._product(u * self._deviations)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        with one_thread():
            return product(rows, self._modes, quick) * self._deviations

    @np.errstate(invalid="ignore")
    def to_normal(self, x: Array) -> Array:
        return x @ self._modes / self._deviations

    @property
    def log_determinant(self) -> float:
        return float(np.log(self._deviations).sum())

    def leading_variances(self) -> Array:
        return self._deviations**2 / self.size
