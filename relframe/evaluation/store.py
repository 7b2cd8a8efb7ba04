"""The SQLite file that keeps every solver run."""

import hashlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.errors import InputError, RelframeError

STORE_FILE = "runs.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"RELF")
_SCHEMA = f"""
BEGIN;
CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    key BLOB NOT NULL UNIQUE,  -- digest of the model and the exact inputs
    model TEXT NOT NULL,       -- digest of the adapter's fingerprint
    solver TEXT NOT NULL,
    inputs TEXT NOT NULL,      -- JSON
    outputs TEXT NOT NULL,     -- JSON, in which Infinity may occur
    crash TEXT,                -- the reason, if it crashed
    log TEXT NOT NULL,
    folder TEXT,
    seconds REAL NOT NULL,
    finished REAL NOT NULL     -- seconds since 1970
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# Any commit survives a killed process. Surviving a power cut takes a sync to disk, which is
# worth its few milliseconds once this much solver time is at stake.
_SECONDS_WORTH_A_SYNC = 2.0


def key_of(model: str, inputs: Mapping[str, Any]) -> bytes:
    digest = hashlib.sha256(model.encode())
    for name in sorted(inputs):
        value = np.asarray(inputs[name], dtype="<f8")
        digest.update(f"\0{name}{value.shape}".encode())
        digest.update(value.tobytes())
    return digest.digest()[:16]


def open_for_reading(path: Path) -> sqlite3.Connection:
    """A connection that cannot write, to a store that this version understands."""
    connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=30)
    try:
        _verify(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _verify(connection: sqlite3.Connection, path: Path) -> None:
    advice = "It was left as it is. Restore a copy, or choose another output folder."
    try:
        (owner,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"The store {path} was written by a newer relframe (format {version}; this one "
                f"reads {FORMAT_VERSION}). It was left as it is. Upgrade relframe."
            )
        if owner != _APPLICATION_ID and not _is_empty(connection):
            raise InputError(f"{path} is not a relframe store. {advice}")
        (health,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        raise RelframeError(
            f"The store {path} cannot be opened ({error}). Is the disk full, or read-only?"
        ) from error
    except sqlite3.DatabaseError as error:
        health = str(error)
    if health != "ok":
        raise InputError(f"The store {path} is damaged ({health.splitlines()[-1]}). {advice}")


def _is_empty(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)


class Store:
    """One writer's view of the store. Threads may share it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STORE_FILE
        self._lock = threading.Lock()
        self._unsynced_seconds = 0.0
        if self.path.exists():
            open_for_reading(self.path).close()
        with self._guarded():
            self._connection = sqlite3.connect(
                self.path, timeout=30, isolation_level=None, check_same_thread=False
            )
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = NORMAL")
            if _is_empty(self._connection):
                self._connection.executescript(_SCHEMA)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, json.JSONDecodeError) as error:
            raise RelframeError(
                f"The store {self.path} cannot be used: {error}. If the disk is full, make room "
                "and run the same command again; the runs stored so far are kept."
            ) from error

    def get(self, key: bytes) -> Outcome | None:
        with self._guarded():
            query = "SELECT outputs, seconds, crash, log, folder FROM runs WHERE key = ?"
            row = self._connection.execute(query, (key,)).fetchone()
            return None if row is None else Outcome(json.loads(row[0]), *row[1:])

    def put(
        self, key: bytes, model: str, solver: str, inputs: Mapping[str, Any], outcome: Outcome
    ) -> None:
        row = (
            *(key, model, solver),
            json.dumps(inputs, default=lambda array: array.tolist()),
            json.dumps(outcome.outputs),
            *(outcome.crash, outcome.log, outcome.folder, outcome.seconds, time.time()),
        )
        with self._guarded():
            self._unsynced_seconds += outcome.seconds
            sync = self._unsynced_seconds > _SECONDS_WORTH_A_SYNC
            if sync:
                self._connection.execute("PRAGMA synchronous = FULL")
            self._connection.execute("REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?,?)", row)
            if sync:
                self._connection.execute("PRAGMA synchronous = NORMAL")
                self._unsynced_seconds = 0.0

    def note(self, name: str) -> Any:
        with self._guarded():
            query = "SELECT value FROM notes WHERE name = ?"
            row = self._connection.execute(query, (name,)).fetchone()
            return None if row is None else json.loads(row[0])

    def set_note(self, name: str, value: Any) -> None:
        with self._guarded():
            self._connection.execute("REPLACE INTO notes VALUES (?,?)", (name, json.dumps(value)))

    def close(self) -> None:
        with self._lock:
            self._connection.close()
