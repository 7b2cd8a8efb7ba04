"""Where one kind of failure begins, as a committee forecasts it, and how far that is trusted."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.committee import folds_of
from relframe_samplers.guided.learning.link import Link
from relframe_samplers.guided.learning.routes import ByHint, Route
from relframe_samplers.guided.space import Space

OUT_OF_REACH = 50.0
"""The distance to a limit state of which no run has given a sign."""
_STEP = 0.02  # The step of a finite difference.
_LINK_SAMPLES = 1500  # The link is fitted to this many of the latest samples.


def linearised(
    function: Callable[[Array], Array], points: Array, columns: Indices
) -> tuple[Array, Array]:
    """A function's values ``(n, k)``, and its gradients ``(n, k, width)`` in these columns."""
    width = points.shape[1]
    around = np.repeat(points[:, None], len(columns) + 1, axis=1)
    around[:, np.arange(len(columns)), columns] += _STEP
    values = function(around.reshape(-1, width)).reshape(len(points), len(columns) + 1, -1)
    gradients = np.zeros((len(points), values.shape[2], width))
    gradients[:, :, columns] = (values[:, :-1] - values[:, -1:]).transpose(0, 2, 1) / _STEP
    return values[:, -1], gradients


class _Contestant:
    """A route, with the slopes that turn its forecasts into distances, and its link."""

    def __init__(self, route: Route, space: Space) -> None:
        self.route, self._space, self.fitted_at = route, space, 0

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        self.route.fit(runs, values, rng)
        self.fitted_at = len(runs)
        usual = rng.standard_normal((100, self._space.width))
        self.slopes = [self._slope(runs.points[-200:], usual, m) for m in range(tuning.MEMBERS)]
        self._judge(runs, values)

    def _slope(self, points: Array, usual: Array, member: int) -> float:
        def mean(points: Array) -> Array:
            return self.route.mean(points, member)

        near = points[np.argsort(np.abs(mean(points)))[:9]]
        local = np.median(np.linalg.norm(linearised(mean, near, self._space.free)[1], axis=2))
        # A margin that flattens on the stable side would otherwise seem near failure everywhere.
        low, middle, high = np.quantile(mean(usual), [0.16, 0.5, 0.84])
        overall = max(abs(middle) / 3, (high - low) / 2)
        return float(min(local, overall) or overall or 1.0)

    def _judge(self, runs: WeightedRuns, values: Array) -> None:
        folds, found = folds_of(runs), [np.empty((3, 0))]
        for member, own in enumerate(values):
            rows = np.flatnonzero((folds == member) & ~np.isnan(own))
            if len(rows := rows[-_LINK_SAMPLES // tuning.MEMBERS :]):
                forecast = np.divide(
                    self.route.forecast(runs.points[rows], member)[:2], self.slopes[member]
                )
                found.append(np.vstack([forecast, own[rows]]))
        distances, errors, own = np.hstack(found)
        self.link = Link.fitted(distances, errors, own <= 0, not self._space.is_whole)
        if self.route.knows_its_errors:
            self.link = replace(self.link, multiple=min(self.link.multiple, 1.0))
        near = errors[np.argsort(np.abs(distances))[: (len(errors) + 1) // 2]]
        self.width = self.link.multiple * float(np.median(near)) if len(near) else np.inf
        """The misclassification width near the limit state."""


class LimitState:
    """One limit state. The route that best predicts the unseen samples makes its forecasts."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._contestants: dict[str, _Contestant] = {}
        self._leader: _Contestant | None = None
        self._everywhere = OUT_OF_REACH
        self.name = ""
        """The name of the route that leads."""
        self.has_margins = False

    @property
    def is_fitted(self) -> bool:
        return self._leader is not None

    @property
    def link(self) -> Link:
        assert self._leader
        return self._leader.link

    def learn(
        self,
        runs: WeightedRuns,
        values: Array,
        routes: Mapping[str, Callable[[], Route]],
        rng: np.random.Generator,
    ) -> None:
        """`values` are as in `TrainingSet`, for all members or each. The first route starts."""
        values = np.broadcast_to(values, (tuning.MEMBERS, len(runs)))
        self.has_margins = bool(np.isfinite(values).any())
        if not (self.has_margins or ((values <= 0).any() and (values > 0).any())):
            self._leader, self._contestants = None, {}
            self._everywhere = -OUT_OF_REACH if (values <= 0).any() else OUT_OF_REACH
            return
        for name in routes.keys() - self._contestants.keys():
            self._contestants[name] = _Contestant(routes[name](), self._space)
        if self._leader is None or self.name not in routes:
            self.name = next(iter(routes))
        self.name = self._winner(list(routes), runs, values, rng)
        self._leader = self._contestants[self.name]

    def _winner(
        self, names: list[str], runs: WeightedRuns, values: Array, rng: np.random.Generator
    ) -> str:
        """Fit the leader and the rivals that are due, and return the name of the best."""
        every = {name: self._contestants[name] for name in names}
        by_hint = [name for name in names if isinstance(every[name].route, ByHint)]
        # A hint or kriging can lead by luck, so it meets the network after every batch.
        is_on_trial = self.name in (*by_hint, "kriging")
        steady = [name for name in names if name not in by_hint][:is_on_trial]
        every[self.name].fit(runs, values, rng)
        # The samples crowd at a sharp limit state, and would not show a rival's errors elsewhere.
        if every[self.name].width < tuning.SHARP_ENOUGH and not is_on_trial:
            return self.name
        fitted = {self.name: every.pop(self.name)}
        for name, own in every.items():
            due = tuning.NEXT_CONTEST * max(own.fitted_at, 2 * tuning.BATCH)
            if name in steady or len(runs) >= due:
                fitted[name] = own
                own.fit(runs, values, rng)
        favoured = self.name
        if fitted.keys() & by_hint or fitted.keys() == {"network", "kriging"}:
            favoured = min(fitted, key=lambda name: fitted[name].width)
        scores = {
            name: own.link.score
            + tuning.LEAD * (name == favoured)
            + tuning.HEAD_START * own.route.has_head_start
            for name, own in fitted.items()
        }
        return max(scores, key=scores.__getitem__)

    def distance(self, points: Array, member: int) -> Array:
        """The distance to the limit state in standard deviations, positive on the stable side."""
        if self._leader is None or not len(points):
            return np.full(len(points), self._everywhere)
        return self._leader.route.mean(points, member) / self._leader.slopes[member]

    def forecast(self, points: Array, member: int) -> Array:
        """The distances, their errors, and the chances of failing."""
        if self._leader is None or not len(points):
            return np.outer([self._everywhere, 0, self._everywhere < 0], np.ones(len(points)))
        leader, link = self._leader, self._leader.link
        found = np.divide(leader.route.forecast(points, member), leader.slopes[member])
        distances, errors = found[:2]
        widths = np.hypot(errors, found[2] / link.multiple) if len(found) > 2 else errors
        return np.array([distances, errors * link.multiple, link(distances, widths)])
