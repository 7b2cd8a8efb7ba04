"""The runs behind a result, with their inputs and outputs, in bounded memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.adapter import Outcome
from relframe.contracts.sampler import Array
from relframe.evaluation.mode_record import digests
from relframe.evaluation.weighted import Evaluated
from relframe.problem.inputs import Inputs

LONGEST_VECTOR = 1000
"""A longer one gets no columns. The store and the export have it."""
_MOST_CELLS = 500_000  # Of the failed runs, and as many of the stable ones.
_ROWS_TO_SORT = 2000
_THINNING = 3  # Odd, since chains often come in powers of two and should all be seen.

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Rows:
    calls: NDArray[np.intp]
    digests: NDArray[np.uint64]
    """Of the points; 0 for stable runs, which nobody looks up."""
    keys: NDArray[np.object_]
    """In the store, or None."""
    inputs: Columns
    outputs: Columns

    def __getitem__(self, rows: Any) -> Self:
        inputs, outputs = (
            {name: column[rows] for name, column in columns.items()}
            for columns in (self.inputs, self.outputs)
        )
        return type(self)(self.calls[rows], self.digests[rows], self.keys[rows], inputs, outputs)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        sizes = [len(part.calls) for part in parts]
        return cls(
            np.concatenate([part.calls for part in parts]),
            np.concatenate([part.digests for part in parts]),
            np.concatenate([part.keys for part in parts]),
            _joined([part.inputs for part in parts], sizes),
            _joined([part.outputs for part in parts], sizes),
        )


class RunLog:
    """Stored runs are all kept. Of a cheap model's millions, every `strides`-th is."""

    def __init__(self, inputs: Inputs, keeps_all: bool) -> None:
        sizes = {name: found.size or 1 for name, found in inputs.distributions.items()}
        self._names = [name for name, size in sizes.items() if size <= LONGEST_VECTOR]
        width = sum(sizes[name] for name in self._names) + 4
        self._most = np.inf if keeps_all else max(_MOST_CELLS // width, 1)
        self.strides = {False: 1, True: 1}
        """For the stable runs, and the failed."""
        self.unknown_calls: list[int] = []
        """Those of the crashes that have no verdict. Their rows are among the stable runs'."""
        self._parts: dict[bool, list[Rows]] = {False: [], True: []}
        self._counts = {False: 0, True: 0}
        self._unsorted: list[tuple[Rows, NDArray[np.bool_]]] = []
        self._unsorted_count = 0

    def add(
        self, points: Array, calls: NDArray[np.intp], runs: Evaluated, keys: Sequence[bytes]
    ) -> None:
        verdicts, count = runs.answers <= 0, len(calls)
        self.unknown_calls += calls[np.isnan(runs.answers)].tolist()
        inputs = {name: runs.values[name] for name in self._names}
        if runs.outcomes:
            outputs = _outputs_of(runs.outcomes)
        else:
            outputs = {
                name: column.copy()
                for name, column in runs.outputs.items()
                if column.ndim <= 2 and column[0].size <= LONGEST_VECTOR
            }
        stored = np.array(keys, object) if keys else np.full(count, None)
        marks = np.zeros(count, np.uint64)
        if verdicts.any():
            marks[verdicts] = digests(points[verdicts])
        self._unsorted.append((Rows(calls, marks, stored, inputs, outputs), verdicts))
        self._unsorted_count += count
        if self._unsorted_count >= min(_ROWS_TO_SORT, self._most):
            self._sort()

    def _sort(self) -> None:
        """Many of a chain's small batches at once, which is far quicker than each alone."""
        if not self._unsorted:
            return
        parts, verdicts = zip(*self._unsorted, strict=True)
        self._unsorted, self._unsorted_count = [], 0
        self._keep(parts[0] if len(parts) == 1 else Rows.joined(parts), np.concatenate(verdicts))

    def _keep(self, runs: Rows, verdicts: NDArray[np.bool_]) -> None:
        calls = runs.calls
        for failed in (False, True):
            rows = np.flatnonzero(verdicts if failed else ~verdicts)
            if self.strides[failed] > 1:
                rows = rows[calls[rows] % self.strides[failed] == 0]
            while self._counts[failed] + len(rows) > self._most:
                self._thin(failed)
                rows = rows[calls[rows] % self.strides[failed] == 0]
            if len(rows):
                self._counts[failed] += len(rows)
                self._parts[failed].append(runs[rows])

    def _thin(self, failed: bool) -> None:
        self.strides[failed] *= _THINNING
        if rows := self.rows(failed):
            rows = rows[rows.calls % self.strides[failed] == 0]
            self._parts[failed], self._counts[failed] = [rows], len(rows.calls)

    def rows(self, failed: bool) -> Rows | None:
        self._sort()
        if len(self._parts[failed]) > 1:
            self._parts[failed] = [Rows.joined(self._parts[failed])]
        return self._parts[failed][0] if self._parts[failed] else None


def _outputs_of(outcomes: Sequence[Outcome]) -> Columns:
    """Numbers and short vectors. Tables, such as a history, stay out."""
    columns = {}
    last = {name: value for outcome in outcomes for name, value in outcome.outputs.items()}
    for name in last:
        values: list[Any] = [outcome.outputs.get(name) for outcome in outcomes]
        if not any(isinstance(value, list) for value in values):
            columns[name] = np.array([np.nan if value is None else value for value in values])
        elif len(shape := np.shape(last[name])) == 1 and 0 < shape[0] <= LONGEST_VECTOR:
            missing = np.full(shape, np.nan)
            columns[name] = np.array([v if np.shape(v) == shape else missing for v in values])
    return columns


def _joined(parts: Sequence[Mapping[str, NDArray[Any]]], sizes: Sequence[int]) -> Columns:
    """NaN where a part lacks a column, or has it in another length than the first."""
    shapes: dict[str, tuple[int, ...]] = {}
    for part in parts:
        for name, column in part.items():
            shapes.setdefault(name, column.shape[1:])
    return {
        name: np.concatenate(
            [
                part[name]
                if name in part and part[name].shape[1:] == shape
                else np.full((size, *shape), np.nan)
                for part, size in zip(parts, sizes, strict=True)
            ]
        )
        for name, shape in shapes.items()
    }
