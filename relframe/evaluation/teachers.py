"""Runs that were drawn from no known density. They can teach a surrogate, and are no samples."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.contracts.runs import WeightedRuns
from relframe.evaluation.answers import answers_of_runs, stacked
from relframe.evaluation.batches import Series, rows_at_a_time
from relframe.evaluation.coordinates import Coordinates
from relframe.evaluation.reweighting import completed, located
from relframe.evaluation.unused import UnusedRuns
from relframe.evaluation.versions import Versions
from relframe.evaluation.weighted import Evaluated, observed, weighted
from relframe.problem.inputs import Inputs
from relframe.problem.problem import Problem

FARTHEST = 10.0
"""In standard deviations. A run beyond it says nothing of use, and most often has a wrong unit."""

_Found = tuple[list[bytes], Mapping[str, Any], Outcome]


def teachers(
    problem: Problem,
    versions: Versions,
    series: Series,
    coordinates: Coordinates,
    unused: UnusedRuns,
) -> Iterator[WeightedRuns]:
    """Those that fit the present inputs and answer the present question, in a fixed order."""
    inputs, first = problem.inputs, 0
    candidates = (
        run
        for run in chain(_from_elsewhere(versions), _of_other_series(versions, series))
        if run[2].crash is None and fits(inputs, versions.reads, run[1])
    )
    while runs := list(islice(candidates, rows_at_a_time(inputs.dimension))):
        keys, given, outcomes = zip(*runs, strict=True)
        places = [(first + row,) for row in range(len(runs))]
        first += len(runs)
        values = completed(inputs, stacked_inputs(inputs, list(given)), coordinates.seed, places)
        points, outputs = located(inputs, values), stacked(outcomes, versions.needed)
        found = answers_of_runs(problem, values, outputs, outcomes)
        evaluated = Evaluated(values, outputs, outcomes, found, np.isnan(found))
        good = ~evaluated.crashed & (np.abs(points).max(axis=1) <= FARTHEST)
        for row in np.flatnonzero(good):
            unused.use(keys[row])
        no_weights, (seen, _) = np.full(len(runs), np.nan), observed(problem, evaluated)
        yield weighted(problem, coordinates.narrowed(points), no_weights, -1, evaluated, seen)[good]


def stacked_inputs(inputs: Inputs, runs: list[Mapping[str, Any]]) -> dict[str, Any]:
    """The random inputs that all the runs have."""
    return {
        name: np.array([run[name] for run in runs], dtype=float)
        for name in inputs.random
        if all(_has(inputs, run, name) for run in runs)
    }


def fits(inputs: Inputs, reads: frozenset[str] | None, run: Mapping[str, Any]) -> bool:
    """Whether it has all that the solver reads, with the present constants."""
    return all(
        name in run and np.array_equal(run[name], inputs.constants[name])
        if name in inputs.constants
        else _has(inputs, run, name)
        for name in (inputs.names if reads is None else reads.intersection(inputs.names))
    )


def _has(inputs: Inputs, run: Mapping[str, Any], name: str) -> bool:
    size = inputs.distributions[name].size
    return name in run and np.shape(run[name]) == (() if size is None else (size,))


def _from_elsewhere(versions: Versions) -> Iterator[_Found]:
    store = versions.store
    query = "SELECT key, model FROM runs WHERE origin IN ('imported', 'format 1') ORDER BY rowid"
    for key, model in store.execute(query):
        if model in versions.family and (stored := store.get(key)):
            outcome = versions.reread(model, stored)
            if outcome := outcome and versions.usable(outcome):
                yield [key], store.inputs_of(key), outcome


def _of_other_series(versions: Versions, series: Series) -> Iterator[_Found]:
    for run in series.other_runs():
        keys = list(versions.keys(run))
        if outcome := versions.find(keys[0], run):
            yield keys, run, outcome
