"""One output as the least of several units, as ground fails by its weakest mechanism.

It is a maxout layer (Goodfellow et al., ICML 2013) of Bayesian polynomials (`unit`), fitted by
expectation propagation (`sites`). Units are added, split, merged or dropped where that makes the
runs likelier, each judged by the fit without it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array, TrainingSet
from relframe_samplers.arrays import Flags, Indices, squared_radii
from relframe_samplers.surrogates import tuning
from relframe_samplers.surrogates.selection import instructive
from relframe_samplers.surrogates.sites import Evidence, evidence
from relframe_samplers.surrogates.terms import terms_for
from relframe_samplers.surrogates.unit import Unit
from relframe_samplers.surrogates.warp import Warp


def remoteness_of(points: NDArray[Any]) -> Array:
    """The radius to the fourth power, scaled to about 1 where rare failures lie.

    The error of a truncated polynomial is taken to grow with it.
    """
    return (squared_radii(points) / (points.shape[1] + tuning.USUAL_DISTANCE[0] ** 2)) ** 2


class Layer:
    """The least of its units, or with the `sign` -1 the greatest, as in a parallel system."""

    def __init__(self, runs: TrainingSet, has_mechanisms: bool, sign: float = 1.0) -> None:
        self.sign, self.fitted_at = sign, 0
        self.log_evidence = -np.inf
        """The last fit's log-evidence, in the output's own units, so that layers can be
        compared."""
        self._relevance = runs.relevance[~runs.indicators]
        self._terms = terms_for(len(self._relevance), int(runs.indicators.sum()), tuning.PRODUCTS)
        self._has_mechanisms, self._is_margin = has_mechanisms, runs.is_margin
        self.units: list[Unit] = []
        self.warp = Warp()
        self._rows: Indices = np.empty(0, np.intp)
        self._has_values = False

    @property
    def noise(self) -> float:
        """The noise of the worst unit, in standard deviations of the inputs."""
        return float(max(unit.noise.sum() ** 0.5 / unit.slope for unit in self.units))

    def fit(self, points: Array, values: Array, rng: np.random.Generator, tries: int = 1) -> None:
        """`tries` is the number of random changes to its units."""
        known, self.fitted_at = np.isfinite(values), len(values)
        is_new = not self.units or known.any() != self._has_values
        self._has_values = bool(known.any())
        if is_new:
            if self._has_values:
                self.warp = Warp.first(values[known], np.sqrt(np.mean(points**2)))
            self.units = [self._new_unit(self.warp, 0)]
            self._rows = self._rows[:0]
        before = len(self._rows)
        self._take_rows(points, values, rng)
        newborn = None
        if self._has_mechanisms and not is_new:
            newborn = self._with_unit_for_a_surprise(self._sweep(self.units, 0), rng)
        # Where the runs have more than doubled, the last fit is a poor start.
        for _ in range(3 if len(self._rows) > 2 * before else 1):
            found = self._sweep(self.units, tuning.SWEEPS - 2)
        use = found.responsibilities.sum(axis=1)
        if use.min() < tuning.IDLE < use.max():
            self.units = [
                unit for unit, own in zip(self.units, use, strict=True) if own > tuning.IDLE
            ]
            found = self._sweep(self.units, 0)
        if self._has_mechanisms:
            found = self._try_changes(found, newborn, tries, rng)
        log_slopes = self.warp.log_slope(self._values[np.isfinite(self._values)])
        self.log_evidence = _score(self.units, found) + float(log_slopes.sum())
        for unit, own in zip(self.units, found.responsibilities, strict=True):
            unit.freeze(self._columns, self._remoteness, own if self._has_mechanisms else None)

    def forecast(self, columns: NDArray[Any], remoteness: Array | None) -> tuple[Array, Array]:
        """The means, and with `remoteness` the errors. `columns` has a row for each input."""
        least, errors = np.full((2, columns.shape[1]), np.inf)
        for unit in self.units:
            own = unit.mean(terms := unit.terms_at(columns))
            common = self._on_one_scale(own, unit)
            if remoteness is not None:
                lower = slice(None) if unit is self.units[0] else common < least
                above = own[lower] + np.sqrt(
                    unit.variance(terms[:, lower], remoteness[lower])
                    if self._has_mechanisms
                    else unit.usual_variance
                )
                errors[lower] = self._on_one_scale(above, unit) - common[lower]
            np.minimum(least, common, out=least)
        return self.sign * least, errors

    def _on_one_scale(self, values: NDArray[Any], unit: Unit) -> Array:
        if self._is_margin:  # Mechanisms in unlike units are then all in standard deviations.
            return values / unit.slope
        first = self.units[0]
        return values if unit is first else first.warp(unit.warp.undone(values))

    def _new_unit(self, warp: Warp, runs: int) -> Unit:
        distance = tuning.USUAL_DISTANCE[0] if self.sign > 0 else -tuning.DISTANCE_OF_A_FACE
        return Unit(self._terms, self._relevance, warp, runs, distance)

    def _try_changes(
        self, found: Evidence, newborn: list[Unit] | None, tries: int, rng: np.random.Generator
    ) -> Evidence:
        """Try any `newborn` unit, then random changes. Each clear gain earns one more try."""
        score, tries = _score(self.units, found), tries + bool(newborn)
        for attempt in range(tuning.MOST_CHANGES):
            if attempt >= tries or not (rival := newborn or self._changed(found, rng)):
                break
            theirs, newborn = self._sweep(rival, tuning.SWEEPS), None
            if score - tuning.PROMISE < _score(rival, theirs) < score:
                theirs = self._sweep(rival, tuning.SWEEPS)
            if (their_score := _score(rival, theirs)) > score:
                tries += their_score > score + tuning.COST_OF_A_UNIT
                self.units, found, score = rival, theirs, their_score
                newborn = self._with_unit_for_a_surprise(found, rng)
        return found

    def _take_rows(self, points: Array, values: Array, rng: np.random.Generator) -> None:
        """Choose the runs to fit to. A run that was in the last fit keeps its sites."""
        sites = np.zeros((len(self.units), 2, len(values)))
        sites[:, :, self._rows] = [(unit.precisions, unit.pulls) for unit in self.units]
        margin = self._margin if self._is_margin and len(self._rows) else None
        rows = instructive(points, values, tuning.MOST_RUNS, margin, rng)
        self._rows, self._values = rows, self.sign * values[rows]
        self._columns = np.ascontiguousarray(points[rows].T)
        self._remoteness = remoteness_of(points[rows, : self._terms.inputs])
        for unit, own in zip(self.units, sites, strict=True):
            unit.precisions, unit.pulls = own[:, rows]

    def _margin(self, points: Array) -> Array:
        return self.forecast(points.T, None)[0]

    def _sweep(self, units: list[Unit], sweeps: int) -> Evidence:
        """Improve the units' sites, priors and noise. Returns the evidence at the end."""
        known = np.isfinite(self._values)
        finite = np.where(known, self._values, 0)
        parts = np.ones((len(units), 3, len(known)))
        parts[:, 2] = self._remoteness
        directions = np.array([unit.direction for unit in units])
        for unit in units:
            # Mechanisms often share inputs, so what the others have learned is one of its terms.
            others = directions.sum(axis=0) - unit.direction
            unit.lay_out(self._columns, others / (np.linalg.norm(others) + 1e-300))
        for sweep in range(sweeps + 1):
            if sweep in (0, sweeps // 2 + 1):
                values = np.array([unit.warp(self._values) for unit in units])
                slopes = np.array([u.warp.log_slope(finite) for u in units]) - self.warp.log_slope(
                    finite
                )
            means, variances = np.stack([unit.solve() for unit in units], axis=1)
            # Value times forecast, not the value squared: an outlier must not raise its own noise.
            parts[:, 1] = (np.where(known, values, 0) * means).clip(0) * self._is_margin
            noise = np.einsum("kp,kpn->kn", [unit.noise for unit in units], parts)
            found = evidence(values, means, variances + noise, slopes)
            for k, unit in enumerate(units if sweep < sweeps else ()):
                if sweep == sweeps // 2:
                    unit.learn_warp(self._values, found.responsibilities[k])
                    continue
                unit.take(means[k], variances[k], found.slopes[k], found.curvatures[k])
                unit.learn_noise(parts[k], found.squared_slopes[k], found.curvatures[k])
                unit.learn_prior(keep_scale=not self._has_values)
        self._is_low = (np.where(known, values, values.clip(-0.5)) < means).all(axis=0)
        return found

    def _with_unit_for_a_surprise(
        self, found: Evidence, rng: np.random.Generator
    ) -> list[Unit] | None:
        """The units, plus a new one through a run that was far below all forecasts. Else None."""
        values = self._values
        surprises = (found.log_likelihoods < tuning.SURPRISE) & self._is_low
        if not (self._has_mechanisms and surprises.any() and len(self.units) < tuning.MOST_UNITS):
            return None
        urgent = surprises & (values <= 0)
        run = rng.choice(np.flatnonzero(urgent if urgent.any() else surprises))
        return [
            *(unit.copy() for unit in self.units),
            self._unit_for(np.arange(len(values)) == run),
        ]

    def _unit_for(self, own: Flags) -> Unit:
        """A new unit, whose sites start as if it alone had given the runs in `own`."""
        values, warp = self._values, self.units[0].warp
        if (known := own & np.isfinite(values)).any():
            size = np.median(np.abs(values[known])) / 0.5
            if known.sum() < 5:
                size = max(size / 4, float(np.diff(warp.undone(np.array([0, 1.0])))[0]))
            warp = Warp(0.0, 10 * size or 1.0, 10.0)
        unit = self._new_unit(warp, len(values))
        # A mechanism most likely turns on the inputs that were extreme in its runs.
        extremes = np.median(self._columns[: self._terms.inputs, own], axis=1)
        unit.importance = (guess := self._relevance * (1 + extremes**2)) / guess.sum()
        scaled = np.where(np.isfinite(values), warp(values), -0.3)
        unit.precisions = own / (unit.noise @ [np.ones(len(own)), scaled**2, self._remoteness])
        unit.pulls = unit.precisions * scaled
        return unit

    def _changed(self, found: Evidence, rng: np.random.Generator) -> list[Unit] | None:
        """Propose to drop the least used unit, to merge two, or to split one or two anew."""
        units, use = [unit.copy() for unit in self.units], found.responsibilities.sum(axis=1)
        if len(units) > 1 and rng.random() < (0.7 if use.min() < 0.5 else tuning.CHANCE_TO_DROP):
            del units[use.argmin()]
            return units
        if len(units) > 2 and rng.random() < tuning.CHANCE_TO_MERGE:
            pair = _alike(units, rng)
            if (own := found.responsibilities[pair].sum(axis=0) > 0.5).sum() > 2:
                return [u for k, u in enumerate(units) if k not in pair] + [self._unit_for(own)]
        blur = np.array([unit.noise.sum() ** 0.5 / unit.slope for unit in units]).clip(max=1)
        misfits = (use + 1e-9) * blur
        count = 1 + (len(units) > 1 and rng.random() < tuning.CHANCE_OF_A_PAIR)
        taken = rng.choice(len(units), count, replace=False, p=misfits / misfits.sum())
        own = found.responsibilities[taken].sum(axis=0) > 0.5
        own |= np.isfinite(self._values) & (found.responsibilities.sum(axis=0) < 0.5)
        # Mostly two groups, but there may be as many mechanisms as piles in a row.
        room = min(own.sum() // 8, tuning.MOST_UNITS - len(units) + count)
        groups = int(min(2 * rng.random() ** -tuning.MANY, max(room, 2)))
        if own.sum() < 3 * groups or len(units) - count + groups > tuning.MOST_UNITS:
            return None
        labels = np.full(len(own), -1)
        near = own & (self._remoteness < max(tuning.NEAR, np.median(self._remoteness[own])))
        places = self._columns[: self._terms.inputs, near].T
        if self.sign < 0:  # The faces of a corner differ in their direction from the corner.
            places = places - np.median(places, axis=0)
        labels[near] = _clusters(places, groups, rng)
        kept = [unit for k, unit in enumerate(units) if k not in taken]
        return kept + [self._unit_for(labels == label) for label in np.unique(labels[near])]


def _alike(units: list[Unit], rng: np.random.Generator) -> list[int]:
    """Draw two units, favouring those whose directions agree best."""
    directions = np.array([unit.direction for unit in units])
    odds = np.triu(np.exp(8 * directions @ directions.T), 1).ravel()
    return list(divmod(int(rng.choice(len(odds), p=odds / odds.sum())), len(units)))


def _clusters(points: Array, count: int, rng: np.random.Generator) -> Indices:
    """Cluster the directions by k-means. A mechanism's runs lie about its design point."""
    points = points / (np.sqrt(squared_radii(points))[:, None] + 1e-12)
    centres = points[rng.choice(len(points), count)]
    for _ in range(6):
        labels = (points @ centres.T).argmax(axis=1)
        centres = (labels == np.arange(count)[:, None]) @ points
        centres /= np.sqrt(squared_radii(centres))[:, None] + 1e-12
    return labels


def _score(units: list[Unit], found: Evidence) -> float:
    """The log-evidence of these units, less a penalty for each."""
    own = sum(
        unit.log_evidence() - tuning.COST_OF_A_UNIT - tuning.COST_OF_AN_INPUT * len(unit.direction)
        for unit in units
    )
    return float(found.log_likelihoods.clip(-20).sum() + own)
