import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from relframe.evaluation import database
from relframe.evaluation.status import read_status

OLD = Path(__file__).parents[2] / "released" / "made" / "plain-out"
# Migrates one store after another, each in a process that is killed at a later statement.
KILLER = """
import os, signal, sqlite3, sys
from pathlib import Path
from relframe.evaluation.database import open_for_writing

connect = sqlite3.connect
for left, folder in enumerate(sys.argv[1:]):
    if os.fork():
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
        continue

    def count(statement):
        global left
        if (left := left - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(path, **options):
        connection = connect(path, **options)
        if "uri" not in options:
            connection.execute("PRAGMA cache_size = 1")  # So that unfinished work reaches the disk.
            connection.set_trace_callback(count)
        return connection

    sqlite3.connect = traced
    open_for_writing(Path(folder, "runs.sqlite"))
    os._exit(0)
"""


def runs_of(folder):
    with database.snapshot(folder / "runs.sqlite") as connection:
        rows = connection.execute("SELECT * FROM runs").fetchall()
        return database.format_of(connection), [row[:10] for row in rows]


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_at_any_statement_of_the_migration_loses_nothing(tmp_path):
    folders = [shutil.copytree(OLD, tmp_path / str(number)) for number in range(26)]
    _, before = runs_of(folders[0])
    done = subprocess.run([sys.executable, "-c", KILLER, *folders], capture_output=True, check=True)
    codes = list(map(int, done.stdout.split()))
    assert (codes.count(-9) > 15, codes[-1]) == (True, 0)
    for folder, code in zip(folders, codes, strict=True):
        assert runs_of(folder) == (1 if code else 2, before)
        assert read_status(folder)["stored_runs"] == 40
        database.open_for_writing(folder / "runs.sqlite").close()
        assert runs_of(folder) == (2, before)


def test_a_network_path_has_no_host_in_its_uri():
    uri = database.uri_of(PureWindowsPath(r"\\files\share\a b\runs.sqlite"))
    assert uri == "file:////files/share/a%20b/runs.sqlite"
    assert database.uri_of(PureWindowsPath(r"C:\a\runs.sqlite")) == "file:///C:/a/runs.sqlite"
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):  # Not "uri authority".
        closing(sqlite3.connect(f"{uri}?mode=ro", uri=True))
