"""The means that a study asks for, and what the imitation expects of each.

Each is the inputs' mean of ``failed * likelihood``. Without observations the likelihood is 1;
the evidence is the mean of the likelihood alone; a failure mode counts only its own failures.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from scipy.special import ndtr

from relframe.plugin import Array, Task, WeightedRuns
from relframe_samplers.arrays import Flags
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.imitation import Forecast

if TYPE_CHECKING:
    from relframe_samplers.guided.choosing.particles import Particles

REGION = -2
"""The place of a region of crashes among the imitation's limit states, once there has been one."""
IN_THE_REGION = "in the region"
"""The key of an added output: the forecast log-likelihood of a crash in that region, else NaN."""
_INTERIOR = 0.3  # What a run among the failures counts for as a test, beside one on their edge.


@dataclass(frozen=True)
class Expectations:
    """What each member expects of a target's quantity, ``(members, n)``, times the weight."""

    mean: Array
    deviation: Array
    band: Array
    """A bell about the limit state, where a run teaches most."""
    wide: Array
    """The mean with a wider link, in case the surrogate is too sure."""
    tested: Array
    """The function whose integral the samples must recover to count as a test of the surrogate."""


@dataclass(frozen=True)
class Target:
    parts: tuple[int, ...]
    """The parts of the failure condition, any of which counts. With none, every run counts."""
    observed: bool = False
    effort: float = 1.0
    """Its share of the runs, relative to the other targets."""
    mode: int | None = None
    watched: str | None = None
    """The key of a condition that is not failure. Its part comes after those of failure."""
    with_region: bool = False
    """Whether a crash in the learned region of crashes counts too, as for the interval's top."""

    final_share: ClassVar[float] = 1.0
    """The share of the usual number of final candidates that it uses."""

    @property
    def years(self) -> int:
        """The factor from its mean to its probability, which is the number of years."""
        return 1

    def for_the_estimate(self, is_final: bool) -> Self:
        """This target in the form that is estimated, which may differ from the one that steers."""
        return self

    def moved(self, particles: "Particles", rng: np.random.Generator) -> "Particles":
        """Move the particles to where its mean lies. Mostly they are there already."""
        return particles

    @property
    def failing(self) -> list[int]:
        """Its limit states in the imitation."""
        return [2 * part + kind for part in self.parts for kind in (0, 1)] + [
            REGION
        ] * self.with_region

    @property
    def groups(self) -> list[list[int]]:
        """A point counts if it is beyond some limit state of each group."""
        return [self.failing] * bool(self.parts) + [[-1]] * self.observed

    def failed(self, runs: WeightedRuns, task: Task) -> Flags:
        if self.with_region:
            return (runs.values <= 0) | ~np.isnan(runs.outputs[IN_THE_REGION])
        if self.watched is not None:
            return runs.outputs[self.watched] <= 0
        if self.mode is not None:
            return runs.failed_in(task.modes)[:, self.mode]
        return runs.values <= 0 if self.parts else np.ones(len(runs), dtype=bool)

    def unknown(self, runs: WeightedRuns) -> Flags:
        """Flag the runs that do not give its quantity, so that the forecast takes their place."""
        return runs.crashed & (np.isnan(runs.outputs[IN_THE_REGION]) if self.with_region else True)

    def log_quantities(self, runs: WeightedRuns, task: Task) -> Array:
        likelihoods = runs.log_likelihoods if self.observed else 0.0
        if self.observed and self.with_region:
            likelihoods = np.fmax(likelihoods, runs.outputs[IN_THE_REGION])
        return np.where(self.failed(runs, task), likelihoods, -np.inf)

    def compared(
        self, runs: WeightedRuns, task: Task, forecast: Forecast, log_weights: Array
    ) -> tuple[Array, Expectations]:
        """What the solver said and what each member expects, both times the weights."""
        logs = self.log_quantities(runs, task) + log_weights
        return np.exp(logs.clip(max=300)), self.expectations(forecast, log_weights)

    def log_likelihoods(self, forecast: Forecast) -> Array:
        return forecast.log_likelihoods if self.observed else np.zeros((3, 1, 1))

    def distances(self, forecast: Forecast) -> Array:
        """Each member's distance to the region that counts for this target."""
        return np.max([forecast.distances[group].min(axis=0) for group in self.groups], axis=0)

    def expectations(self, forecast: Forecast, log_weights: Array) -> Expectations:
        chance = np.prod([forecast.chances[group].max(axis=0) for group in self.groups], axis=0)
        distances = self.distances(forecast)
        logs = self.log_likelihoods(forecast) + log_weights
        likelihood, root_mean_square, widened = np.exp(logs.clip(-300, 300))
        mean = chance * likelihood
        return Expectations(
            mean=mean,
            deviation=np.sqrt(np.maximum(chance * root_mean_square**2 - mean**2, 0)),
            band=_bell(distances.clip(-2, 2).mean(axis=0) / (0.7 * tuning.BAND)) * likelihood,
            wide=ndtr(-distances / tuning.WIDE) * widened,
            tested=_bell(distances / tuning.BAND) * likelihood + _INTERIOR * mean,
        )


def _bell(z: Array) -> Array:
    return np.exp(-0.5 * np.minimum(z * z, 1000))


def targets_of(task: Task, parts: int) -> list[Target]:
    """Pf, each mode's and each watched one; with observations, the evidence and the prior Pf."""
    if not task.has_failure:
        return []
    observed, every = task.has_observations, tuple(range(parts))
    modes = [Target(own, observed, mode=mode) for mode, own in enumerate(task.modes)]
    modes += [
        Target((part,), observed, tuning.WATCHED_EFFORT, watched=key)
        for part, key in enumerate(task.watched, parts)
    ]
    if not observed:
        return [Target(every), *modes]
    return [Target(every, True, 2.5), *modes, Target((), True), Target(every)]
