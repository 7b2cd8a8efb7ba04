"""A study's inputs, correlations and observations, written in it or in the tables that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.sources import checked_source, source_of
from relframe.contracts.units import checked_unit
from relframe.problem.observations import observation
from relframe.study.fields import column_of, with_files_read
from relframe.study.places import create, located
from relframe.study.schema import CorrelationsTable
from relframe.study.tables.correlations import read_correlations
from relframe.study.tables.distribution_names import distribution_named
from relframe.study.tables.inputs import read_inputs
from relframe.study.tables.observations import read_observations
from relframe.study.tables.own_words import OwnWords
from relframe.study.tables.picking import checked_where
from relframe.study.tables.samples import read_samples
from relframe.study.zones import Files

_SAMPLE_KEYS = ("table", "column", "where")


def inputs_of(
    given: Mapping[str, Any] | str, study: Path, further_units: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], dict[str, str], dict[str, str]]:
    """The inputs, their units and their sources. `further_units` are the study's other units."""
    source, own, written = _table_of_inputs(given, study)
    definitions = {}
    if source is not None:
        with located(study, "inputs"):
            definitions = read_inputs(source, study.parent, own)
    for name, definition in written.items():
        place = f"{study}, [inputs] {name}"
        if name in definitions:
            raise InputError(f"{place}: it is also defined in {definitions[name][0]}. Keep one.")
        definitions[name] = place, definition
    inputs, units, sources, files = {}, {}, {}, Files(study.parent)
    written = {name: definition for name, (_, definition) in definitions.items()}
    for name, (place, definition) in definitions.items():
        with located(place):
            if isinstance(definition, dict) and "unit" in definition:
                units[name] = checked_unit(definition["unit"])
                if "dist" not in definition:
                    definition = {key: value for key, value in definition.items() if key != "unit"}
            if isinstance(definition, dict) and "source" in definition and "dist" not in definition:
                definition = dict(definition)
                sources[name] = checked_source(definition.pop("source"))
            unit = units.get(name) or str((further_units or {}).get(name, ""))
            inputs[name] = _input(definition, files, written, unit)
            if stated := source_of(inputs[name]):
                sources[name] = stated
    return inputs, units, sources


def _table_of_inputs(
    given: Mapping[str, Any] | str, study: Path
) -> tuple[str | None, OwnWords, Mapping[str, Any]]:
    """The table that the study names, its own words, and the inputs written beside it."""
    if isinstance(given, str):
        return given, OwnWords(), {}
    if not isinstance(given.get("table"), str):
        return None, OwnWords(), given
    # No input is a table of nothing but words, so these cannot be mistaken for one.
    words = {
        key: value
        for key, value in given.items()
        if isinstance(value, dict)
        and all(isinstance(word, str) for word in value.values())
        and not value.keys() & {"column", "mesh"}
        and (key in ("columns", "distributions", "names") or "dist" not in value)
    }
    with located(study, "[inputs]"):
        own = OwnWords.of(words)
    return given["table"], own, {k: v for k, v in given.items() if k not in ("table", *words)}


def _input(definition: Any, files: Files, written: Mapping[str, Any], unit: str | None) -> Any:
    if not isinstance(definition, dict):
        return definition
    if definition.keys() == {"value"}:
        return definition["value"]
    parameters = dict(definition)
    kind = parameters.pop("dist", None)
    if kind is None and parameters.keys() & {"table", "mesh"}:
        return column_of(parameters, files)
    if not isinstance(kind, str):
        raise InputError(
            "The key 'dist' must name a distribution, as in "
            '{ dist = "normal", mean = 10, std = 2 }. A constant is a plain number, or '
            '{ value = 6, unit = "m" }.'
        )
    kind, promised = distribution_named(kind)
    if promised and parameters.keys().isdisjoint(promised):
        raise InputError(f"'{definition['dist']}' needs {' or '.join(map(repr, promised))}.")
    if isinstance(parameters.get("data"), dict):
        parameters = _with_samples(parameters, files.folder, unit)
    if "points" in parameters:
        parameters = with_files_read(parameters, files, written, unit)
    return create("distribution", kind, parameters, files.folder.absolute())


def _with_samples(
    parameters: Mapping[str, Any], folder: Path, stated: str | None
) -> dict[str, Any]:
    keys = parameters["data"]
    for key in keys.keys() - _SAMPLE_KEYS:
        raise InputError(f"unknown key '{key}' in 'data'. {suggest(key, _SAMPLE_KEYS)}")
    if not all(isinstance(keys.get(key), str) for key in ("table", "column")):
        raise InputError('Name the test results as in data = { table = "lab.csv", column = "su" }.')
    where = checked_where(keys.get("where", {}))
    values, unit = read_samples(keys["table"], folder, keys["column"], where, stated)
    return {**({"unit": unit} if unit else {}), **parameters, "data": values}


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
            if keys.keys() - {"table", "columns"} or not isinstance(keys["table"], str):
                raise InputError(
                    'Name a table as in table = "readings.csv", with no other key but columns.'
                )
            own = OwnWords.of({"columns": keys.get("columns", {})})
            placed += read_observations(keys["table"], study.parent, own.columns)
    for place, keys in placed:
        with located(place):
            observation(keys, inputs, outputs)
    return [keys for _, keys in placed]


def correlations_of(
    given: CorrelationsTable | None,
    inputs: Mapping[str, Any],
    study: Path,
    of_inputs: Mapping[str, Any] | str,
) -> dict[str, Any] | None:
    if given is None:
        return None
    keys = given.model_dump(exclude_none=True)
    if given.table is None:
        return keys
    for key in keys.keys() - {"table", "kind", "columns"}:
        raise InputError(f"Give 'table' or '{key}', not both.")
    own = OwnWords.of({"columns": given.columns or {}})
    own = replace(own, names=_table_of_inputs(of_inputs, study)[1].names)
    return read_correlations(given.table, study.parent, inputs, given.kind, own)
