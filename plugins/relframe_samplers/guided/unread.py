"""Inputs that only the failure condition reads, such as a model factor.

A run's outputs hold for any values of them. So each sample can stand for many, at no cost. That is
what lets the runs of a finished study check the surrogate after such an input was added.
"""

from dataclasses import replace

import numpy as np

from relframe.plugin import Task, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.runs import are_collapses
from relframe_samplers.guided.space import Space

_MOST_COPIES, _MOST_IN_ALL = 200, 20_000


def unread_columns(task: Task, space: Space) -> Indices:
    """Their columns. There are none with observations, which may depend on them too."""
    parts = () if task.has_observations else (*task.parts, *task.watched.values())
    named = [part.columns for part in parts]
    columns = np.setdiff1d(np.concatenate([np.empty(0, np.intp), *named]), task.read_columns)
    return np.intersect1d(columns, space.free)


def copies_of(
    samples: WeightedRuns,
    columns: Indices,
    failures: Envelope,
    task: Task,
    rng: np.random.Generator,
) -> WeightedRuns:
    """Repeat each sample, draw these columns anew, and judge the condition again."""
    count = int(np.clip(_MOST_IN_ALL // len(samples), 1, _MOST_COPIES))
    copies = samples[np.repeat(np.arange(len(samples)), count)]
    centres = failures.centres[np.argsort(-failures.shares)[:8]][:, columns]
    envelope = Envelope.about(np.vstack([centres, centres[::2] / 2]))
    copies.points[:, columns] = drawn = rng.permutation(envelope.draw(len(copies), rng))
    watched = [(copies.outputs[key], part) for key, part in task.watched.items()]
    for margins, part in [*zip(copies.modes.T, task.parts, strict=False), *watched]:
        if np.isin(part.columns, columns).any() and set(part.outputs) <= set(copies.outputs):
            anew = part.margin(copies.points, copies.outputs)
            margins[:] = np.where(np.isnan(anew), margins, anew)
    collapsed = np.repeat(are_collapses(samples), count)
    values = np.where(collapsed | (copies.modes <= 0).any(axis=1), -1.0, 1.0)
    values[copies.crashed] = np.nan
    return replace(
        copies, values=values, log_weights=copies.log_weights - envelope.log_ratio(drawn)
    )
