"""All that a walk tells beside Pf: the curve, the histogram, failures and averages."""

from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Estimate
from relframe_samplers.awh.assessment import Assessment
from relframe_samplers.awh.ladder import States
from relframe_samplers.awh.walk import Walk

_INPUTS_AVERAGED = 20


def full_answer(walk: Walk, assessment: Assessment) -> Estimate:
    walk.record.archive()
    ladder, depths, answer = assessment.ladder, assessment.depths, assessment.answer
    # Tables run up from failure, and leave out the top, whose probability is 1.
    shown = np.flatnonzero(np.isfinite(depths))[:0:-1]
    pf, low, high = np.exp(-depths)[shown], assessment.low[shown], assessment.high[shown]
    tables = {}
    if walk.histogram.wanted.any():
        tables["histogram"] = _histogram(walk)
    if len(shown):
        points, states = walk.record.everywhere.contents()
        weights = _weights(walk, assessment, states)[:, shown]
        tables["averages"] = _averages(ladder.label, ladder.values[shown], points, weights)
    answer = replace(
        answer,
        curve={ladder.label: ladder.values[shown], "pf": pf, "low": low, "high": high}
        if len(shown)
        else None,
        tables=tables,
        details={
            "levels": len(walk.ladder.values),
            "walkers": walk.walkers,
            "round_trips": walk.round_trips,
        },
    )
    if answer.pf == 0:
        return answer
    points, states = walk.record.failures.contents()
    shares = _weights(walk, assessment, states)[:, -1]
    if not shares.any():
        return answer
    points, shares = _without_repeats(points[shares > 0], shares[shares > 0])
    return replace(answer, failure_points=points, failure_weights=shares)


def _histogram(walk: Walk) -> dict[str, Array]:
    columns = {
        walk.ladder.label: np.append(np.inf, walk.ladder.values[1:]),
        "weight": walk.histogram.collected,
        "target": walk.histogram.wanted,
        "step": np.append(1.0, walk.steps.lengths[1:]),
        "acceptance": walk.steps.accepted / np.maximum(walk.steps.tried, 1),
    }
    return {name: column[::-1] for name, column in columns.items()}


def _weights(walk: Walk, assessment: Assessment, states: States) -> Array:
    """The weights of eq. 6, from the final depths; each level's add up to 1."""
    depths = np.where(np.isfinite(assessment.depths), assessment.depths, -np.inf)
    made = np.bincount(walk.record.samples()[1], minlength=len(depths))
    weights = np.exp(assessment.ladder.log_densities(states) + depths)
    weights /= np.maximum(weights @ made, 1e-300)[:, None]
    return weights / np.maximum(weights.sum(axis=0), 1e-300)


def _averages(label: str, values: Array, points: Array, weights: Array) -> dict[str, Array]:
    """The mean of each input at each level, in standard normal space; of many, the furthest."""
    sampled = weights.any(axis=0)
    means = weights[:, sampled].T @ points
    furthest = np.sort(np.argsort(-np.abs(means).sum(axis=0))[:_INPUTS_AVERAGED])
    return {
        label: values[sampled].repeat(len(furthest)),
        "input": np.tile(furthest, len(means)),
        "mean_normal": means[:, furthest].ravel(),
    }


def _without_repeats(points: Array, weights: Array) -> tuple[Array, Array]:
    """A rejected move repeats a point; give it once, with the sum of its weights."""
    rows = np.ascontiguousarray(points).view(f"V{points.shape[1] * points.itemsize}").ravel()
    _, first, owner = np.unique(rows, return_index=True, return_inverse=True)
    return points[first], np.bincount(owner, weights).astype(float)
