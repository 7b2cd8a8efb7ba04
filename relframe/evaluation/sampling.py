"""`Task.recall` and `Task.sample`: batches are recorded, run, and taken up again."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import RelframeError, RunsPending
from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import Array
from relframe.evaluation.batches import Series, row_of, slices
from relframe.evaluation.coordinates import Coordinates
from relframe.evaluation.dispatch import Stored
from relframe.evaluation.record import Record
from relframe.evaluation.reweighting import Reweighted
from relframe.evaluation.teachers import teachers
from relframe.evaluation.weighted import Evaluated, impossible, observed, placed, weighted
from relframe.problem.function import Function
from relframe.problem.problem import Problem

# Runs wait for the workers with their values in memory: 160 MB, but enough to keep all busy.
_MOST_NUMBERS_WAITING, _RUNS_WAITING_FOR_A_WORKER = 20_000_000, 4
# Batches that miss a part of the inputs' range give way to new ones if the part matters beside
# Pf, and if the budget leaves enough for an estimate that does without them.
_UNCOVERED_SHARE_THAT_MATTERS, _BUDGET_TO_START_ANEW = 0.01, 1.5

Start = Callable[[Array, Mapping[str, Any], NDArray[np.intp]], Callable[[], Evaluated]]
"""Takes points, their physical values and the numbers of their calls, and starts the runs."""


class _Slice(NamedTuple):
    batch: int
    points: Array
    log_weights: Array
    values: Mapping[str, Any]


def _cut(count: int, dimension: int, leave: int) -> Iterator[slice]:
    """Slices of a batch, of which none holds both a run that is left and one that is not."""
    first = max(count - leave, 0)
    yield from slices(first, dimension)
    yield from (slice(first + s.start, first + s.stop) for s in slices(count - first, dimension))


class Sampling:
    """Without a store, nothing is recorded and there is nothing to recall."""

    def __init__(
        self,
        problem: Problem,
        coordinates: Coordinates,
        record: Record,
        stored: Stored | None,
        workers: int,
        start: Start,
    ) -> None:
        self.notes: list[Caveat] = []
        self.warnings: list[Caveat] = []
        self.uncovered = 0.0
        self.skipped = 0
        """Samples that needed no run, since the present inputs cannot give them."""
        self.has_begun = False
        self.shapes: dict[str, tuple[int, ...]] = {}
        """Of the outputs that are matrices. The sampler gets them as vectors."""
        self.on_start: Callable[[Array, Mapping[str, Any]], None] | None = None
        """Is told the points and the physical values of the runs that are asked for."""
        self._problem, self._inputs = problem, problem.inputs
        self._coordinates, self._record, self._start = coordinates, record, start
        self._stored = stored
        self._least_waiting = _RUNS_WAITING_FOR_A_WORKER * workers
        self._series: Series | None = None
        self._batches = 0
        self._waiting: deque[tuple[int, Callable[[], WeightedRuns]]] = deque()

    def recall(self, calls: int, budget: int) -> WeightedRuns:
        if self.has_begun:
            raise RelframeError("A sampler may call recall once, and before sample.")
        self.has_begun = True
        if self._stored is None:
            return self._joined([])
        versions, unused, asker = self._stored
        self._series = series = Series(versions, asker, self._inputs)
        unused.can_teach = True
        if series.changed:
            unused.why_diverged = (
                f"the solver was given another value or kind of '{series.changed[0]}' in them"
            )
            if isinstance(self._problem.model, Function) and versions.reads is None:
                unused.why_diverged += (
                    ". If the model does not use it, stop and list the inputs that it does use "
                    "under 'reads'"
                )
        taught = list(teachers(self._problem, versions, series, self._coordinates, unused))
        if count := sum(map(len, taught)):
            text = (
                f"{count:,} stored runs helped to place the new ones. They were imported, or not "
                "drawn for this estimate, so they count neither in Pf nor in the budget."
            )
            self.notes.append(Caveat("teachers", text))
        recorded = series.batches()
        self._batches = len(recorded)
        batches, left = [], budget - calls
        for batch in recorded:
            if left > 0:
                batches.append((Reweighted(batch, self._inputs, self._coordinates), left))
            left -= batch.size
        parts = (
            part
            for old, most in batches
            for part in self._slices_of(
                old, slices(min(old.batch.size, most), self._inputs.dimension)
            )
        )
        runs = self._joined(self._run(parts, calls))
        runs = self._covered(runs, [batch for batch, _ in batches], budget - calls)
        if count := sum(min(old.batch.size, most) for old, most in batches if old.is_converted):
            text = f"{count:,} runs were drawn for the inputs as they were, and are weighted anew."
            self.notes.append(Caveat("reweighted", text))
        return self._joined([*taught, runs])

    def sample(
        self, points: Array, log_weights: Array, calls: int, budget: int, leave: int
    ) -> WeightedRuns:
        self.has_begun = True
        if not len(points) or calls >= budget:
            return self.collected()
        number, coordinates = self._batches, self._coordinates
        self._batches += 1

        def whole(rows: slice) -> Array:
            return coordinates.filled(points[rows], number, rows.start)

        def drawn(cut: Iterable[slice]) -> Iterator[_Slice]:
            for rows in cut:
                values = self._inputs.to_physical(whole(rows))
                yield _Slice(number, points[rows], log_weights[rows], values)

        count = min(len(points), budget - calls)
        cut, leave = _cut(count, coordinates.dimension, leave), min(leave, count)
        if self._series is None:
            coordinates.remember(points, lambda row: whole(slice(row, row + 1))[0], 0)
            return self._joined(self._run(drawn(cut), calls, leave))
        values = (part.values for part in drawn(slices(len(points), coordinates.dimension)))
        batch = self._series.append(number, points, log_weights, coordinates.columns, values)
        new = Reweighted(batch, self._inputs, coordinates, is_new=True)
        return self._joined(self._run(self._slices_of(new, cut), calls, leave))

    def unrecorded(self, points: Array, values: Mapping[str, Any], calls: int) -> WeightedRuns:
        """Runs that are no batch and have no weight. A point that is NaN is left out."""
        part = _Slice(-1, points, np.full(len(points), np.nan), values)
        return self._joined(self._run([part], calls))

    def collected(self) -> WeightedRuns:
        """The runs that were left under way."""
        return self._joined(self._run([], 0))

    def _slices_of(self, batch: Reweighted, cut: Iterable[slice]) -> Iterator[_Slice]:
        for rows in cut:
            part = _Slice(batch.batch.number, *batch.samples(rows))
            self._coordinates.remember(part.points, batch.whole_point, rows.start)
            yield part

    def _run(self, parts: Iterable[_Slice], calls: int, leave: int = 0) -> list[WeightedRuns]:
        """The results are taken in the order asked, whichever runs end first."""
        waiting = self._waiting
        done: list[WeightedRuns] = []
        pending: list[RunsPending] = []

        def collect(most: int) -> None:
            while waiting and sum(count for count, _ in waiting) - waiting[0][0] >= most:
                try:
                    done.append(waiting.popleft()[1]())
                except RunsPending as error:  # Whoever runs the solver should get all at once.
                    pending[:] = [error.with_traceback(None)]

        for part in parts:
            waiting.append((len(part.points), self._begun(part, calls)))
            calls += len(part.points)
            most = _MOST_NUMBERS_WAITING // self._inputs.dimension
            collect(max(most, self._least_waiting, leave))
        collect(leave)
        if pending:
            raise pending[0]
        return done

    def _begun(self, part: _Slice, calls: int) -> Callable[[], WeightedRuns]:
        possible, random = ~np.isnan(part.points[:, 0]), self._inputs.random
        values = part.values
        if not possible.all():
            self.skipped += int(np.sum(~possible))
            if self._stored:
                rows = np.flatnonzero(~possible)
                self._stored.unused.expect(row_of(values, random, int(row)) for row in rows)
            values = {**values, **{name: values[name][possible] for name in random}}
        part = part._replace(values={})
        if not possible.any():
            return partial(self._impossible, part.log_weights, part.batch)
        if self.on_start:
            self.on_start(part.points[possible], values)
        wait = self._start(part.points[possible], values, calls + np.flatnonzero(possible))
        return partial(self._ended, part, possible, wait)

    def _ended(
        self, part: _Slice, possible: NDArray[np.bool_], wait: Callable[[], Evaluated]
    ) -> WeightedRuns:
        seen, unread = observed(self._problem, evaluated := wait())
        points, log_weights = part.points[possible], part.log_weights[possible]
        runs = weighted(self._problem, points, log_weights, part.batch, evaluated, seen)
        self._record.unread_failures += unread
        self._record.hinted = self._record.hinted or not np.isnan(runs.hints).all()
        if possible.all():
            return runs
        return placed(runs, self._impossible(part.log_weights, part.batch), possible)

    def _impossible(self, log_weights: Array, batch: int) -> WeightedRuns:
        return impossible(self._problem, log_weights, self._coordinates.width, batch)

    def _joined(self, parts: list[WeightedRuns]) -> WeightedRuns:
        parts = [self._flattened(part) for part in parts]
        if len(parts) == 1:
            return parts[0]
        return WeightedRuns.joined([self._impossible(np.empty(0), 0), *parts])

    def _flattened(self, runs: WeightedRuns) -> WeightedRuns:
        outputs = dict(runs.outputs)
        for name, values in runs.outputs.items():
            if values.ndim > 2:
                self.shapes[name] = values.shape[1:]
                outputs[name] = values.reshape(len(runs), math.prod(values.shape[1:]))
        return replace(runs, outputs=outputs)

    def _covered(self, runs: WeightedRuns, batches: list[Reweighted], budget: int) -> WeightedRuns:
        """Deal with batches that were drawn when an input had a narrower range."""
        narrow = [batch for batch in batches if batch.uncovered]
        if not narrow:
            return runs
        worst = max((batch.uncovered for batch in narrow), key=lambda found: sum(found.values()))
        chance, name = min(sum(worst.values()), 1.0), max(worst, key=worst.__getitem__)
        rows = np.isin(runs.batches, [batch.batch.number for batch in narrow])
        samples = runs[rows & ~np.isnan(runs.log_weights)]
        rough_pf = np.exp(samples.log_weights[samples.values <= 0]).sum() / max(len(samples), 1)
        self.uncovered = chance
        if chance <= _UNCOVERED_SHARE_THAT_MATTERS * rough_pf:
            return runs
        enough = math.ceil(_BUDGET_TO_START_ANEW * sum(batch.batch.size for batch in narrow))
        cause = (
            f"{rows.sum():,} stored runs were drawn when '{name}' had a narrower range. The values "
            f"beyond it have the probability {chance:.2g}"
        )
        if budget < enough:
            text = (
                f"{cause}, and may all be failures, so Pf may be too low by that much. Raise the "
                f"budget to at least {enough:,}: the added runs then cover the whole range."
            )
            self.warnings.append(Caveat("uncovered", text))
            return runs
        self.uncovered = 0.0
        text = f"{cause}, so these runs only steered the method, and later ones gave the estimate."
        self.notes.append(Caveat("teachers", text))
        return replace(runs, log_weights=np.where(rows, np.nan, runs.log_weights))
