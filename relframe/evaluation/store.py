"""The store that keeps every solver run, as the study that writes to it sees it."""

import hashlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.contracts.redaction import redacted
from relframe.evaluation.arrays import packed, packed_outputs, unpacked, unpacked_outputs
from relframe.evaluation.database import STORE_FILE, explained, open_for_writing

# Any commit survives a killed process. Surviving a power cut takes a sync to disk, which is
# worth its few milliseconds once this much solver time is at stake.
_SECONDS_WORTH_A_SYNC = 2.0


class Origin(NamedTuple):
    """Where a row of the store comes from."""

    kind: Literal["run", "manual", "format 1", "imported", "audit", "reread", "harmless"]
    """The last two are runs of another version of the model, as this one reads them."""
    source: bytes | None = None
    """For those, the key of the original row."""
    method: str | None = None
    seed: str | None = None
    call: int | None = None
    """Which of the method's calls it answered, from 0."""


class StoredRun(NamedTuple):
    outcome: Outcome
    """An output that is None is unknown: the solver gave it, but it was not read."""
    origin: Origin


def digest_of(fingerprint: str) -> str:
    return hashlib.sha256(fingerprint.encode()).hexdigest()[:32]


def key_of(model: str, inputs: Mapping[str, Any]) -> bytes:
    digest = hashlib.sha256(model.encode())
    for name in sorted(inputs):
        value = np.asarray(inputs[name], dtype="<f8")
        digest.update(f"\0{name}{value.shape}".encode())
        digest.update(value.tobytes())
        if np.asarray(inputs[name]).dtype.kind in "iu":  # A solver may divide 7 unlike 7.0.
            digest.update(b"whole")
    return digest.digest()[:16]


_shown = lru_cache(maxsize=8)(redacted)


def _storable(text: str | None) -> str | None:
    """A file name in a legacy code page is no valid Unicode."""
    return text and text.encode(errors="backslashreplace").decode()


class Store:
    """One writer's view of the store. Threads may share it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / STORE_FILE
        self.is_open = True
        self._lock = threading.RLock()
        self._unsynced_seconds = 0.0
        self._connection = open_for_writing(self.path)

    def execute(self, statement: str, *values: Any) -> list[Any]:
        # Not a context manager of our own: Ctrl-C inside one could leave the lock held.
        try:
            with self._lock:
                return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise explained(error, self.path) from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. For a time when no worker is storing runs."""
        try:
            self.execute("BEGIN")
            yield
            self.execute("COMMIT")
        finally:
            if self.is_open:
                self._connection.rollback()

    def decoded(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError) as error:
            raise explained(error, self.path) from error

    def packed(self, content: Any) -> str:
        return packed(self.execute, content)

    def unpacked(self, value: Any) -> Any:
        try:
            return unpacked(self.execute, value)
        except (sqlite3.Error, TypeError, ValueError) as error:
            raise explained(error, self.path) from error

    def unpacked_inputs(self, text: str) -> dict[str, Any]:
        return {name: self.unpacked(value) for name, value in self.decoded(text).items()}

    def get(self, key: bytes) -> StoredRun | None:
        query = (
            "SELECT outputs, seconds, crash, log, folder, origin, source, method, seed, call "
            "FROM runs WHERE key = ?"
        )
        for text, *rest in self.execute(query, key):
            try:
                outputs = unpacked_outputs(self.execute, self.decoded(text))
            except sqlite3.Error as error:
                raise explained(error, self.path) from error
            return StoredRun(Outcome(outputs, *rest[:4]), Origin(*rest[4:]))
        return None

    def inputs_of(self, key: bytes) -> dict[str, Any]:
        ((text,),) = self.execute("SELECT inputs FROM runs WHERE key = ?", key)
        return self.unpacked_inputs(text)

    def put(
        self,
        key: bytes,
        model: str,
        solver: str,
        inputs: Mapping[str, Any],
        outcome: Outcome,
        origin: Origin,
    ) -> None:
        row = (
            *(key, model, _storable(_shown(solver))),
            *(self.packed(inputs), packed_outputs(self.execute, outcome.outputs)),
            *map(_storable, (outcome.crash, outcome.log, outcome.folder)),
            *(outcome.seconds, time.time(), *origin),
        )
        with self._lock:
            self._unsynced_seconds += 0.0 if origin.source else outcome.seconds
            sync = self._unsynced_seconds > _SECONDS_WORTH_A_SYNC
            sync = sync and not self._connection.in_transaction
            if sync:
                self.execute("PRAGMA synchronous = FULL")
            self.execute("REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)", *row)
            if sync:
                self.execute("PRAGMA synchronous = NORMAL")
                self._unsynced_seconds = 0.0

    def put_retried(self, model: str, outcome: Outcome) -> None:
        texts = map(_storable, (outcome.crash, outcome.folder))
        self.execute("INSERT INTO retried VALUES (?,?,?,?)", model, *texts, time.time())

    def kept_folders(self) -> list[str]:
        query = "SELECT folder FROM {} WHERE folder IS NOT NULL"
        return [
            row[0] for table in ("runs", "retried") for row in self.execute(query.format(table))
        ]

    def note(self, name: str) -> Any:
        for (value,) in self.execute("SELECT value FROM notes WHERE name = ?", name):
            return self.decoded(value)
        return None

    def set_note(self, name: str, value: Any) -> None:
        self.execute("REPLACE INTO notes VALUES (?,?)", name, json.dumps(value))

    def close(self) -> None:
        with self._lock:
            self.is_open = False
            self._connection.close()
