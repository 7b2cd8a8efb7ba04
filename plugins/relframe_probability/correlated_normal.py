"""Standard normal variables with a correlation matrix."""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from threadpoolctl import threadpool_limits

from relframe.plugin import Array, Distribution
from relframe_probability.marginal import LOG_ROOT_TWO_PI

_FEW = 16


def factor_of(matrix: Array) -> Array | None:
    """The Cholesky factor, or None if a variable is all but fixed by those before it."""
    try:
        if len(matrix) <= _FEW:
            factor = cholesky(matrix, lower=True)
        else:
            # Its last bits depend on the number of threads, and a resumed study needs them all.
            with threadpool_limits(1):
                factor = cholesky(matrix, lower=True)
    except np.linalg.LinAlgError:
        return None
    return factor if np.diag(factor).min() > 1e-5 else None


class RowProduct:
    """``rows @ matrix``, where no row's result depends on the other rows, not even in a last bit.

    Both are cut into halves with so few bits that the sums of their products are exact, in
    whatever order: Ozaki, Ogita, Oishi and Rump, Numerical Algorithms 59 (2012) 95-118.
    The matrix's entries must lie between -1 and 1.
    """

    def __init__(self, matrix: Array) -> None:
        self._bits = (53 - math.ceil(math.log2(max(len(matrix), 2)))) // 2
        self._halves = _halves(matrix, self._bits)

    def matrix(self) -> Array:
        """As it is used, rounded to about 13 digits."""
        return self._halves[0] + self._halves[1]

    def __call__(self, rows: Array) -> Array:
        scale = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1])
        (high, low), (upper, lower) = _halves(rows / scale, self._bits), self._halves
        return (low @ lower + low @ upper + high @ lower + high @ upper) * scale


class CorrelatedNormal(Distribution):
    """``factor @ u``. With `copies`, each variable is a vector, correlated element by element."""

    size: int

    def __init__(self, factor: Array, copies: int = 1) -> None:
        self.factor, self.copies, self.count = factor, copies, len(factor)
        self.size = self.count * copies
        if self.count > _FEW:
            self._product = RowProduct(factor.T)
            self.factor = self._product.matrix().T
        self._log_constant = copies * (np.log(np.diag(self.factor)) + LOG_ROOT_TWO_PI).sum()

    def from_normal(self, u: Array) -> Array:
        """BLAS sums in an order that depends on the batch, so a plain product will not do."""
        rows = self._rows(u)
        if self.count <= _FEW:
            mixed = np.zeros((self.count, len(rows)))
            for index in range(self.count):
                mixed[index:] += self.factor[index:, index, None] * rows[:, index]
            return self._samples(mixed.T)
        return self._samples(self._product(rows))

    def to_normal(self, x: Array) -> Array:
        rows = self._rows(x)
        with np.errstate(invalid="ignore"):
            if self.count > _FEW:
                return self._samples(
                    solve_triangular(self.factor, rows.T, lower=True, check_finite=False).T
                )
            u = rows.T.copy()
            for index in range(self.count):
                u[index] /= self.factor[index, index]
                u[index + 1 :] -= self.factor[index + 1 :, index, None] * u[index]
        return self._samples(u.T)

    def log_density(self, x: Array) -> Array:
        return -0.5 * (self.to_normal(x) ** 2).sum(axis=1) - self._log_constant

    def pull_back(self, u: Array, gradient: Array) -> Array:
        return self._samples(self._rows(np.broadcast_to(gradient, u.shape)) @ self.factor)

    def _rows(self, x: Array) -> Array:
        return x.reshape(-1, self.count, self.copies).swapaxes(1, 2).reshape(-1, self.count)

    def _samples(self, rows: Array) -> Array:
        x = rows.reshape(-1, self.copies, self.count).swapaxes(1, 2).reshape(-1, self.size)
        return np.ascontiguousarray(x)


def _halves(x: Array, bits: int) -> tuple[Array, Array]:
    """The first `bits` binary places of numbers from -1 to 1, and the next as many."""
    unit = 2.0**-bits
    high = np.rint(x / unit) * unit
    return high, np.rint((x - high) / unit**2) * unit**2
