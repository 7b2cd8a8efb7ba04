"""The answer of a sampler that worked in a few coordinates, in all of them."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from relframe.analysis.common import evenly_drawn
from relframe.analysis.terms import thinned
from relframe.contracts.sampler import Array, Estimate, FailureTerms, PosteriorEstimate
from relframe.evaluation.task import ModelTask

_MOST_NUMBERS = 20_000_000  # 160 MB, of which the sensitivities make several copies.
_FILLING = 3  # Tells this stream of random numbers from the others of a seed.
_Answer = TypeVar("_Answer", Estimate, PosteriorEstimate)


def widened(answer: _Answer, task: ModelTask, parts: int = 1) -> _Answer:
    """Where the whole points would not fit in memory, a draw by their weights stands for them.

    The answer is one of so many `parts` that share the memory.
    """
    if task.coordinates.columns is None:
        return answer
    most = max(_MOST_NUMBERS // parts // task.dimension, 2)

    def whole(points: Array, weights: Array | None = None) -> tuple[Array, Array, Any]:
        points = np.asarray(points, dtype=float)
        weights = np.ones(len(points)) if weights is None else np.asarray(weights, dtype=float)
        rows = np.flatnonzero(weights > 0)
        if len(rows) > most:
            drawn = rows[evenly_drawn(weights[rows] / weights[rows].sum(), most)]
            rows, counts = np.unique(drawn, return_counts=True)
            return task.record.widened(points[rows]), counts / most, rows
        return task.record.widened(points[rows]), weights[rows], rows

    changes: dict[str, Any] = {}
    if isinstance(answer, PosteriorEstimate):
        changes["points"] = task.coordinates.whole(answer.points)
        return replace(answer, **changes)
    if answer.failure_points is not None:
        points, weights, _ = whole(answer.failure_points, answer.failure_weights)
        changes |= {"failure_points": points, "failure_weights": weights}
    if answer.failure_cloud is not None:
        cloud = np.asarray(answer.failure_cloud)
        changes["failure_cloud"] = task.coordinates.whole(cloud[:: len(cloud) // most + 1])
    if answer.failure_terms is not None:
        changes["failure_terms"] = _whole_terms(thinned(answer.failure_terms, most), task)
    if answer.yearly is not None and answer.yearly.slopes is not None:
        first, second = (_whole_terms(thinned(own, most), task) for own in answer.yearly.slopes)
        changes["yearly"] = replace(answer.yearly, slopes=(first, second))
    changes["modes"] = tuple(
        widened(mode, task, parts * len(answer.modes)) for mode in answer.modes
    )
    if answer.design_point is not None:
        changes["design_point"] = task.coordinates.whole(np.asarray(answer.design_point)[None])[0]
    if (updating := answer.updating) is not None:
        points, weights, rows = whole(updating.points, updating.weights)
        changes["updating"] = replace(
            updating,
            points=points,
            weights=weights,
            residuals=updating.residuals[rows],
            effective_samples=min(updating.effective_samples, len(rows)),
        )
    return replace(answer, **changes)


def _whole_terms(terms: FailureTerms, task: ModelTask) -> FailureTerms:
    """The coordinates that were not kept are taken to play no part in failure.

    Zeros there would make a field look smoother in the failures than it is, and so give its CoV a
    large negative sensitivity. Normal draws would bury that sensitivity in noise. Random signs
    have the right mean and exactly the right square, which is all that it depends on.
    """
    if terms.points.shape[1] != task.coordinates.width:
        return terms
    rng = np.random.default_rng(np.random.SeedSequence(task.seed, spawn_key=(_FILLING,)))
    points = rng.standard_normal((len(terms.points), task.dimension))
    np.sign(points, out=points, where=task.relevance < 1)
    points[:, task.coordinates.columns] = terms.points
    return replace(terms, points=points)
