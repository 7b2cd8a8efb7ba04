"""A recorded batch as a sample of the present inputs.

A run's weight is the inputs' density over the density that it was drawn from. So a change of the
inputs multiplies it by the ratio of their densities, now and then, at its physical values.

An input that the solver does not read may come or go. One that has come is drawn from its own
distribution, which joins the sampling density. One that has gone stays in the numerator with its
former density, which integrates to 1.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array
from relframe.evaluation.batches import Batch, log_densities, slices
from relframe.evaluation.coordinates import Coordinates
from relframe.evaluation.coverage import masses_of, off_the_ends, uncovered
from relframe.problem.dependence import parents_first
from relframe.problem.inputs import Inputs
from relframe.problem.period import Year

_ROUNDING = 1e-9  # Far more than processors differ by, and far less than changes a probability.
_AT_AN_END = 8.3  # Standard deviations from which a value rounds to the end of its support.
_ADDED_INPUTS = 1  # Tells these streams of random numbers from the others of a seed.


def completed(
    inputs: Inputs, known: Mapping[str, Any], seed: int, places: Sequence[tuple[int, ...]]
) -> dict[str, Any]:
    """With the constants, and a draw for each missing input that depends on its row's place."""
    values = {**inputs.constants, **known}
    roots = [name for name, found in inputs.distributions.items() if not found.parents]
    for name in roots + parents_first(inputs.distributions, inputs.constants):
        if name not in values:
            found = inputs.distributions[name]
            scores = _scores(name, found.size, seed, places)
            values[name] = found.given(values).from_normal(scores)
    return values


def _scores(name: str, size: int | None, seed: int, places: Sequence[tuple[int, ...]]) -> Array:
    tag = zlib.crc32(name.encode())
    streams = (np.random.SeedSequence(seed, spawn_key=(_ADDED_INPUTS, tag, *p)) for p in places)
    return np.array([np.random.default_rng(stream).standard_normal(size) for stream in streams])


def _spread(found: Distribution, values: Array, medians: Array, scores: Array) -> Array:
    """A discrete value stands for an interval of its coordinate: a draw from all of it.

    At the intervals' medians alone, the runs would be no fair test of a surrogate.
    """
    from scipy.special import ndtr, ndtri

    masses = masses_of(found, values.ravel()).reshape(medians.shape)
    # From the nearer end, so that a rare value keeps its digits.
    tail = ndtr(-np.abs(medians)) + masses * (ndtr(scores).reshape(medians.shape) - 0.5)
    return np.where(medians > 0, -1, 1) * ndtri(tail.clip(1e-300, 1 - 1e-16))


def located(inputs: Inputs, values: Mapping[str, Any]) -> Array:
    """Standard normal points for physical values. NaN where the inputs cannot give them."""
    with np.errstate(all="ignore"):
        points = inputs.to_normal(values)
        inside = inputs.log_density(values) > -np.inf
    points = np.where(np.isinf(points), np.sign(points) * _AT_AN_END, points)
    points[~inside | np.isnan(points).any(axis=1)] = np.nan
    return points


class Reweighted:
    """`uncovered` gives, for each input, the probability of values that the batch never draws."""

    def __init__(
        self, batch: Batch, inputs: Inputs, coordinates: Coordinates, is_new: bool = False
    ) -> None:
        self.batch, self._inputs, self._coordinates = batch, inputs, coordinates
        self._points, self._log_weights = batch["points"], batch["log_weights"]
        self._log_density = batch["log_density"]
        self._kept = list(inputs.random)
        self.uncovered: dict[str, float] = {}
        self.is_converted = not (is_new or self._compare())

    def _compare(self) -> bool:
        """Find which recorded inputs to keep, and whether they are distributed as they were."""
        batch, inputs = self.batch, self._inputs
        sizes = {name: found.size for name, found in inputs.distributions.items()}
        self._kept = [name for name in sizes if batch.sizes.get(name, 0) == sizes[name]]
        rows = next(slices(batch.size, inputs.dimension))
        values = self.values(rows)
        if list(sizes.items()) == list(batch.sizes.items()) and self._maps_alike(rows, values):
            return True
        for name in self._kept.copy():
            found, reach = inputs.distributions[name], batch.content["reach"][name]
            with np.errstate(all="ignore"):
                chance = uncovered(inputs, name, reach, values)
            # A shorter period would otherwise lose the runs of the later years.
            is_shorter = isinstance(found, Year) and found.support[1] < reach["support"][1]
            if (chance or is_shorter) and name in batch.content["unread"]:
                self._kept.remove(name)  # It costs nothing to draw it anew.
            elif chance:
                self.uncovered[name] = chance
        return False

    def _maps_alike(self, rows: slice, values: Mapping[str, Any]) -> bool:
        inputs, reach = self._inputs, self.batch.content["reach"]
        if self.batch.content["columns"] != self._coordinates.columns or any(
            not np.allclose(found.support, reach[name]["support"], rtol=_ROUNDING, atol=0)
            for name, found in inputs.distributions.items()
        ):
            return False
        now = inputs.to_physical(self._whole(rows))
        if any(
            np.abs(now[name] - values[name]).max() > _ROUNDING * np.ptp(values[name])
            for name in inputs.random
        ):
            return False
        with np.errstate(all="ignore"):
            density = inputs.log_density(self._inside(values))
        return np.allclose(density, self._log_density[rows], _ROUNDING, 1e-6, equal_nan=True)

    def values(self, rows: slice) -> dict[str, Any]:
        recorded = self.batch.values(rows)
        known = {name: recorded[name] for name in self._kept}
        return completed(self._inputs, known, self._coordinates.seed, self._places(rows))

    def _inside(self, values: Mapping[str, Any]) -> dict[str, Any]:
        reach = self.batch.content["reach"]
        return off_the_ends(values, {name: reach[name] for name in self._kept})

    def _places(self, rows: slice) -> list[tuple[int, ...]]:
        return [(self.batch.number, row) for row in range(rows.start, rows.stop)]

    def _located(self, rows: slice, values: Mapping[str, Any]) -> Array:
        points, start = located(self._inputs, self._inside(values)), 0
        for name, found in self._inputs.distributions.items():
            columns = slice(start, start := start + (found.size or 1))
            if found.atoms is not None:
                seed, places = self._coordinates.seed, self._places(rows)
                scores = _scores(f"within {name}", found.size, seed, places)
                points[:, columns] = _spread(found, values[name], points[:, columns], scores)
        return points

    def _whole(self, rows: slice) -> Array:
        if self._coordinates.columns is None:
            return self._points[rows]
        return self._coordinates.filled(self._points[rows], self.batch.number, rows.start)

    def whole_point(self, row: int) -> Array:
        rows = slice(row, row + 1)
        if not self.is_converted:
            return self._whole(rows)[0]
        return self._located(rows, self.values(rows))[0]

    def samples(self, rows: slice) -> tuple[Array, Array, dict[str, Any]]:
        """Points in the sampler's coordinates, log weights, and physical values."""
        batch, inputs, values = self.batch, self._inputs, self.values(rows)
        if not self.is_converted:
            return self._points[rows], self._log_weights[rows], values
        points = self._located(rows, values)
        added = [name for name in inputs.random if name not in self._kept]
        with np.errstate(all="ignore"):
            inside = self._inside(values)
            ratios = inputs.log_density(inside) - log_densities(inputs, inside, added)
            ratios -= self._log_density[rows]
            for name in batch.sizes:
                if name not in self._kept:
                    ratios += batch.own_log_density(name)[rows]
        # Only at an end that moves with a parent can a density still be missing.
        log_weights = self._log_weights[rows] + np.where(np.isfinite(ratios), ratios, 0.0)
        log_weights[np.isnan(points[:, 0]) & ~np.isnan(log_weights)] = -np.inf
        return self._coordinates.narrowed(points), log_weights, values
