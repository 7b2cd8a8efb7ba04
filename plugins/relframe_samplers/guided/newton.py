"""The linear equations of a damped Gauss-Newton step."""

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf, dpotri

from relframe.plugin import Array


class System:
    """``(ridge + J J') step = J pulls + offset``, by weights or by runs, whichever are fewer."""

    def __init__(self, jacobian: Array) -> None:
        self._jacobian = jacobian
        self._by_runs = jacobian.shape[1] < len(jacobian)
        gram = jacobian.T @ jacobian if self._by_runs else jacobian @ jacobian.T
        self._gram = gram.astype(float, copy=False)

    def _factor(self, ridge: float) -> Array:
        """Cholesky's, with the ridge raised as far as rounding demands."""
        least = 10 * float(np.finfo(self._jacobian.dtype).eps)
        for rounding in (least, 1e-5, 1e-4, 1e-3, 1.0):
            raised = self._gram.copy()
            raised.flat[:: len(raised) + 1] += ridge + rounding * self._gram.diagonal()
            factor, failure = dpotrf(raised.T, overwrite_a=True, clean=True)
            if not failure:
                break
        return factor

    def step(self, pulls: Array, offset: Array, ridge: float) -> Array:
        jacobian, factor = self._jacobian, (self._factor(ridge), False)
        if not self._by_runs:
            gradient = jacobian @ pulls.astype(jacobian.dtype) + offset
            return cho_solve(factor, gradient, check_finite=False)
        misses = pulls - offset.astype(jacobian.dtype) @ jacobian / ridge
        solved = cho_solve(factor, misses, check_finite=False)
        return jacobian @ solved.astype(jacobian.dtype) + offset / ridge

    def determined(self) -> Array:
        """MacKay's gamma: how far the runs, and not the prior, set each weight."""
        upper, _ = dpotri(self._factor(1))
        if not self._by_runs:
            return np.clip(1 - upper.diagonal(), 0, 1)
        upper.flat[:: len(upper) + 1] /= 2
        half = self._jacobian @ upper.astype(self._jacobian.dtype)
        return np.clip(2 * np.einsum("ij,ij->i", half, self._jacobian), 0, 1).astype(float)
