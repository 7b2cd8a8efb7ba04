"""What a study says beside its runs, in a sampler's own coordinates."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.period import YEAR, Period
from relframe.contracts.sampler import Array
from relframe.contracts.task import DiscreteColumn, Part, Scalar
from relframe.evaluation.answers import watch_key
from relframe.evaluation.coordinates import Coordinates
from relframe.problem.expressions import Condition
from relframe.problem.inputs import Inputs
from relframe.problem.period import Year
from relframe.problem.problem import Problem

_NUMBERS_AT_ONCE = 4_000_000
Shapes = Mapping[str, tuple[int, ...]]
"""Of the outputs that are matrices, which a sampler sees as vectors."""


def parts_of(problem: Problem, coordinates: Coordinates, shapes: Shapes) -> tuple[Part, ...]:
    return tuple(_part(own, problem.inputs, coordinates, shapes) for own in problem.parts)


def watched_of(problem: Problem, coordinates: Coordinates, shapes: Shapes) -> dict[str, Part]:
    return {
        watch_key(name): _part(condition, problem.inputs, coordinates, shapes)
        for name, condition in problem.watch.items()
    }


def _part(condition: Condition, inputs: Inputs, coordinates: Coordinates, shapes: Shapes) -> Part:
    block, columns = inputs.sources(condition.names)
    places = coordinates.places(columns)
    outputs = tuple(sorted(condition.names.difference(inputs.names, ["failed"])))
    named = {name: inputs.constants[name] for name in condition.names & inputs.constants.keys()}
    margin = partial(_margin, condition, outputs, shapes, named, block, places)
    return Part(outputs, _kept(places), condition.gives_margin, margin)


def period_of(problem: Problem, coordinates: Coordinates) -> Period | None:
    inputs, period, year = problem.inputs, problem.period, None
    if period is None or not period.has_several_years:
        return None
    if isinstance(own := inputs.distributions.get(YEAR), Year):
        column = int(coordinates.places(inputs.columns_of([YEAR]))[0])
        year = DiscreteColumn(YEAR, column, own.edges, own.coordinates, own.log_masses)
    columns = _kept(coordinates.places(inputs.columns_of(period.yearly)))
    return Period(years=period.years, survived=period.survived, columns=columns, year=year)


def _margin(
    condition: Condition,
    names: tuple[str, ...],
    shapes: Shapes,
    constants: Mapping[str, Any],
    block: Inputs,
    places: NDArray[np.intp],
    points: Array,
    outputs: Mapping[str, Array],
) -> Array:
    # A first axis of length 1 serves all the points.
    fixed = {"failed": np.zeros(1)} | {n: np.asarray(x)[None] for n, x in constants.items()}
    found, kept = np.empty(len(points)), places >= 0
    step = max(_NUMBERS_AT_ONCE // max(block.dimension, 1), 1)
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        count, known = len(found[rows]), {name: outputs[name][rows] for name in names}
        for name in shapes.keys() & known.keys():
            if known[name].ndim == 2:
                known[name] = known[name].reshape(count, *shapes[name])
        own = np.zeros((count, block.dimension))
        own[:, kept] = points[rows, places[kept]]
        found[rows] = condition.margin(fixed | known | block.to_physical(own), count)
    return found


def columns_of(inputs: Inputs, names: Iterable[str], coordinates: Coordinates) -> NDArray[np.intp]:
    """The coordinates on which these inputs' values depend."""
    return _kept(coordinates.places(inputs.sources(names)[1]))


def discrete_columns(inputs: Inputs, coordinates: Coordinates) -> tuple[DiscreteColumn, ...]:
    found = []
    for name, distribution in inputs.distributions.items():
        if distribution.atoms is None:
            continue
        block, columns = inputs.sources([name])
        if block.random != (name,) or distribution.relevance() is not None:
            continue
        atoms = np.sort(np.array(distribution.atoms, dtype=float))
        size = distribution.size
        values = atoms if size is None else np.repeat(atoms[:, None], size, axis=1)
        medians = distribution.to_normal(values).reshape(len(atoms), -1)
        for index, place in enumerate(coordinates.places(columns).tolist()):
            if place >= 0:
                own = medians[np.isfinite(medians[:, index]), index]
                edges = _edges(block, index, own)
                found.append(
                    DiscreteColumn(block.coordinates[index], place, edges, own, _log_masses(edges))
                )
    return tuple(found)


def _edges(block: Inputs, index: int, medians: Array) -> Array:
    """By bisection between the medians, which needs nothing of a plugin but its map."""

    def values(at: Array) -> Array:
        points = np.zeros((len(at), block.dimension))
        points[:, index] = at
        found = block.to_physical(points)[block.random[0]]
        return found.reshape(points.shape)[:, index]

    low, high = medians[:-1], medians[1:]
    below = values(low)
    for _ in range(60):  # Down to the last digit.
        middle = (low + high) / 2
        same = values(middle) == below
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def _log_masses(edges: Array) -> Array:
    from scipy.special import log_ndtr

    low, high = np.r_[-np.inf, edges], np.r_[edges, np.inf]
    # Mirrored into the lower tail, where small probabilities keep their digits.
    low, high = np.where(low > 0, [-high, -low], [low, high])
    return log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))


def scalars_of(problem: Problem, coordinates: Coordinates) -> tuple[Scalar, ...]:
    inputs, read, found = problem.inputs, problem.inputs_read(), []
    for name, distribution in inputs.distributions.items():
        if distribution.relevance() is not None or (read is not None and name not in read):
            continue
        block, columns = inputs.sources([name])
        if (places := coordinates.places(columns)).min() < 0:
            continue
        for index, own in _directions(block, name).items():
            direction = np.zeros(coordinates.width)
            direction[places] = own
            label = name if distribution.size is None else f"{name}[{index}]"
            value = partial(_value_along, block, name, index, own)
            found.append(Scalar(label, problem.units.get(name, ""), direction, value))
    return tuple(found)


def _directions(block: Inputs, name: str) -> dict[int, Array]:
    """Of those components that rise along one direction, and change along no other."""

    def values(points: Array) -> Array:
        return np.reshape(block.to_physical(points)[name], (len(points), -1))

    axes, found = np.eye(block.dimension), {}
    near, far = (values(step * axes) - values(-step * axes) for step in (1e-4, 8.0))
    slopes = np.where(near.any(axis=0), near, far)  # A discrete input changes only far away.
    points = 2 * np.random.default_rng(0).standard_normal((8, block.dimension))
    for index, (slope, own) in enumerate(zip(slopes.T, values(points).T, strict=True)):
        if 0 < (length := np.linalg.norm(slope)) < np.inf:
            direction = slope / length
            along = values(np.outer(points @ direction, direction))[:, index]
            if np.abs(along - own).max() <= 1e-5 * np.ptp(own):
                found[index] = direction
    return found


def _value_along(block: Inputs, name: str, index: int, direction: Array, score: float) -> float:
    return float(np.ravel(block.to_physical(score * direction[None])[name])[index])


def groups_of(inputs: Inputs, coordinates: Coordinates) -> dict[str, NDArray[np.intp]]:
    groups: dict[str, NDArray[np.intp]] = {}
    order, done = {name: row for row, name in enumerate(inputs.random)}, set[str]()
    for name in inputs.random:
        if name not in done:
            block, columns = inputs.block([name])
            done.update(block.random)
            joined = " + ".join(sorted(block.random, key=order.__getitem__))
            groups[joined] = _kept(coordinates.places(columns))
    return groups


def _kept(places: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.sort(places[places >= 0])
