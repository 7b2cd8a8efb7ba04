"""Where the solver crashes, as far as the runs show, and the runs that would show more.

A crash is put down to a `Bound` on one input, to a region of several inputs, or to chance. A *twin*
tells the last two apart: it repeats the crash a little further from the medians, and so crashes too
if there is a region. The region is learned as a limit state of its own, from crashed or not.
All of this follows from the runs' points alone, and so outlasts a restart and an edit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from relframe.plugin import Array, Task, WeightedRuns
from relframe_samplers.arrays import Flags, Indices, squared_radii, unit_rows
from relframe_samplers.guided.crashes import tuning
from relframe_samplers.guided.crashes.bounds import Bound, Bounds, Side, sides_of
from relframe_samplers.guided.learning.committee import Committee
from relframe_samplers.guided.learning.imitation import Imitation
from relframe_samplers.guided.learning.limit_state import LimitState
from relframe_samplers.guided.learning.routes import ByMargin, Route
from relframe_samplers.guided.space import Space
from relframe_samplers.guided.targets import IN_THE_REGION, REGION, Target
from relframe_samplers.guided.tuning import MEMBERS
from relframe_samplers.surrogates.network import Network

_MOST_NEEDED = 12


class Crashes:
    """The crashes and their causes. Without a crash it does nothing and draws no random number."""

    def __init__(self, task: Task, space: Space, imitation: Imitation) -> None:
        self._task, self._space, self._imitation = task, space, imitation
        self.region = LimitState(space)
        self.points = np.empty((0, space.width))
        """The crashes' points. Three flags give their causes; one with none is beyond a bound."""
        self.in_region = self.scattered = self.untested = np.zeros(0, dtype=bool)
        self.with_failure = self.in_region
        """Flags the crashes in the region that are forecast to fail."""
        self.twins = np.zeros(0, dtype=int)
        """The number of crashes at each place, stored at the first of them. Others have 0."""
        self.bounds: list[Bound] = []

    @cached_property
    def _sides(self) -> list[Side]:
        return sides_of(self._task.scalars, self._space)

    def sorted(self, runs: WeightedRuns) -> WeightedRuns:
        """Find each crash's cause. Returns the runs, with those in the region marked."""
        self._runs = runs
        if not runs.crashed.any():
            return runs
        self._sort(runs.points[~runs.crashed], runs.points[runs.crashed])
        marks, rows = np.full(len(runs), np.nan), np.flatnonzero(runs.crashed)[self.in_region]
        if len(rows):
            forecast = self._imitation(runs.points[rows])
            marks[rows] = np.median(forecast.log_likelihoods[0], axis=0)
        return replace(runs, outputs={**runs.outputs, IN_THE_REGION: marks})

    def learn(self, runs: WeightedRuns, rng: np.random.Generator) -> None:
        """Fit the region's limit state to the runs that `sorted` gave.

        It leaves out the crashes that the failures' limit states hold, which margins place far
        better than bare verdicts would.
        """
        states = self._imitation.limit_states
        if self.in_region.any() and self.region not in states:
            states.insert(REGION + 1, self.region)
        if self.region in states:
            verdicts = np.where(runs.crashed, np.nan, np.inf)
            self.with_failure = self.in_region & self._are_failing(self.points)
            verdicts[np.flatnonzero(runs.crashed)[self.in_region & ~self.with_failure]] = -np.inf
            self.region.learn(runs, verdicts, {"network": self._route}, rng)

    def _are_failing(self, points: Array) -> Flags:
        return np.median(self._imitation.distances(points), axis=0) < tuning.WITH_FAILURE

    def _route(self) -> Route:
        return ByMargin(Committee(Network, self._imitation.features, is_margin=True))

    def _sort(self, answered: Array, crashes: Array) -> None:
        self.points = crashes
        firsts, scattered = _clusters(crashes, self._outward(crashes), answered)
        self.twins = np.bincount(firsts, minlength=len(crashes))
        alone = int(np.sum(scattered & (self.twins > 0)))
        self._needed = _needed(alone, len(answered))
        self._bounds = bounds = Bounds(self._space, self._sides, answered, crashes, self._needed)
        self.bounds, self.scattered = bounds.found, scattered & ~bounds.explained
        left = ~(scattered | bounds.explained)
        # While a single input may still be the cause, a region would take runs in vain.
        is_shown = (self.twins >= self._needed) & ~bounds.suspects.any(axis=1)
        self.in_region = left & is_shown[firsts] & (not self._space.is_finite)
        if self.in_region.any():
            is_beside = self.to_region(crashes) < tuning.BESIDE_THE_REGION
            self.in_region |= left & (is_beside | self._are_failing(crashes) | self._hide_failure)
        self.untested = left & ~self.in_region

    @property
    def _hide_failure(self) -> bool:
        """Whether crashes may be all that shows of failure. Any may then be a new mechanism."""
        has_failed = (self._runs.values <= 0).any()
        return bool(self.in_region.any() and not (has_failed or self.scattered.any()))

    @property
    def effort_against_looking(self) -> float:
        """The region's share of the runs, relative to a target that is still looked for."""
        return tuning.AGAINST_LOOKING * bool(self.in_region.any())

    def to_follow(self, runs: WeightedRuns) -> Array:
        """The points of those runs that may show a new mechanism."""
        return runs.points[(runs.values <= 0) | (runs.crashed & self._hide_failure)]

    def _outward(self, crashes: Array) -> Array:
        free, moved = self._space.free, crashes.copy()
        moved[:, free] += tuning.OUTWARD * unit_rows(crashes[:, free])
        return moved

    def targets(self, targets: Sequence[Target]) -> list[Target]:
        """Copies of the targets for failure as a whole, in which the region counts as failed."""
        if not (self.region in self._imitation.limit_states and self.in_region.any()):
            return []
        whole = [own for own in targets if own.parts and own.mode is None and not own.watched]
        return [replace(own, with_region=True, effort=tuning.EFFORT * own.effort) for own in whole]

    def probes(
        self, under_way: Array, least_pf: Callable[[], float], size: int, rng: np.random.Generator
    ) -> Array:
        """Runs that look for the causes. `least_pf` gives 0 while there is no Pf yet."""
        made = self._runs.points
        if not len(self.points) or self._space.is_finite:
            return made[:0]
        # Where crashes are scattered, the twin comes first, and mostly clears all suspects.
        is_due = self.twins > self.scattered.any()
        found = [self._bounds.tests(is_due & ~self.scattered, np.vstack([made, under_way]))]
        if (pf := least_pf()) or len(made) > tuning.RUNS_TO_KNOW_PF:
            top = max([pf, *(bound.least for bound in self.bounds)])
            for bound in self.bounds:
                if not (bound.may_crash(under_way) & ~bound.will_crash(under_way)).any():
                    found.append(bound.narrowing(top, self._usual(made, rng)))
        return np.vstack([*found, self._twins(under_way, int(size * tuning.PROBING_SHARE), rng)])

    def _twins(self, under_way: Array, most: int, rng: np.random.Generator) -> Array:
        """Twins for the likeliest crashes. One with several suspects is tested for those first."""
        is_due = (self._bounds.suspects.sum(axis=1) <= 1) | self.scattered.any()
        is_due &= self.untested & (self.twins > 0) & (self.twins < self._needed)
        crashes, free = self.points[is_due], self._space.free
        places = self._outward(crashes[np.argsort(squared_radii(crashes))])
        twins = places[[not _are_near(under_way, place).any() for place in places]][:most]
        twins[:, free] += tuning.JITTER * unit_rows(rng.standard_normal((len(twins), len(free))))
        return twins

    def _usual(self, made: Array, rng: np.random.Generator) -> Array:
        """Two opposite points, with the discrete values of a run that answered."""
        free, known = self._space.free, made[~self.may_crash(made)]
        points = np.tile(rng.choice(known if len(known) else made), (2, 1))
        direction = unit_rows(rng.standard_normal((1, len(free))))
        points[:, free] = np.outer([1, -1], direction) * tuning.SPREAD * math.sqrt(len(free))
        return points

    def to_region(self, points: Array) -> Array:
        """The forecast distances, negative inside it."""
        return np.mean([self.region.distance(points, m) for m in range(MEMBERS)], axis=0)

    def _surely_in_region(self, points: Array) -> Flags:
        if not self.region.is_fitted:
            return np.zeros(len(points), dtype=bool)
        each = [self.region.forecast(points, m) for m in range(MEMBERS)]
        farthest = np.max([distances + errors for distances, errors, _ in each], axis=0)
        return farthest < -tuning.SURELY_INSIDE

    def will_crash(self, points: Array) -> Flags:
        beyond = [bound.will_crash(points) for bound in self.bounds]
        return np.any([self._surely_in_region(points), *beyond], axis=0)

    def may_crash(self, points: Array) -> Flags:
        """As `will_crash`, and also where a bound is not yet narrowed down."""
        beyond = [bound.may_crash(points) for bound in self.bounds]
        return np.any([self._surely_in_region(points), *beyond], axis=0)

    def factors(self, points: Array) -> Array:
        """The factors by which these candidates' chances are multiplied."""
        return np.where(self.will_crash(points), tuning.CHANCE_INSIDE, 1.0)

    def distances(self, points: Array) -> Array:
        """``(members, n)``: the distance to failure, or to the region if that is nearer."""
        found = self._imitation.distances(points)
        if self.region.is_fitted:
            found = np.minimum(found, [self.region.distance(points, m) for m in range(MEMBERS)])
        return found

    def distances_for_the_search(self, points: Array) -> Array:
        """As `distances`, but 0 where the solver may crash: such a run rules nothing out."""
        return np.where(self.may_crash(points), 0.0, self.distances(points))

    def spared(self, points: Array) -> Array:
        """Move points beyond a bound back to it, and drop the others that will crash."""
        for bound in self.bounds:
            rows = bound.may_crash(points)
            points[rows] = bound.side.moved(points[rows], bound.safe)
        return points[~self.will_crash(points)]


def _are_near(points: Array, place: Array) -> Flags:
    return squared_radii(points - place) < tuning.NEARBY**2


def _clusters(crashes: Array, places: Array, answered: Array) -> tuple[Indices, Flags]:
    """For each crash, the one whose twin it is, or itself; and whether a twin has answered."""
    from scipy.spatial import KDTree

    firsts = np.full(len(crashes), -1)
    for row, twins in enumerate(KDTree(crashes).query_ball_point(places, tuning.NEARBY)):
        if firsts[row] < 0:
            firsts[[row, *(twin for twin in twins if firsts[twin] < 0)]] = row
    near = KDTree(answered).query_ball_point(places, tuning.NEARBY, return_length=True)
    return firsts, near[firsts] > 0


def _needed(scattered: int, answered: int) -> int:
    """How many crashes at one place are too many to be chance, at the rate of scattered ones."""
    rate, counts = scattered / (scattered + answered + 1), np.arange(2, _MOST_NEEDED)
    return 2 + int(np.sum((scattered + 1) * rate ** (counts - 1) > tuning.BY_CHANCE))
