"""One run in which surrogates steer and the solver decides.

Three streams of runs teach the same surrogates: `guided` itself for the prior Pf, samples of the
posterior for the evidence, and samples of its failing part. Each is weighed by the likelihood of
the solver's own outputs, so a poor surrogate widens the interval and does not shift the mean.
From 1,000 calls on no step depends on the budget, so a larger one first repeats a smaller one.
"""

import math

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, Estimate, Observed, Task
from relframe.sampling import resample
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.proposal import Boundary
from relframe_samplers.guided.surrogate import Surrogate
from relframe_samplers.observational import particles
from relframe_samplers.observational.aim import Aim, boundary_of
from relframe_samplers.observational.integral import Integral, draw
from relframe_samplers.observational.prior import PriorTask
from relframe_samplers.observational.readings import Readings
from relframe_samplers.observational.verdict import Findings, conclude, ratio

_OPENING = 280
_PRIOR_SHARE = 0.4  # Of the calls, until its CoV is small enough.
_PRIOR_COV = 0.08
_LARGEST_BATCH = 2000
_SCOUTING = ([200, 1000, 4000], [0.3, 0.15, 0.08])  # The share of a batch, against runs made.


class _Stream:
    def __init__(self, dimension: int) -> None:
        self.integral = Integral(dimension)
        self.particles: Array | None = None
        self.errors = np.empty(0)
        self.batches = 0


class Steering:
    def __init__(self, task: Task, batch: int) -> None:
        self._task, self._batch = task, batch
        self._prior_task = PriorTask(task, task.remaining, self._learn)
        self._prior = Campaign(self._prior_task, batch)
        self._readings = Readings(task.dimension, task.rng)
        self._conditions = Surrogate(task.dimension, task.rng)
        self._evidence, self._failing = _Stream(task.dimension), _Stream(task.dimension)
        self._posterior: list[Observed] = []
        """The runs of the evidence's stream."""
        self._failures = np.empty((0, task.dimension + 1))
        """Those of all streams that the observations allow, and last their log-likelihood."""
        self._surprised = False
        self._fitted_at = 0

    def open(self) -> None:
        """The prior's runs come first: they range widely, and find the failure boundary."""
        opening = min(_OPENING, int(0.28 * self._task.remaining))
        self._prior_task.budget = self._task.remaining // 2  # A large batch must leave some.
        while self._task.calls < opening:
            self._prior.step()

    def step(self) -> None:
        task, evidence, failing = self._task, self._evidence, self._failing
        size = int(np.clip((task.calls - self._prior_task.calls) // 3, 0, _LARGEST_BATCH))
        size = max(size, 2 * self._batch)
        self._fit()
        if evidence.integral.runs <= self._evidence_share() * (failing.integral.runs + size):
            self._sample_posterior(size)
        if task.remaining and self._knows_failure():
            self._sample_failures(size)
        elif task.remaining:
            self._step_prior()
            if task.remaining and evidence.integral.runs < self._prior_task.calls:
                self._sample_posterior(size)
        behind = self._prior_task.calls < _PRIOR_SHARE * task.calls
        if task.remaining and behind and not self._prior.has_met(_PRIOR_COV):
            self._step_prior()
        if evidence.integral.mean and failing.integral.mean:
            task.report(*ratio(failing.integral.mean, evidence.integral.mean)[:2])

    def has_met(self, target_cov: float | None) -> bool:
        above, below = self._failing.integral.mean, self._evidence.integral.mean
        if target_cov is None or above is None or below is None:
            return False
        settled = self._failing.batches >= 6 and not self._surprised
        enough = min(above.effective, below.effective) >= 50
        return settled and enough and ratio(above, below)[2] <= target_cov

    @property
    def variance_of_a_run(self) -> float:
        """The relative variance that one more run would have, in the worse of the two streams."""
        worst = 0.0
        for integral in (self._evidence.integral, self._failing.integral):
            if (mean := integral.mean) is None or mean.effective < 5:
                return math.inf
            few = mean.effective < 20
            worst = max(worst, integral.runs / mean.effective if few else mean.latest_variance)
        return worst

    def estimate(self) -> Estimate:
        allowed = np.concatenate([runs.log_likelihoods for runs in self._posterior]) > -np.inf
        findings = Findings(
            self._evidence.integral,
            self._failing.integral,
            np.concatenate([runs.values for runs in self._posterior])[allowed] <= 0,
            np.concatenate([runs.residuals for runs in self._posterior])[allowed],
            self._failures,
        )
        return conclude(findings, self._prior.estimate(), self._task.calls)

    def _evidence_share(self) -> float:
        """Runs for the evidence to each for the failures: in the ratio of their deviations."""
        above, below = self._failing.integral.mean, self._evidence.integral.mean
        if below is None or below.effective < 30:
            return 1.0
        if above is None:
            return 0.3
        return float(np.clip(math.sqrt(below.latest_variance / above.latest_variance), 0.3, 1))

    def _knows_failure(self) -> bool:
        return self._prior.tally is not None or self._prior.surrogate.knows_margins

    def _step_prior(self) -> None:
        self._prior_task.budget = self._prior_task.calls + self._task.remaining
        self._prior.step()

    def _learn(self, points: Array, runs: Observed) -> None:
        self._readings.add(points, runs.residuals)
        self._conditions.add(points, runs.conditions)
        counts = (runs.values <= 0) & (runs.log_likelihoods > -np.inf)
        found = np.column_stack([points, runs.log_likelihoods])[counts]
        self._failures = np.vstack([self._failures, found])

    def _run(self, points: Array) -> tuple[Array, Observed]:
        points = points[: self._task.remaining]
        runs = self._task.observe(points)
        self._learn(points, runs)
        self._prior.surrogate.add(points, runs.values)
        return points, runs

    def _fit(self) -> None:
        """A surrogate whose forecasts come true is fitted less often."""
        due = self._surprised or self._task.calls > 1.5 * self._fitted_at
        errors = np.concatenate([self._evidence.errors, self._failing.errors])
        if due or errors.max(initial=0) > 0.2:
            self._readings.fit()
        if self._knows_failure() and (due or self._prior.surrogate.blur > 0.04):
            self._prior.surrogate.fit()
        if self._has_conditions() and (due or self._conditions.blur > 0.04):
            self._conditions.fit()
        if due:
            self._fitted_at = self._task.calls

    def _has_conditions(self) -> bool:
        """Whether some run has broken one, and the runs show where they hold."""
        margins = self._conditions.margins
        return bool((margins > 0).any() and len(np.unique(margins)) > 1)

    def _aim(self, stream: _Stream, *boundaries: Boundary) -> Aim:
        forecast = self._readings.forecast
        count = 0 if forecast is None else len(forecast.scalings)
        if len(stream.errors) != count:
            stream.errors = np.ones(count)
        known = [boundary_of(self._conditions)] if self._has_conditions() else []
        return Aim(forecast, stream.errors, (*known, *boundaries))

    def _sample(
        self, stream: _Stream, aim: Aim, count: int, scouts: Array, must_fail: bool
    ) -> tuple[Array, Observed]:
        rng, mean = self._task.rng, stream.integral.mean
        clouds = []
        if stream.particles is not None:
            clouds.append(particles.refreshed(aim, stream.particles, rng))
        if stream.batches < 2 or stream.batches % 3 == 0 or (must_fail and self._surprised):
            clouds.append(particles.tempered(aim, self._task.dimension, rng))
        if mean is not None and mean.effective > 3:  # These hold what the surrogates may lose.
            clouds.append(stream.integral.points[resample(mean.shares, 100, rng)])
        cloud = np.vstack(clouds)
        mixture = particles.wrapped(cloud, aim.directions(cloud), rng)
        proposal, samples, stream.particles = draw(aim, mixture, count, rng)
        points, runs = self._run(np.vstack([samples, scouts]))
        counted = np.where(must_fail & (runs.values > 0), -np.inf, runs.log_likelihoods)
        stream.integral.add(proposal, points[:count], counted[:count])
        stream.errors = self._readings.errors(points[:count], runs.residuals[:count])
        stream.batches += 1
        if len(aim.boundaries) > must_fail:
            forecasts = aim.boundaries[0].distances(points[:count]).mean(axis=0)
            self._conditions.score(forecasts, runs.conditions[:count])
        return points, runs

    def _sample_posterior(self, size: int) -> None:
        nobody = np.empty((0, self._task.dimension))
        aim = self._aim(self._evidence)
        self._posterior.append(self._sample(self._evidence, aim, size, nobody, False)[1])

    def _sample_failures(self, size: int) -> None:
        boundary = boundary_of(self._prior.surrogate)
        scouting = min(round(size * np.interp(self._failing.integral.runs, *_SCOUTING)), 100)
        aim, count = self._aim(self._failing, boundary), size - scouting
        scouts = self._scouts(boundary, scouting)
        points, runs = self._sample(self._failing, aim, count, scouts, True)
        forecasts = boundary.distances(points).mean(axis=0)
        self._prior.surrogate.score(forecasts[:count], runs.values[:count])
        self._surprised = bool(np.any((runs.values <= 0) & (forecasts > 0.3 + 2 * boundary.blur)))

    def _scouts(self, boundary: Boundary, count: int) -> Array:
        """Far points of the posterior that are thought stable, to meet unknown mechanisms.

        They have no part in the estimate. Half are the least surely stable of many.
        """
        rng, cloud = self._task.rng, self._evidence.particles
        assert cloud is not None
        above, below = self._failing.integral.mean, self._evidence.integral.mean
        pf = ratio(above, below)[0] if above and below else 1e-6
        beta = float(np.clip(-ndtri(min(pf, 0.5)), 3.5, 8))
        starts, first, second = cloud[rng.integers(len(cloud), size=(3, 12 * count))]
        spreads = beta * rng.uniform(0.5, 0.7, (len(starts), 1))
        points = starts + np.sqrt((spreads**2 - 1) / 2) * (first - second)
        points = points.clip(-particles.REACH, particles.REACH)
        distances = boundary.distances(points)
        order = np.argsort(distances.mean(axis=0) < 0.3, kind="stable")
        plain, rest = order[: count // 2], order[count // 2 :]
        certainty = np.abs(distances.mean(axis=0)) / (distances.std(axis=0) + boundary.blur)
        doubted = rest[np.argsort(certainty[rest])[: count - len(plain)]]
        return points[np.concatenate([plain, doubted])]
