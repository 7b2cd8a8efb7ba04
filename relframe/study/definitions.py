"""A study's inputs, correlations and observations, written in it or in the tables that it names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError, suggest
from relframe.problem.observations import observation
from relframe.study.places import create, located
from relframe.study.schema import CorrelationsTable
from relframe.study.tables.correlations import read_correlations
from relframe.study.tables.inputs import read_inputs
from relframe.study.tables.observations import read_observations
from relframe.study.tables.points import read_column, read_points


def inputs_of(given: Mapping[str, Any] | str, study: Path) -> dict[str, Any]:
    if isinstance(given, str):
        with located(study, "inputs"):
            definitions = read_inputs(given, study.parent)
    else:
        definitions = {name: (f"{study}, [inputs] {name}", given[name]) for name in given}
    inputs = {}
    for name, (place, definition) in definitions.items():
        with located(place):
            inputs[name] = _input(definition, study.parent)
    return inputs


def _input(definition: Any, folder: Path) -> Any:
    if not isinstance(definition, dict):
        return definition
    parameters = dict(definition)
    kind = parameters.pop("dist", None)
    if kind is None and "table" in parameters:
        return _column(parameters, folder)
    if not isinstance(kind, str):
        raise InputError(
            "The key 'dist' must name a distribution, as in "
            '{ dist = "normal", mean = 10, std = 2 }. A constant is a plain number.'
        )
    if isinstance(parameters.get("points"), str):
        parameters["points"] = read_points(parameters["points"], folder)
    return create("distribution", kind, parameters, folder.absolute())


def _column(keys: Mapping[str, Any], folder: Path) -> list[float]:
    for key in keys.keys() - {"table", "column"}:
        raise InputError(f"unknown key '{key}'. {suggest(key, ('table', 'column', 'dist'))}")
    if not all(isinstance(keys.get(key), str) for key in ("table", "column")):
        raise InputError('Name a column as in { table = "zones.csv", column = "id" }.')
    return read_column(keys["table"], folder, keys["column"])


def observations_of(
    given: list[Any] | str, study: Path, inputs: Sequence[str], outputs: Sequence[str] | None
) -> list[Mapping[str, Any]]:
    """Each is checked here, where its place in the files is known."""
    placed: list[tuple[str, Any]] = []
    for number, keys in enumerate([{"table": given}] if isinstance(given, str) else given, 1):
        if not isinstance(keys, dict) or "table" not in keys:
            placed.append((f"{study}, [[observations]] number {number}", keys))
            continue
        with located(study, "observations"):
            if len(keys) > 1 or not isinstance(keys["table"], str):
                raise InputError('Name a table with no other key, as in table = "readings.csv".')
            placed += read_observations(keys["table"], study.parent)
    for place, keys in placed:
        with located(place):
            observation(keys, inputs, outputs)
    return [keys for _, keys in placed]


def correlations_of(
    given: CorrelationsTable | None, inputs: Mapping[str, Any], folder: Path
) -> dict[str, Any] | None:
    if given is None:
        return None
    keys = given.model_dump(exclude_none=True)
    if given.table is None:
        return keys
    for key in keys.keys() - {"table", "kind"}:
        raise InputError(f"Give 'table' or '{key}', not both.")
    return read_correlations(given.table, folder, inputs, given.kind)
