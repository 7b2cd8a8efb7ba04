"""The runs behind a result, with their inputs and outputs, in bounded memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.sampler import Array
from relframe.evaluation.mode_record import digests
from relframe.evaluation.weighted import Evaluated
from relframe.problem.inputs import Inputs

LONGEST_VECTOR = 1000
"""A longer one gets no columns. The store and the export have it."""
_MOST_CELLS = 500_000  # Of the failed runs, and as many of the stable ones.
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
        self._parts: dict[bool, list[Rows]] = {False: [], True: []}
        self._counts = {False: 0, True: 0}

    def add(
        self, points: Array, calls: NDArray[np.intp], runs: Evaluated, keys: Sequence[bytes]
    ) -> None:
        verdicts = runs.answers <= 0
        for failed in (False, True):
            rows = np.flatnonzero(verdicts if failed else ~verdicts)
            if self.strides[failed] > 1:
                rows = rows[calls[rows] % self.strides[failed] == 0]
            while self._counts[failed] + len(rows) > self._most:
                self._thin(failed)
                rows = rows[calls[rows] % self.strides[failed] == 0]
            if not len(rows):
                continue
            self._counts[failed] += len(rows)
            self._parts[failed].append(
                Rows(
                    calls[rows],
                    digests(points[rows]) if failed else np.zeros(len(rows), np.uint64),
                    np.array(keys, object)[rows] if keys else np.full(len(rows), None),
                    {name: runs.values[name][rows] for name in self._names},
                    _outputs(runs, rows),
                )
            )

    def _thin(self, failed: bool) -> None:
        self.strides[failed] *= _THINNING
        if rows := self.rows(failed):
            rows = rows[rows.calls % self.strides[failed] == 0]
            self._parts[failed], self._counts[failed] = [rows], len(rows.calls)

    def rows(self, failed: bool) -> Rows | None:
        if len(self._parts[failed]) > 1:
            self._parts[failed] = [Rows.joined(self._parts[failed])]
        return self._parts[failed][0] if self._parts[failed] else None

    def key_of_failure(self, point: Array) -> bytes | None:
        rows = self.rows(True)
        return (
            next(iter(rows.keys[rows.digests == digests(point[None])[0]]), None) if rows else None
        )


def _outputs(runs: Evaluated, rows: NDArray[np.intp]) -> Columns:
    """Numbers and short vectors. Tables, such as a history, stay out."""
    if not runs.outcomes:
        return {
            name: column[rows]
            for name, column in runs.outputs.items()
            if column.ndim <= 2 and column[0].size <= LONGEST_VECTOR
        }
    each = [
        {
            name: np.array([value])
            for name, value in runs.outcomes[row].outputs.items()
            if not isinstance(value, list)
            or (0 < len(value) <= LONGEST_VECTOR and not isinstance(value[0], list))
        }
        for row in rows
    ]
    return _joined(each, [1] * len(each))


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
