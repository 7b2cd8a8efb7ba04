"""Scores given measurements with errors: simple kriging, with the scatter that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.spatial import KDTree

from relframe.plugin import Array
from relframe_probability.spatial.dense import modes_of
from relframe_probability.spatial.layout import Layout
from relframe_probability.spatial.measurements import Readings
from relframe_probability.spatial.ordering import distinct
from relframe_probability.spatial.scores import Scores, batches, one_thread, product

_NEIGHBOURS = 100  # Of a large field's points, which stand for the ground at a measurement.
_LEAST_NOISE = 1e-8  # A variance. Without any, a measured point would have no density.


@dataclass(frozen=True)
class _Link:
    """The ground at each measurement is ``weights @ scores``, and a rest with this covariance."""

    weights: sparse.csr_array
    rest: Array


def narrowing(
    prior: Scores, layout: Layout, readings: Sequence[Readings | None], cross: Array
) -> Scores:
    """The distribution of the prior's coordinates, given the measurements.

    `prior` holds one or more fields on the layout, with the correlation matrix `cross`.
    """
    given = [(field, found) for field, found in enumerate(readings) if found is not None]
    fields = np.concatenate([np.full(len(found.scores), field) for field, found in given])
    with one_thread():
        link = _link(layout, np.concatenate([found.points for _, found in given]))
        columns = (
            link.weights.indices + np.repeat(fields, np.diff(link.weights.indptr)) * layout.size
        )
        weights = sparse.csr_array(
            (link.weights.data, columns, link.weights.indptr), shape=(len(fields), prior.size)
        )
        noise = np.concatenate([found.errors for _, found in given]) ** 2
        errors = link.rest * cross[np.ix_(fields, fields)] + np.diag(noise + _LEAST_NOISE)
        return _Narrowing(prior, weights, errors, np.concatenate([f.scores for _, f in given]))


def _link(layout: Layout, measured: Array) -> _Link:
    """Measurements seldom lie on the field's points, so each is kriged from those around it."""
    if layout.is_exact:
        near = np.tile(np.arange(layout.size), (len(measured), 1))
        kriged = _kriging_weights(layout, layout.points, measured)
    else:
        places = distinct(layout.points)
        ranks = np.arange(min(_NEIGHBOURS, len(places))) + 1
        near = places[KDTree(layout.points[places], balanced_tree=False).query(measured, ranks)[1]]
        pairs = zip(near, measured[:, None], strict=True)
        kriged = np.vstack([_kriging_weights(layout, layout.points[n], one) for n, one in pairs])
    starts = np.arange(len(near) + 1) * near.shape[1]
    weights = sparse.csr_array((kriged.ravel(), near.ravel(), starts), (len(near), layout.size))

    used = np.unique(near)
    points = np.vstack([measured, layout.points[used]])
    differences = sparse.hstack([sparse.eye_array(len(near)), -weights[:, used]], format="csc")
    rest = np.zeros((len(near), len(near)))
    for rows in batches(len(points), len(points)):
        rest += differences[:, rows] @ (differences @ layout.covariance(points, points[rows])).T
    variances, axes = modes_of(rest)
    return _Link(weights, axes * np.maximum(variances, 0.0) @ axes.T)


def _kriging_weights(layout: Layout, known: Array, sought: Array) -> Array:
    matrix = layout.covariance(known, known) + _LEAST_NOISE * np.eye(len(known))
    weights: Array = cho_solve(cho_factor(matrix), layout.covariance(known, sought)).T
    return weights


class _Narrowing(Scores):
    """The prior's coordinates, shifted and narrowed along the directions that were measured.

    With ``H = weights @ factor``, and axes ``W`` in which the errors are independent with variance
    1 and ``H H'`` is diagonal with entries ``s``, the coordinates' covariance given the
    measurements has the root ``I + H' W diag(((1 + s)**-0.5 - 1) / s) W' H``. Nothing as large as
    points times measurements is kept.
    """

    def __init__(
        self, prior: Scores, weights: sparse.csr_array, errors: Array, measured: Array
    ) -> None:
        self.prior, self.size, self._weights = prior, prior.size, weights
        explained = np.empty(errors.shape)
        for rows in batches(len(errors), self.size):
            directions = prior.transposed_times(weights[rows].toarray(), quick=True)
            explained[rows] = (weights @ prior.times(directions, quick=True).T).T
        signal, self._axes = eigh(explained, errors)
        self._root = np.sqrt(1 + np.maximum(signal, 0.0))
        self._shift = self._along((measured @ self._axes / self._root**2)[None], quick=True)

    def _along(self, amounts: Array, quick: bool) -> Array:
        """``H' W`` times each row."""
        at_points = (self._weights.T @ product(amounts, self._axes.T, quick).T).T
        return self.prior.transposed_times(at_points, quick)

    def _scaled(self, u: Array, gains: Array, quick: bool) -> Array:
        """``I + H' W diag(gains) W' H`` times each row."""
        with one_thread():
            seen = (self._weights @ self.prior.times(u, quick).T).T
            return u + self._along(product(seen, self._axes, quick) * gains, quick)

    def times(self, u: Array, quick: bool = False) -> Array:
        return self._scaled(u, -1 / (self._root * (1 + self._root)), quick)

    def transposed_times(self, rows: Array, quick: bool = False) -> Array:
        return self.times(rows, quick)

    def from_normal(self, u: Array) -> Array:
        return self.times(u) + self._shift

    @np.errstate(invalid="ignore")
    def to_normal(self, x: Array) -> Array:
        return self._scaled(x - self._shift, 1 / (1 + self._root), quick=True)

    @property
    def log_determinant(self) -> float:
        return -float(np.log(self._root).sum())
