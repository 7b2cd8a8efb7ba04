"""One run of the guided method, a batch at a time.

No step depends on the budget, so a larger one first repeats the runs of a smaller one.
"""

import math

import numpy as np
from scipy.special import ndtri_exp

from relframe.plugin import Array, Estimate, Task
from relframe_samplers.guided import scouts
from relframe_samplers.guided.ledger import Ledger, Tally
from relframe_samplers.guided.proposal import Draw, propose
from relframe_samplers.guided.surrogate import Surrogate
from relframe_samplers.guided.verdict import conclude, from_plain_runs

_PLAIN_RUNS = 12
_FAILURES_TO_BEGIN = 4
# The share of a batch that scouts, against the calls made.
_SCOUTING = ([100, 250, 600, 2000], [0.8, 0.4, 0.2, 0.08])
_LEADS = 2
_NUMBERS_IN_A_BATCH = 10_000_000
# Stopping sooner would leave too few far runs to have met a second mechanism.
_CALLS_BEFORE_STOPPING = 400


class Campaign:
    def __init__(self, task: Task, batch: int) -> None:
        self._task, self._batch = task, batch
        self._surrogate = Surrogate(task.dimension, task.rng)
        self._ledger = Ledger(task.dimension)
        self._openings = 0
        self._latest: Draw | None = None
        self._leads = np.empty((0, task.dimension))
        self._fitted_at = 0
        self._fits_well = False
        self.plain_runs = 0
        """Draws from the inputs as they are."""
        self.plain_failures = np.empty((0, task.dimension))
        self.tally: Tally | None = None

    @property
    def surrogate(self) -> Surrogate:
        return self._surrogate

    def step(self) -> None:
        """Make the next batch of runs."""
        if not self.plain_runs:
            self._draw_plainly(_PLAIN_RUNS)
        elif self._can_fit():
            self._sample()
        else:
            self._run(scouts.opening(self._task, self._openings, max(self._size() * 4 // 5, 1)))
            self._openings += 1
            if self._openings > 8:  # Should failure never show, only these can bound it.
                self._draw_plainly(self._size())

    def has_met(self, target_cov: float | None) -> bool:
        if target_cov is None or self.tally is None:
            return False
        enough = self._task.calls >= _CALLS_BEFORE_STOPPING and self.tally.effective_failures >= 30
        return enough and not len(self._leads) and self.tally.cov <= target_cov

    def estimate(self) -> Estimate:
        failures = self._surrogate.points[self._surrogate.margins <= 0]
        if self.tally is None or 2 * len(self.plain_failures) > self.plain_runs > self._ledger.runs:
            return from_plain_runs(self.plain_runs, self.plain_failures, len(failures))
        return conclude(self.tally, self._ledger, failures, self._task.family)

    @property
    def variance_of_a_run(self) -> float:
        """The relative variance that one more run would have: 1 is good, 100 is no guidance."""
        if self.tally is None:
            return math.inf
        # A few failures alone cannot vouch for the latest batches.
        few = self.tally.effective_failures < 20
        return (
            self._ledger.runs / self.tally.effective_failures if few else self.tally.latest_variance
        )

    def _size(self) -> int:
        calls = len(self._surrogate.margins)
        grown = calls // 10 if calls < 1000 else calls // 4
        return max(self._batch, min(grown, _NUMBERS_IN_A_BATCH // self._task.dimension))

    def _can_fit(self) -> bool:
        margins = self._surrogate.margins
        if self._openings and np.sum(margins <= 0) >= _FAILURES_TO_BEGIN:
            return True
        # Margins point toward failure before it has been seen.
        return len(np.unique(margins)) >= max(60, 1.5 * self._task.dimension)

    def _needs_fit(self) -> bool:
        # With many inputs a fit is dear, and a few more runs change it little.
        growth = 1.4 if self._fits_well else 1 + min(self._task.dimension / 500, 0.3)
        return bool(len(self._leads)) or len(self._surrogate.margins) > growth * self._fitted_at

    def _run(self, points: Array) -> Array:
        points = points[: self._task.remaining]
        margins = self._task.evaluate(points)
        self._surrogate.add(points, margins)
        return margins

    def _draw_plainly(self, count: int) -> None:
        points = self._task.rng.standard_normal((count, self._task.dimension))
        failed = self._run(points) <= 0
        self.plain_failures = np.vstack([self.plain_failures, points[: len(failed)][failed]])
        self.plain_runs += len(failed)

    def _sample(self) -> None:
        task, surrogate = self._task, self._surrogate
        size, calls = self._size(), len(surrogate.margins)
        scouting = min(round(size * np.interp(calls, *_SCOUTING)), 200)
        if self._needs_fit():
            surrogate.fit()
            self._fitted_at = calls
        earlier = None if self._latest is None else self._latest.particles
        self._latest = draw = propose(surrogate, size - scouting, earlier, task.rng)
        boundary = draw.proposal.boundary
        beta = float(np.clip(-ndtri_exp(min(draw.log_pf, -1)), 3.5, 8))
        searching = scouting // 2 if calls > 100 else scouting // 4
        points = np.vstack(
            [
                draw.points,
                scouts.searchers(task, boundary, beta, searching),
                scouts.surveyors(task, boundary, draw.particles, beta, scouting - searching),
                scouts.pursuers(task, boundary, self._leads),
            ]
        )[: task.remaining]
        forecasts = boundary.distances(points).mean(axis=0)
        margins = self._run(points)
        sampled = len(draw.points)
        self._ledger.add(draw, margins[:sampled] <= 0)
        if boundary.threshold == 0:
            surrogate.score(forecasts[:sampled], margins[:sampled])
        # A pursuer needs less to count as a surprise: its trail is known to lead somewhere.
        allowance = np.where(np.arange(len(points)) < size, 0.3 + 2 * boundary.blur, 0.2)
        surprises = points[(margins <= 0) & (forecasts > allowance)]
        self._leads = surprises[np.argsort(np.sum(surprises**2, axis=1))[:_LEADS]]
        wrong = np.mean((margins <= 0) != (forecasts <= 0))
        self._fits_well = wrong < 0.02 and surrogate.blur < 0.05
        self.tally = self._ledger.tally()
        if self.tally is not None:
            task.report(self.tally.pf, self.tally.interval)
        elif calls > 300:
            self._draw_plainly(size // 2)
