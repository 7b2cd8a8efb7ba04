"""The means that a study asks for, and what the surrogate expects of each.

Each is the inputs' mean of ``failed * likelihood``. Without observations the likelihood is 1;
the evidence is the mean of the likelihood alone; a failure mode counts only its own failures.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array, Task, WeightedRuns
from relframe_samplers.arrays import Flags
from relframe_samplers.guided.surrogate import Forecast, Surrogate

_BAND = 0.15  # Half the width of the band in which a run tests the boundary, in deviations.
_WIDE = 0.3  # The width that is feared. It also covers a threshold that is moved later.
_INTERIOR = 0.3  # What a run among the failures counts for, beside one on the boundary.


@dataclass(frozen=True)
class Expectations:
    """Of a target's quantity, ``(members, n)``, each times a factor that the caller chose."""

    mean: Array
    deviation: Array
    band: Array
    """Near the boundary, where a run teaches most."""
    wide: Array
    """The mean, were the surrogate less sure."""
    tested: Array
    """What the samples must cover for the surrogate to count as checked."""


class Pin(NamedTuple):
    """A swept constant at one of its values."""

    column: int
    coordinate: float

    def applied(self, points: Array) -> Array:
        points = points.copy()
        points[:, self.column] = self.coordinate
        return points


@dataclass(frozen=True)
class Target:
    parts: tuple[int, ...]
    """Of the failure condition, any of which counts. With none, every run counts."""
    observed: bool = False
    effort: float = 1.0
    """Its share of the runs, up to a factor."""
    mode: int | None = None
    pin: Pin | None = None
    """With one, the mean is that given the value, and its points all have that value."""

    def pinned(self, points: Array) -> Array:
        return points if self.pin is None else self.pin.applied(points)

    @property
    def held(self) -> list[int]:
        """The columns in which its points cannot move."""
        return [] if self.pin is None else [self.pin.column]

    @property
    def failing(self) -> list[int]:
        """Its boundaries in the surrogate."""
        return [2 * part + kind for part in self.parts for kind in (0, 1)]

    @property
    def groups(self) -> list[list[int]]:
        """A point counts if it is inside some boundary of each group."""
        return [self.failing] * bool(self.parts) + [[-1]] * self.observed

    def failed(self, runs: WeightedRuns, task: Task) -> Flags:
        if self.mode is not None:
            return runs.failed_in(task.modes)[:, self.mode]
        return runs.values <= 0 if self.parts else np.ones(len(runs), dtype=bool)

    def log_quantities(self, runs: WeightedRuns, task: Task) -> Array:
        likelihoods = runs.log_likelihoods if self.observed else 0.0
        return np.where(self.failed(runs, task), likelihoods, -np.inf)

    def log_likelihoods(self, forecast: Forecast) -> Array:
        return forecast.log_likelihoods if self.observed else np.zeros((3, 1, 1))

    def distances(self, forecast: Forecast) -> Array:
        """To the region that counts, by each member."""
        return np.max([forecast.distances[group].min(axis=0) for group in self.groups], axis=0)

    def expectations(
        self, surrogate: Surrogate, forecast: Forecast, log_factors: Array
    ) -> Expectations:
        chance, width = (
            np.ones(forecast.distances.shape[1:]),
            min(max(surrogate.width, _BAND), _WIDE),
        )
        for group in self.groups:
            chances = []
            for index in group:
                boundary, distances = surrogate.boundaries[index], forecast.distances[index]
                if boundary.committee.snapshot is None:
                    chances.append(1.0 * (distances < 0))
                else:
                    chances.append(boundary.link(distances))
            chance *= np.max(chances, axis=0)
        distances = self.distances(forecast)
        agreed = distances.clip(-2, 2).mean(axis=0)
        logs = self.log_likelihoods(forecast) + log_factors
        likelihood, root_mean_square, doubted = np.exp(logs.clip(-300, 300))
        mean = chance * likelihood
        return Expectations(
            mean=mean,
            deviation=np.sqrt(np.maximum(chance * root_mean_square**2 - mean**2, 0)),
            band=_bell(agreed / (0.7 * _BAND)) * likelihood,
            wide=ndtr(-distances / _WIDE) * doubted,
            tested=_bell(distances / width) * likelihood + _INTERIOR * mean,
        )


def _bell(z: Array) -> Array:
    return np.exp(-0.5 * np.minimum(z * z, 1000))


def targets_of(task: Task, parts: int) -> list[Target]:
    """Pf, then each named mode's; with observations, then the evidence and the Pf without them."""
    observed, every = task.has_observations, tuple(range(parts))
    modes = [Target(own, observed, mode=mode) for mode, own in enumerate(task.modes)]
    if not observed:
        return [Target(every), *modes]
    return [Target(every, True, 2.5), *modes, Target((), True), Target(every)]
