"""How a run is doing: noted in the store while it goes on, and read by ``relframe status``."""

import json
import os
import queue
import socket
import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from relframe.contracts.errors import InputError, RelframeError, RunsPending
from relframe.contracts.plain_json import encode
from relframe.contracts.sampler import Progress
from relframe.evaluation.database import STORE_FILE, each_run_once, snapshot, tables_of
from relframe.evaluation.folder import folder_of_study, job_folder
from relframe.evaluation.pace import Pace
from relframe.evaluation.store import Store

HOW_TO_RESUME = "The same command resumes it."
STATUS_NOTE = "latest_run"
_SECONDS_BETWEEN_NOTES = 1.0
_HEARTBEAT_SECONDS = 30.0
_SILENCE_OF_THE_DEAD_SECONDS = 4 * _HEARTBEAT_SECONDS


class StatusWriter:
    """An observer of progress. A thread of its own writes, so a long wait leaves nothing unsaid."""

    def __init__(self, store: Store, about: Mapping[str, Any]) -> None:
        self._store = store
        self._about = {
            **about,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": time.time(),
        }
        self._progress = Progress(0, about["budget"], 0, None, None, workers=about["workers"])
        self._pace = Pace()
        self._ending: dict[str, str] = {}
        self._lock = threading.RLock()
        self._stop: queue.SimpleQueue[None] = queue.SimpleQueue()

    def __call__(self, progress: Progress) -> None:
        self._pace.observe(progress, time.monotonic())
        self._progress = progress

    def __enter__(self) -> Self:
        self._write()
        threading.Thread(target=self._keep_writing, daemon=True).start()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._stop.put(None)
        if error is None:
            self._ending = {"state": "finished"}
        elif isinstance(error, RunsPending):
            self._ending = {"state": "waiting", "error": str(error)}
        elif isinstance(error, Exception):
            self._ending = {"state": "stopped", "error": str(error).partition("\n")[0][:500]}
        else:
            self._ending = {"state": "interrupted"}
        with suppress(RelframeError):  # The disk may be full, which the run itself reports.
            self._write()

    def _keep_writing(self) -> None:
        written, due = self._progress, time.monotonic() + _HEARTBEAT_SECONDS
        while self._store.is_open:
            with suppress(queue.Empty):
                return self._stop.get(timeout=_SECONDS_BETWEEN_NOTES)
            if self._progress is not written or time.monotonic() > due:
                written, due = self._progress, time.monotonic() + _HEARTBEAT_SECONDS
                with suppress(RelframeError):
                    self._write()

    def _write(self) -> None:
        with self._lock:
            note = {"state": "running", **self._about, **vars(self._progress), **self._ending}
            left = self._pace.seconds_left(self._progress, time.monotonic())
            note |= {"seconds_left": left, "updated": time.time()}
            self._store.set_note(STATUS_NOTE, encode(note))


def store_of(place: Path) -> Path:
    """The store of an output folder, or of a study file's default one. The study is not loaded."""
    if place.suffix.lower() == ".toml" and not place.exists():
        raise InputError(f"The study file {place} does not exist.")
    if place.is_file() and place.name == STORE_FILE:
        return place
    folder = folder_of_study(place) if place.is_file() else place
    if not (folder / STORE_FILE).is_file():
        raise InputError(
            f"There is no store ({STORE_FILE}) in {folder}. Give the output folder of a run that "
            "has started, or its study file."
        )
    return folder / STORE_FILE


def latest_run(connection: sqlite3.Connection) -> dict[str, Any]:
    row = connection.execute("SELECT value FROM notes WHERE name = ?", (STATUS_NOTE,)).fetchone()
    if row:
        return json.loads(row[0])
    status = {"state": "not started"}
    if "models" in tables_of(connection):  # Runs may have been imported.
        for (model,) in connection.execute("SELECT model FROM models ORDER BY used DESC LIMIT 1"):
            status["model"] = model
    return status


def read_status(place: Path) -> dict[str, Any]:
    """The latest run's note, with the stored runs and the crashes of its model."""
    path = store_of(place)
    with snapshot(path) as connection:
        status = latest_run(connection)
        model = {"model": status.get("model", "")}
        everything, runs, seconds = connection.execute(
            "SELECT count(*), total(model = :model), total(seconds * (model = :model)) "
            f"FROM {each_run_once(connection)}",
            model,
        ).fetchone()
        query = (
            "SELECT crash, folder FROM {} WHERE model = :model AND crash NOTNULL ORDER BY finished"
        )
        crashes, retried = (
            [
                {"reason": reason, "folder": kept and str(job_folder(path.parent, kept))}
                for reason, kept in connection.execute(query.format(table), model)
            ]
            if table in tables_of(connection)
            else []
            for table in ("runs", "retried")
        )
    if status["state"] == "running" and not _is_alive(status):
        status["state"] = "killed"
    return status | {
        "stored_runs": int(runs),
        "runs_of_other_models": everything - int(runs),
        "solver_seconds": seconds,
        "crashes": len(crashes),
        "crashed_runs": crashes,
        "retried_attempts": retried,
    }


def _is_alive(run: Mapping[str, Any]) -> bool:
    """Trying the folder's lock would tell, but would turn away a run that starts just then."""
    import psutil

    heard_lately = time.time() - run["updated"] < _SILENCE_OF_THE_DEAD_SECONDS
    if run["host"] != socket.gethostname():
        return heard_lately
    try:
        process = psutil.Process(run["pid"])
        is_the_same = heard_lately or process.create_time() <= run["started"]
        return is_the_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return heard_lately
