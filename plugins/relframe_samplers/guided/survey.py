"""Where the imitation has each target's probability, in each stratum."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import softmax

from relframe.plugin import Array, Task, WeightedRuns
from relframe_samplers.guided import tuning
from relframe_samplers.guided.choosing.envelope import Envelope, envelope_of
from relframe_samplers.guided.choosing.particles import Particles, find_particles
from relframe_samplers.guided.choosing.samples import Candidates, appeal, shared
from relframe_samplers.guided.learning.imitation import Imitation
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import Space, Stratum, masses_of
from relframe_samplers.guided.targets import Expectations, Target

_HIGHEST_BETA = 11.5  # Pf is 1e-30.
_FEWEST_PARTICLES = 6  # If fewer reach the limit state, the target is out of reach.
_BEYOND_THE_RUNS = 2.5  # A forecast is followed only so far, where a solver may crash.

Cell = tuple[Target, Stratum]


class Survey:
    """The particles, envelopes and candidates of one fit. A target out of reach has no envelope."""

    def __init__(
        self, imitation: Imitation, space: Space, task: Task, runs: WeightedRuns, size: int
    ) -> None:
        """`size` is that of the next batch."""
        self.imitation, self._space, self._task, self._runs = imitation, space, task, runs
        self._size = size
        self.particles: dict[Cell, Particles] = {}
        self.envelopes: dict[Cell, Envelope] = {}
        self.pools: dict[Stratum, Candidates] = {}
        self.expected: dict[Cell, Expectations] = {}
        """What each target expects of its stratum's candidates."""
        self._others: dict[Stratum, list[tuple[Envelope, float]]] = {}

    def log_unit(self, target: Target) -> float:
        """The log of the unit of a target's means: the largest likelihood, so none underflows."""
        best = self._runs.log_likelihoods.max(initial=-math.inf)
        return float(best) if target.observed and best > -math.inf else 0.0

    def add(
        self,
        targets: Sequence[Target],
        strata: Sequence[Stratum],
        rng: np.random.Generator,
        others: Callable[[Stratum], list[tuple[Envelope, float]]] = lambda _: [],
    ) -> None:
        """`others` gives further densities from which samples are wanted, each with its effort."""
        runs, space = self._runs, self._space
        reach = np.abs(runs.points).max(initial=0) + _BEYOND_THE_RUNS
        thinning = np.clip(len(strata) * len(targets), 1, 4) ** -0.5
        each = tuning.MEMBERS * int(tuning.PARTICLES * thinning / tuning.MEMBERS)
        for target in targets:
            failed = target.failed(runs, self._task)
            # Failures of the search come first, since they lead to other mechanisms.
            found = np.flatnonzero(failed & ~are_samples(runs))[-60:]
            failures = runs.points[np.append(found, np.flatnonzero(failed)[-40:])]
            every = find_particles(
                self.imitation, space, target, strata, failures, reach, each, rng
            )
            for stratum, particles in zip(strata, every, strict=True):
                self.particles[target, stratum] = particles
                near = particles[particles.arrived & (particles.betas < _HIGHEST_BETA)]
                if len(near.points) >= _FEWEST_PARTICLES:
                    wanted = partial(self._wanted, target, stratum, rng)
                    self.envelopes[target, stratum] = envelope_of(
                        target.moved(near, rng), space, wanted, rng
                    )
        for stratum in strata:
            self._others[stratum], reached = others(stratum), self.reached(stratum)
            if count := len(reached) + len(self._others[stratum]):
                count = max(tuning.CANDIDATES * count * thinning, 15 * self._size)
                self.pools[stratum] = pool = self.draw(stratum, int(count), rng)
                for target in reached:
                    self.expected[target, stratum] = pool.expected(target, self.log_unit(target))

    def among(self, pools: dict[Stratum, Candidates]) -> "Survey":
        """A copy of this survey with other candidates."""
        other = copy.copy(self)
        other.pools = pools
        other.expected = {
            (target, stratum): pools[stratum].expected(target, self.log_unit(target))
            for target, stratum in self.expected
            if stratum in pools
        }
        return other

    def known_directions(self) -> Array:
        """Unit vectors toward the design points of failure."""
        found = [own.centres for (target, _), own in self.envelopes.items() if target.parts]
        centres = np.vstack([np.empty((0, self._space.width)), *found])
        lengths = np.linalg.norm(centres, axis=1, keepdims=True)
        return centres[lengths[:, 0] > 0] / lengths[lengths[:, 0] > 0]

    def failures(self) -> list[tuple[Array, Array]]:
        """The candidates of each target and stratum, with their shares of its mean."""
        return [(self.pools[s].points, shared(own.mean)) for (_, s), own in self.expected.items()]

    def reached(self, stratum: Stratum) -> list[Target]:
        return [target for target, own in self.envelopes if own == stratum]

    def draw(self, stratum: Stratum, count: int, rng: np.random.Generator) -> Candidates:
        envelopes = [self.envelopes[target, stratum] for target in self.reached(stratum)]
        envelopes += [envelope for envelope, _ in self._others[stratum]]
        return Candidates.drawn(self.imitation, self._space, stratum, envelopes, count, rng)

    def _wanted(
        self, target: Target, stratum: Stratum, rng: np.random.Generator, points: Array, logs: Array
    ) -> Array:
        points, more = self._space.placed(points, stratum, rng)
        expected = target.expectations(self.imitation(points), logs + more - self.log_unit(target))
        return shared(expected.mean) + shared(expected.wide) + shared(expected.deviation)

    def means(self, target: Target, strata: Sequence[Stratum]) -> Array:
        """The target's mean in each stratum, by the surrogates alone."""
        cells = [self.expected.get((target, stratum)) for stratum in strata]
        return np.array([np.median(own.mean.sum(axis=1)) if own else 0.0 for own in cells])

    def probability(self, target: Target, strata: Sequence[Stratum]) -> float:
        """The probability by the surrogates alone, given these strata and the observations."""
        given = masses_of(strata).sum()
        if target.observed:
            given = self.means(Target((), observed=True), strata).sum()
        return min(float(self.means(target, strata).sum() / (given + 1e-300)), 1.0)

    def mostly_fails(self, target: Target, stratum: Stratum) -> bool:
        return not target.observed and self.probability(target, [stratum]) > tuning.MOSTLY_FAILING

    def chances(self, targets: Sequence[Target], strata: Sequence[Stratum]) -> dict[Stratum, Array]:
        """The selection probabilities of these strata's candidates. They sum to 1."""
        found = {s: np.zeros(len(self.pools[s].points)) for s in strata if s in self.pools}
        for target in targets:
            means = self.means(target, list(found))
            shares = tuning.EVEN_SHARE / max(len(found), 1)
            shares += (1 - tuning.EVEN_SHARE) * means / (means.sum() + 1e-300)
            for (stratum, own), share in zip(found.items(), shares, strict=True):
                if expected := self.expected.get((target, stratum)):
                    is_plain = self.mostly_fails(target, stratum)
                    wanted = shared(expected.mean) + 1e-9 if is_plain else appeal(expected)
                    own += target.effort * share * wanted
        for stratum, own in found.items():
            pool, share = self.pools[stratum], (1 / len(found) + math.exp(stratum.log_mass)) / 2
            for envelope, effort in self._others[stratum]:
                own += effort * share * softmax(pool.log_weights + envelope.log_ratio(pool.points))
        total = sum(own.sum() for own in found.values())
        return {stratum: own / total for stratum, own in found.items()}
