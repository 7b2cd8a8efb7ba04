"""Three ways to forecast a part of the failure condition: by its margin, a hint or its outputs."""

from typing import Protocol

import numpy as np

from relframe.plugin import Array, Part, WeightedRuns
from relframe_samplers.guided import tuning
from relframe_samplers.guided.learning.committee import Committee, as_taught, informative
from relframe_samplers.guided.learning.outputs import Outputs

_NUMBERS_AT_ONCE = 500_000


class Route(Protocol):
    """A way to forecast a margin, on a scale of its own. A forecast of 0 or less is failure."""

    has_head_start: bool
    """True if it uses more than the runs, such as the condition, and so holds beyond them."""
    knows_its_errors: bool
    """True if its errors were measured on margins, so the link may not widen them."""

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        """`values` are ``(members, n)``, as in `TrainingSet`."""

    def mean(self, points: Array, member: int) -> Array: ...

    def forecast(self, points: Array, member: int) -> tuple[Array, ...]:
        """The means, their errors, and optionally a further scatter that is known already."""


class ByMargin:
    has_head_start = knows_its_errors = False

    def __init__(self, committee: Committee) -> None:
        self._committee = committee

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        self._committee.fit(runs, values[..., None], rng)

    def mean(self, points: Array, member: int) -> Array:
        return self._committee.mean(points, member)[:, 0]

    def forecast(self, points: Array, member: int) -> tuple[Array, Array]:
        means, errors = self._committee.forecast(points, member)
        return means[:, 0], errors[:, 0]


class ByHint(ByMargin):
    """Where a run gives only its verdict, the hint says how far a stable one was from failing."""

    @staticmethod
    def suits(runs: WeightedRuns, values: Array) -> bool:
        """Whether there are only verdicts, and the hint is mostly higher in the failures."""
        if not runs.hints.shape[1] or np.isfinite(values).any():
            return False
        given = informative(hints := runs.hints[:, 0]) | ((values < 0) & ~np.isnan(hints))
        stable, failed = np.sort(hints[given & (values > 0)]), hints[given & (values < 0)]
        right_pairs, pairs = np.searchsorted(stable, failed).sum(), len(stable) * len(failed)
        return bool(right_pairs > tuning.TELLING_HINT * pairs)

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        hints, taught = runs.hints[:, 0], []
        for own in values:
            # The limit state is put at the hint that best tells failures from stable runs.
            rows = np.flatnonzero(~np.isnan(hints) & ~np.isnan(own))
            order = rows[np.argsort(hints[rows])]
            best = int(np.cumsum(np.sign(own[order])).argmax())
            margins = as_taught(hints[order[best : best + 2]].mean() - hints)
            # A collapse ends at some limit of the solver, so its hint does not say how deep it is.
            taught.append(np.where((own > 0) & (margins > 0), margins, own))
            # A failure at an ordinary hint is of another mechanism, which is learned apart.
            taught[-1][(own < 0) & (hints < np.median(hints[rows][own[rows] > 0]))] = np.nan
        super().fit(runs, np.array(taught), rng)


class ByOutputs:
    """Forecast the outputs and apply the condition, whose kinks and inputs then need no runs."""

    has_head_start, knows_its_errors = True, False

    def __init__(self, outputs: Outputs, part: Part) -> None:
        self._outputs, self._part = outputs, part

    @staticmethod
    def suits(part: Part, runs: WeightedRuns) -> bool:
        """Whether the outputs are numbers, and are several or are joined by inputs."""
        if not (part.gives_margin and part.outputs and set(part.outputs) <= set(runs.outputs)):
            return False
        tables = [runs.outputs[name].reshape(len(runs), -1) for name in part.outputs]
        is_more = sum(table.shape[1] for table in tables) > 1 or len(part.columns) > 0
        return is_more and all(informative(table.sum(axis=1)).any() for table in tables)

    def fit(self, runs: WeightedRuns, values: Array, rng: np.random.Generator) -> None:
        self._shapes = {name: runs.outputs[name].shape[1:] for name in self._part.outputs}
        table = np.hstack([runs.outputs[name].reshape(len(runs), -1) for name in self._shapes])
        # Two patterns of signs, so that the outputs' errors cannot cancel in the margin.
        self._signs = np.ones(table.shape[1]), np.resize([1.0, -1.0], table.shape[1])
        raised = self._margins(runs.points, table + 1e-3 * np.nanstd(table, axis=0))
        is_load = np.nanmedian(raised - self._margins(runs.points, table)) < 0
        self._outputs.fit(runs, table, rng, -1.0 if is_load else 1.0)

    def _margins(self, points: Array, table: Array) -> Array:
        ends = np.cumsum([int(np.prod(shape)) for shape in self._shapes.values()])
        outputs = {
            name: own.reshape(len(points), *shape)
            for (name, shape), own in zip(
                self._shapes.items(), np.hsplit(table, ends), strict=False
            )
        }
        return self._part.margin(points, outputs)

    def _finite(self, points: Array, table: Array) -> Array:
        return np.nan_to_num(self._margins(points, table), nan=1e30).clip(-1e30, 1e30)

    def mean(self, points: Array, member: int) -> Array:
        pieces = self._pieces(points)
        return np.concatenate([self._finite(p, self._outputs.mean(p, member)) for p in pieces])

    def forecast(self, points: Array, member: int) -> tuple[Array, Array]:
        means, errors = np.hstack([self._forecast(own, member) for own in self._pieces(points)])
        return means, errors

    def _pieces(self, points: Array) -> list[Array]:
        """A long vector at all points at once would fill the memory."""
        step = max(_NUMBERS_AT_ONCE // len(self._signs[0]), 1)
        return np.split(points, range(step, len(points), step))

    def _forecast(self, points: Array, member: int) -> tuple[Array, Array]:
        table, errors = self._outputs.forecast(points, member)
        means = self._finite(points, table)
        moved = [self._finite(points, table + signs * errors) for signs in self._signs]
        return means, np.sqrt(np.mean((np.array(moved) - means) ** 2, axis=0))
