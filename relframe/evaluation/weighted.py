"""Evaluated runs as a sampler gets them: against the observations, and as weighted runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.adapter import Outcome
from relframe.contracts.runs import WeightedRuns, array_names
from relframe.contracts.sampler import Array
from relframe.contracts.task import Observed
from relframe.evaluation.answers import (
    compared,
    hint_count,
    hints,
    learned_outputs,
    part_count,
    parts,
    watch_key,
    watched_margins,
)
from relframe.problem.problem import Problem


class Evaluated(NamedTuple):
    values: Mapping[str, Any]
    """The inputs."""
    outputs: Mapping[str, Any]
    outcomes: Sequence[Outcome]
    """Empty for a vectorised call."""
    answers: Array
    crashed: NDArray[np.bool_]


def observed(problem: Problem, runs: Evaluated) -> tuple[Observed, int]:
    """Also how many failed runs left out an observed output."""
    count, observations = len(runs.answers), problem.observations
    if not count:
        columns = len(observations.measurements)
        return Observed(np.empty(0), np.empty(0), np.empty((0, columns)), np.empty(0)), 0
    residuals, conditions = compared(problem, runs.values, runs.outputs, count)
    unread = int(np.sum(np.isnan(conditions) & ~runs.crashed))
    conditions[np.isnan(conditions) | runs.crashed] = np.inf
    with np.errstate(over="ignore"):
        fits = observations.log_peak - 0.5 * np.sum(residuals**2, axis=1)
    likelihoods = np.where(conditions <= 0, fits, -np.inf)
    return Observed(runs.answers, likelihoods, residuals, conditions), unread


def weighted(
    problem: Problem, points: Array, log_weights: Array, batch: int, runs: Evaluated, seen: Observed
) -> WeightedRuns:
    given = (problem, runs.values, runs.outputs, len(points), runs.outcomes)
    made = WeightedRuns(
        points=points,
        log_weights=log_weights,
        batches=np.full(len(points), batch),
        modes=parts(*given),
        hints=hints(*given),
        outputs={name: _output(runs, name) for name in learned_outputs(problem)}
        | watched_margins(problem, runs.values, runs.outputs, runs.answers),
        **vars(seen),
    )
    for table in (made.modes, made.hints, made.residuals, made.conditions):
        table[made.crashed] = np.nan
    return made


def _output(runs: Evaluated, name: str) -> Array:
    values = np.array(runs.outputs[name], dtype=float)
    values[runs.crashed] = np.nan
    return values


def impossible(problem: Problem, log_weights: Array, width: int, batch: int) -> WeightedRuns:
    """Runs that the present inputs cannot give. They pass for stable."""
    count, names = len(log_weights), [*learned_outputs(problem), *map(watch_key, problem.watch)]
    return WeightedRuns(
        points=np.full((count, width), np.nan),
        values=np.ones(count),
        log_weights=log_weights.copy(),
        batches=np.full(count, batch),
        modes=np.full((count, part_count(problem)), np.nan),
        hints=np.full((count, hint_count(problem)), np.nan),
        log_likelihoods=np.full(count, -np.inf),
        residuals=np.full((count, len(problem.observations.measurements)), np.nan),
        conditions=np.full(count, np.inf),
        outputs={name: np.full(count, np.nan) for name in names},
    )


def placed(runs: WeightedRuns, among: WeightedRuns, rows: NDArray[np.bool_]) -> WeightedRuns:
    for name in array_names(runs):
        getattr(among, name)[rows] = getattr(runs, name)
    outputs = {}
    for name, values in runs.outputs.items():
        outputs[name] = np.full((len(among), *values.shape[1:]), np.nan)
        outputs[name][rows] = values
    return replace(among, outputs=outputs)
