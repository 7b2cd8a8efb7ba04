"""The store's SQLite file: its tables, its formats, and how it is opened."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath

from relframe.contracts.errors import InputError, RelframeError
from relframe.contracts.files import RESULT_FILE

STORE_FILE = "runs.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"RELF")
_ADVICE = "It was left as it is. Restore a copy, or choose another output folder."

_FORMAT_1 = f"""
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
"""
# Format 2 only adds to format 1. No run is rewritten, so migrating takes no time and no room.
_TO_FORMAT_2 = """
ALTER TABLE runs ADD COLUMN origin TEXT NOT NULL DEFAULT 'format 1';
ALTER TABLE runs ADD COLUMN source BLOB;
ALTER TABLE runs ADD COLUMN method TEXT;
ALTER TABLE runs ADD COLUMN seed TEXT;
ALTER TABLE runs ADD COLUMN call INTEGER;
CREATE TABLE IF NOT EXISTS retried (  -- attempts that crashed and were followed by another
    model TEXT NOT NULL,
    crash TEXT NOT NULL,
    folder TEXT,
    finished REAL NOT NULL
);
CREATE TABLE arrays (digest TEXT NOT NULL UNIQUE, type TEXT, shape TEXT, data BLOB);
CREATE TABLE models (
    model TEXT PRIMARY KEY,
    computation TEXT NOT NULL,  -- the same for versions that differ only in how they are read
    reading TEXT NOT NULL,      -- JSON: how this version is read and judged
    reads TEXT NOT NULL,        -- JSON: the inputs that reach the solver, or null
    same_as TEXT,               -- a computation that the user declared to be the same
    used REAL NOT NULL
);
CREATE TABLE series (           -- the batches that one method drew with one seed
    id INTEGER PRIMARY KEY,
    model TEXT NOT NULL,
    method TEXT NOT NULL,
    seed TEXT NOT NULL,
    inputs TEXT NOT NULL        -- JSON: which of the solver's inputs are random, and which fixed
);
CREATE TABLE batches (
    series INTEGER NOT NULL,
    number INTEGER NOT NULL,
    size INTEGER NOT NULL,
    content TEXT NOT NULL,      -- JSON: the samples' values and densities
    PRIMARY KEY (series, number)
);
CREATE TABLE requests (         -- runs that were asked for in to-run.csv
    id TEXT PRIMARY KEY,
    key BLOB NOT NULL,
    model TEXT NOT NULL,
    inputs TEXT NOT NULL,
    method TEXT,
    seed TEXT,
    call INTEGER
);
CREATE TABLE verdicts (key BLOB PRIMARY KEY, failed INTEGER NOT NULL, weight REAL);
PRAGMA user_version = 2;
"""
_STEPS = (_FORMAT_1, _TO_FORMAT_2)


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Create or migrate the file in one transaction, which a kill leaves undone or whole."""
    if path.exists():
        with snapshot(path):
            pass
    try:
        connection = sqlite3.connect(
            path, timeout=30, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
        _bring_up_to_date(connection)
    except sqlite3.Error as error:
        raise explained(error, path) from error
    return connection


def _bring_up_to_date(connection: sqlite3.Connection) -> None:
    if steps := _STEPS[0 if _is_empty(connection) else format_of(connection) :]:
        try:
            connection.executescript(f"BEGIN IMMEDIATE;{''.join(steps)}COMMIT;")
        finally:
            connection.rollback()


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """One moment of a store of any known format, through a connection that cannot write.

    A store whose first run was killed at once is shown as an empty one.
    """
    # Without a write-ahead log the store is at rest. Even a reader would create one, which a
    # read-only folder does not allow, unless it is told that the file cannot change.
    before = _version_of(path)
    if not before[0] and path.with_name(RESULT_FILE).is_file():
        raise InputError(
            f"The store {path} is damaged: it is empty, although the {RESULT_FILE} beside it shows "
            "that a study ran here. Restore a copy, or delete the empty file to start afresh."
        )
    at_rest = not path.with_name(f"{path.name}-wal").exists()
    uri = f"{uri_of(path.resolve())}?mode=ro{'&immutable=1' * at_rest}"
    try:
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as connection:
            connection.execute("BEGIN")
            _verify(connection, path)
            if not _is_empty(connection):
                yield connection
            else:
                with closing(sqlite3.connect(":memory:")) as empty:
                    _bring_up_to_date(empty)
                    yield empty
    except (sqlite3.Error, json.JSONDecodeError) as error:
        if not at_rest or _version_of(path) == before:
            raise explained(error, path) from error
    if at_rest and _version_of(path) != before:
        raise RelframeError(f"A run began to write to {path} while it was read. Try again.")


def uri_of(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a network path becomes part of the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else f"file:////{uri.removeprefix('file://')}"


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def tables_of(connection: sqlite3.Connection) -> set[str]:
    return {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}


def each_run_once(connection: sqlite3.Connection) -> str:
    """A table to select from, whose parameter ``:model`` is the present model.

    A run that was read anew for an edited model has a row for each version. This leaves the
    present model's, or else the original.
    """
    if format_of(connection) == 1:
        return "(SELECT rowid AS number, *, 'format 1' AS origin FROM runs WHERE :model NOTNULL)"
    return """(
        SELECT rowid AS number, * FROM runs WHERE model = :model OR (
            origin != 'audit' AND source ISNULL
            AND key NOT IN (SELECT source FROM runs WHERE model = :model AND source NOTNULL)
        )
    )"""


def explained(error: Exception, path: Path) -> RelframeError:
    code = getattr(error, "sqlite_errorcode", None)
    if isinstance(error, sqlite3.OperationalError) and code not in (None, sqlite3.SQLITE_ERROR):
        return RelframeError(
            f"The store {path} cannot be used: {error}. If the disk is full or read-only, mend "
            "that and run the same command again; the runs stored so far are kept."
        )
    return InputError(f"The store {path} is damaged ({error}). {_ADVICE}")


def _version_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _verify(connection: sqlite3.Connection, path: Path) -> None:
    (owner,) = connection.execute("PRAGMA application_id").fetchone()
    version = format_of(connection)
    if owner == _APPLICATION_ID and version > FORMAT_VERSION:
        raise InputError(
            f"The store {path} was written by a newer relframe (format {version}; this one "
            f"reads {FORMAT_VERSION}). It was left as it is. Upgrade relframe."
        )
    if _is_empty(connection):
        return
    if owner != _APPLICATION_ID or version < 1:
        raise InputError(f"{path} is not a relframe store. {_ADVICE}")
    (health,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if health != "ok":
        raise sqlite3.DatabaseError(health.splitlines()[-1])
    required = {"notes", "runs"}
    if version > 1:
        required |= {"retried", "arrays", "models", "series", "batches", "requests", "verdicts"}
    for name in required - tables_of(connection):
        raise sqlite3.DatabaseError(f"the table '{name}' is missing")


def _is_empty(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)
