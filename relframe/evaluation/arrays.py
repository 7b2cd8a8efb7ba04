"""Values as JSON text, with each long array kept once, in binary, under its digest."""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

LONGEST_IN_TEXT = 32
"""A vector that is no longer stays in the JSON, where any SQLite client can read it."""
_LONGEST_OUTPUT_IN_TEXT = 1000  # A convergence history is a few hundred numbers.
_REFERENCE = "$array"

Execute = Callable[..., Any]
"""Runs a statement with its values, and gives the rows."""


def packed(execute: Execute, content: Any) -> str:
    """Arrays may be anywhere in `content`."""

    def plain(array: Any) -> Any:
        if array.size <= LONGEST_IN_TEXT:
            return array.tolist()
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        kind, shape = array.dtype.str, json.dumps(array.shape)
        digest = hashlib.sha256(f"{kind}{shape}".encode())
        digest.update(array.data)
        name = digest.hexdigest()[:32]
        execute("INSERT OR IGNORE INTO arrays VALUES (?,?,?,?)", name, kind, shape, array.data)
        return {_REFERENCE: name}

    return json.dumps(content, default=plain)


def packed_outputs(execute: Execute, outputs: Mapping[str, Any]) -> str:
    long = {
        name: np.asarray(value)
        for name, value in outputs.items()
        if isinstance(value, list) and np.size(value) > _LONGEST_OUTPUT_IN_TEXT
    }
    return packed(execute, {**outputs, **long})


def reference_of(value: Any) -> str | None:
    """The digest, if this decoded JSON value stands for an array."""
    return value.get(_REFERENCE) if isinstance(value, dict) else None


def shape_of(execute: Execute, value: Any) -> tuple[int, ...]:
    """That of a decoded JSON value, without reading its array."""
    if (name := reference_of(value)) is None:
        return np.shape(value)
    return tuple(json.loads(_row(execute, "shape", name)[0]))


def unpacked(execute: Execute, value: Any) -> Any:
    """A decoded JSON value, with an array in place of a list or a reference."""
    if (name := reference_of(value)) is None:
        return np.array(value) if isinstance(value, list) else value
    kind, shape, data = _row(execute, "type, shape, data", name)
    return np.frombuffer(data, kind).reshape(json.loads(shape))


def unpacked_outputs(execute: Execute, outputs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: unpacked(execute, value).tolist() if isinstance(value, dict) else value
        for name, value in outputs.items()
    }


def reader(connection: sqlite3.Connection) -> Execute:
    return lambda statement, *values: connection.execute(statement, values).fetchall()


def _row(execute: Execute, columns: str, name: str) -> Any:
    for row in execute(f"SELECT {columns} FROM arrays WHERE digest = ?", name):
        return row
    raise sqlite3.DatabaseError(f"the array {name} is missing")
