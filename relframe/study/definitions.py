"""A study's inputs, correlations and observations, written in it or in the tables that it names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError
from relframe.problem.observations import observation
from relframe.study.fields import column_of, with_files_read
from relframe.study.places import create, located
from relframe.study.schema import CorrelationsTable
from relframe.study.tables.correlations import read_correlations
from relframe.study.tables.inputs import read_inputs
from relframe.study.tables.observations import read_observations
from relframe.study.zones import Files


def inputs_of(given: Mapping[str, Any] | str, study: Path) -> dict[str, Any]:
    if isinstance(given, str):
        with located(study, "inputs"):
            definitions = read_inputs(given, study.parent)
    else:
        definitions = {name: (f"{study}, [inputs] {name}", given[name]) for name in given}
    inputs, files = {}, Files(study.parent)
    written = {name: definition for name, (_, definition) in definitions.items()}
    for name, (place, definition) in definitions.items():
        with located(place):
            inputs[name] = _input(definition, files, written)
    return inputs


def _input(definition: Any, files: Files, written: Mapping[str, Any]) -> Any:
    if not isinstance(definition, dict):
        return definition
    parameters = dict(definition)
    kind = parameters.pop("dist", None)
    if kind is None and parameters.keys() & {"table", "mesh"}:
        return column_of(parameters, files)
    if not isinstance(kind, str):
        raise InputError(
            "The key 'dist' must name a distribution, as in "
            '{ dist = "normal", mean = 10, std = 2 }. A constant is a plain number.'
        )
    if "points" in parameters:
        parameters = with_files_read(parameters, files, written)
    return create("distribution", kind, parameters, files.folder.absolute())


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
