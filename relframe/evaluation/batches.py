"""Batches of samples in the store: physical values, with the density that they were drawn from."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relframe.contracts.sampler import Array
from relframe.evaluation.arrays import LONGEST_IN_TEXT
from relframe.evaluation.coverage import off_the_ends, reach_of
from relframe.evaluation.store import Origin, Store
from relframe.evaluation.versions import Versions
from relframe.problem.inputs import Inputs

_NUMBERS_AT_A_TIME = 2_000_000  # 16 MB, of which a transform makes several copies.


def rows_at_a_time(dimension: int) -> int:
    return max(_NUMBERS_AT_A_TIME // dimension, 1)


def slices(count: int, dimension: int) -> Iterator[slice]:
    """Parts of a batch that fit in memory, however large its random fields are."""
    step = rows_at_a_time(dimension)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def row_of(values: Mapping[str, Any], random: Iterable[str], index: int) -> dict[str, Any]:
    """One run's inputs, as an adapter takes them."""
    row = dict(values)
    for name in random:
        value = values[name][index]
        row[name] = value.copy() if value.ndim else float(value)
    return row


def log_densities(inputs: Inputs, values: Mapping[str, Any], names: Iterable[str]) -> Array:
    """The sum of these inputs' own log densities, each given its parents."""
    total = np.zeros(len(values[inputs.random[0]]))
    for name in names:
        total = total + inputs.distributions[name].given(values).log_density(values[name])
    return total


@dataclass(frozen=True)
class Batch:
    """One recorded batch. Its sampling density is ``log_density - log_weights``."""

    store: Store
    number: int
    size: int
    content: Mapping[str, Any]

    def __getitem__(self, name: str) -> Array:
        """``points`` as the sampler gave them, ``log_weights``, or the inputs' ``log_density``."""
        return np.asarray(self.store.unpacked(self.content[name]), dtype=float)

    @property
    def sizes(self) -> Mapping[str, int | None]:
        """The random inputs in their order, with the length of each vector."""
        return self.content["sizes"]

    def values(self, rows: slice) -> dict[str, Array]:
        unpacked = self.store.unpacked
        return {
            name: np.array([unpacked(row) for row in stored[rows]], dtype=float)
            if (self.sizes[name] or 0) > LONGEST_IN_TEXT
            else np.array(unpacked(stored)[rows], dtype=float)
            for name, stored in self.content["values"].items()
        }

    def own_log_density(self, name: str) -> Array:
        """That of one input which the solver does not read, as it was then."""
        return np.asarray(self.store.unpacked(self.content["unread"][name]), dtype=float)


class Series:
    """The batches that one method drew with one seed, for a solver with these fixed inputs."""

    def __init__(self, versions: Versions, asker: Origin, inputs: Inputs) -> None:
        self._store, self._inputs = versions.store, inputs
        reads = inputs.names if versions.reads is None else versions.reads
        self._unread = [name for name in inputs.random if name not in reads]
        layout = {
            "random": {
                name: {"size": found.size, "is_discrete": found.atoms is not None}
                for name, found in inputs.distributions.items()
                if name in reads
            },
            "fixed": {name: value for name, value in inputs.constants.items() if name in reads},
        }
        self._row = (versions.model, asker.method, asker.seed, self._store.packed(layout))
        layout = json.loads(self._row[-1])
        self._id: int | None = None
        self._teaching: dict[int, Mapping[str, Any]] = {}
        self.changed: list[str] = []
        """The inputs that part this series from the longest other one of the method and seed."""
        query = (
            "SELECT id, model, inputs FROM series JOIN batches ON id = series "
            "WHERE method = ? AND seed = ? GROUP BY id ORDER BY sum(size) DESC, id DESC"
        )
        for number, model, text in self._store.execute(query, asker.method, asker.seed):
            if model not in versions.family:
                continue
            changed = _differences(earlier := self._store.decoded(text), layout)
            self.changed = self.changed or changed
            if not changed:
                self._id = self._id or number
            elif layout["random"].keys() >= set(changed):
                self._teaching[number] = earlier["fixed"]

    def other_runs(self) -> Iterator[dict[str, Any]]:
        """The inputs of series in which one that is random now was fixed, or of another kind.

        They have no density that compares with the present one, so they can only teach.
        """
        for number, packed in sorted(self._teaching.items()):
            fixed = {name: self._store.unpacked(value) for name, value in packed.items()}
            for batch in self.batches(number):
                for rows in slices(batch.size, self._inputs.dimension):
                    values = batch.values(rows)
                    for row in range(rows.stop - rows.start):
                        yield fixed | row_of(values, values, row)

    def batches(self, series: int | None = None) -> list[Batch]:
        query = "SELECT number, size, content FROM batches WHERE series = ? ORDER BY number"
        return [
            Batch(self._store, number, size, self._store.decoded(text))
            for number, size, text in self._store.execute(query, series or self._id)
        ]

    def append(
        self,
        number: int,
        points: Array,
        log_weights: Array,
        columns: list[int] | None,
        parts: Iterable[Mapping[str, Any]],
    ) -> Batch:
        """`parts` are the physical values of the points, slice after slice."""
        store, inputs = self._store, self._inputs
        sizes = {name: found.size for name, found in inputs.distributions.items()}
        rows: dict[str, list[Any]] = {name: [] for name in sizes}
        unread: dict[str, list[Array]] = {name: [] for name in self._unread}
        densities, reach = [], None
        for values in parts:
            reach = reach or reach_of(inputs, values)
            inside = off_the_ends(values, reach)
            with np.errstate(all="ignore"):
                densities.append(inputs.log_density(inside))
                for name in unread:
                    unread[name].append(log_densities(inputs, inside, [name]))
            for name, size in sizes.items():
                if (size or 0) > LONGEST_IN_TEXT:  # Row by row, so that the runs share them.
                    rows[name] += json.loads(store.packed(list(values[name])))
                else:
                    rows[name].append(values[name])
        content = {
            "sizes": sizes,
            "columns": columns,
            "points": points,
            "log_weights": log_weights,
            "log_density": np.concatenate(densities),
            "unread": {name: np.concatenate(found) for name, found in unread.items()},
            "reach": reach,
            "values": {
                name: found if (sizes[name] or 0) > LONGEST_IN_TEXT else np.concatenate(found)
                for name, found in rows.items()
            },
        }
        text = store.packed(content)
        if self._id is None:
            ((last,),) = store.execute("SELECT coalesce(max(id), 0) FROM series")
            store.execute("INSERT INTO series VALUES (?,?,?,?,?)", last + 1, *self._row)
            self._id = last + 1
        store.execute("INSERT INTO batches VALUES (?,?,?,?)", self._id, number, len(points), text)
        return Batch(store, number, len(points), json.loads(text))


def _differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    before, now = ({**layout["random"], **layout["fixed"]} for layout in (first, second))
    # As text, since a solver may divide 7 unlike 7.0.
    return sorted(name for name in before | now if repr(before.get(name)) != repr(now.get(name)))
