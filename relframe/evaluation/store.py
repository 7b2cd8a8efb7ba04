"""The SQLite file that keeps every solver run."""

import hashlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from relframe.contracts.adapter import Adapter, Outcome
from relframe.contracts.errors import InputError, RelframeError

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
# Not required of a store that is read.
_RETRIED = """
CREATE TABLE IF NOT EXISTS retried (  -- attempts that crashed and were followed by another
    model TEXT NOT NULL,
    crash TEXT NOT NULL,
    folder TEXT,
    finished REAL NOT NULL
)
"""
# Any commit survives a killed process. Surviving a power cut takes a sync to disk, which is
# worth its few milliseconds once this much solver time is at stake.
_SECONDS_WORTH_A_SYNC = 2.0
_ADVICE = "It was left as it is. Restore a copy, or choose another output folder."


def model_digest(adapter: Adapter) -> str:
    return hashlib.sha256(adapter.fingerprint().encode()).hexdigest()[:32]


def key_of(model: str, inputs: Mapping[str, Any]) -> bytes:
    digest = hashlib.sha256(model.encode())
    for name in sorted(inputs):
        value = np.asarray(inputs[name], dtype="<f8")
        digest.update(f"\0{name}{value.shape}".encode())
        digest.update(value.tobytes())
        if np.asarray(inputs[name]).dtype.kind in "iu":  # A solver may divide 7 unlike 7.0.
            digest.update(b"whole")
    return digest.digest()[:16]


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """One moment of a store that this version understands, through a connection that cannot write.

    A store whose first run was killed at once is shown as an empty one.
    """
    # Without a write-ahead log the store is at rest. Even a reader would create one, which a
    # read-only folder does not allow, unless it is told that the file cannot change.
    before = _version_of(path)
    at_rest = not path.with_name(f"{path.name}-wal").exists()
    uri = f"{path.resolve().as_uri()}?mode=ro{'&immutable=1' * at_rest}"
    try:
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as connection:
            connection.execute("BEGIN")
            _verify(connection, path)
            if not _is_empty(connection):
                yield connection
            else:
                with closing(sqlite3.connect(":memory:")) as empty:
                    empty.executescript(_SCHEMA)
                    yield empty
    except (sqlite3.Error, json.JSONDecodeError) as error:
        if not at_rest or _version_of(path) == before:
            raise _explained(error, path) from error
    if at_rest and _version_of(path) != before:
        raise RelframeError(f"A run began to write to {path} while it was read. Try again.")


def _version_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _verify(connection: sqlite3.Connection, path: Path) -> None:
    (owner,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if owner == _APPLICATION_ID and version > FORMAT_VERSION:
        raise InputError(
            f"The store {path} was written by a newer relframe (format {version}; this one "
            f"reads {FORMAT_VERSION}). It was left as it is. Upgrade relframe."
        )
    if _is_empty(connection):
        return
    if owner != _APPLICATION_ID:
        raise InputError(f"{path} is not a relframe store. {_ADVICE}")
    (health,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if health != "ok":
        raise sqlite3.DatabaseError(health.splitlines()[-1])
    for name in {"notes", "runs"} - tables_of(connection):
        raise sqlite3.DatabaseError(f"the table '{name}' is missing")


def _explained(error: Exception, path: Path) -> RelframeError:
    code = getattr(error, "sqlite_errorcode", None)
    if isinstance(error, sqlite3.OperationalError) and code not in (None, sqlite3.SQLITE_ERROR):
        return RelframeError(
            f"The store {path} cannot be used: {error}. If the disk is full or read-only, mend "
            "that and run the same command again; the runs stored so far are kept."
        )
    return InputError(f"The store {path} is damaged ({error}). {_ADVICE}")


def tables_of(connection: sqlite3.Connection) -> set[str]:
    return {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}


def _is_empty(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)


def _storable(text: str | None) -> str | None:
    """A file name in a legacy code page is no valid Unicode."""
    return text and text.encode(errors="backslashreplace").decode()


class Store:
    """One writer's view of the store. Threads may share it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STORE_FILE
        self.is_open = True
        self._lock = threading.RLock()
        self._unsynced_seconds = 0.0
        if self.path.exists():
            with snapshot(self.path):
                pass
        try:
            self._connection = sqlite3.connect(
                self.path, timeout=30, isolation_level=None, check_same_thread=False
            )
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = NORMAL")
            if _is_empty(self._connection):
                self._connection.executescript(_SCHEMA)
            self._connection.execute(_RETRIED)
        except sqlite3.Error as error:
            raise _explained(error, self.path) from error

    def _execute(self, statement: str, *values: Any) -> list[Any]:
        # Not a context manager of our own: Ctrl-C inside one could leave the lock held.
        try:
            with self._lock:
                return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise _explained(error, self.path) from error

    def _decoded(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError) as error:
            raise _explained(error, self.path) from error

    def get(self, key: bytes) -> Outcome | None:
        query = "SELECT outputs, seconds, crash, log, folder FROM runs WHERE key = ?"
        for outputs, *rest in self._execute(query, key):
            return Outcome(self._decoded(outputs), *rest)
        return None

    def put(
        self, key: bytes, model: str, solver: str, inputs: Mapping[str, Any], outcome: Outcome
    ) -> None:
        row = (
            *(key, model, _storable(solver)),
            json.dumps(inputs, default=lambda array: array.tolist()),
            json.dumps(outcome.outputs),
            *map(_storable, (outcome.crash, outcome.log, outcome.folder)),
            *(outcome.seconds, time.time()),
        )
        with self._lock:
            self._unsynced_seconds += outcome.seconds
            sync = self._unsynced_seconds > _SECONDS_WORTH_A_SYNC
            if sync:
                self._execute("PRAGMA synchronous = FULL")
            self._execute("REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?,?)", *row)
            if sync:
                self._execute("PRAGMA synchronous = NORMAL")
                self._unsynced_seconds = 0.0

    def put_retried(self, model: str, outcome: Outcome) -> None:
        texts = map(_storable, (outcome.crash, outcome.folder))
        self._execute("INSERT INTO retried VALUES (?,?,?,?)", model, *texts, time.time())

    def runs_left_behind(self, model: str) -> int:
        """The runs of other versions of the model, if there is none of this one."""
        if self._execute("SELECT 1 FROM runs WHERE model = ? LIMIT 1", model):
            return 0
        return int(self._execute("SELECT count(*) FROM runs")[0][0])

    def kept_folders(self) -> list[str]:
        query = "SELECT folder FROM {} WHERE folder IS NOT NULL"
        return [
            row[0] for table in ("runs", "retried") for row in self._execute(query.format(table))
        ]

    def note(self, name: str) -> Any:
        for (value,) in self._execute("SELECT value FROM notes WHERE name = ?", name):
            return self._decoded(value)
        return None

    def set_note(self, name: str, value: Any) -> None:
        self._execute("REPLACE INTO notes VALUES (?,?)", name, json.dumps(value))

    def close(self) -> None:
        with self._lock:
            self.is_open = False
            self._connection.close()
