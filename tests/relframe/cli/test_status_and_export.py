import csv
import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest

import relframe as rf
from relframe.plugin import Adapter, Crash

FORMULAS = ["=1+1", " +A1", "-2+3", "@SUM(A1)", "x;=1", "#N/A", "bell\x07"]


class Beam(Adapter):
    solver = "=HYPERLINK(1) å"
    outputs = ("sag", "load", "shape", "history", "failed")

    def __init__(self, version="1"):
        self.version, self.seen, self.reasons = version, [], list(FORMULAS)

    def fingerprint(self):
        return self.version

    def run(self, inputs, job):
        self.seen.append(inputs)
        if self.reasons:
            raise Crash(self.reasons.pop(0))
        extras = {"load": math.inf, "history": [[1, 0.5]], "failed": False}
        return {"sag": inputs["load"] / 3, "shape": inputs["soil"] * 1e-300, **extras}


def run(model, **options):
    inputs = {
        "load": rf.dist("normal", mean=0, std=1),
        "soil": rf.dist("normal", mean=0, std=1, size=2),
    }
    problem = rf.Problem(inputs, model, failure="sag > 0.2")
    settings = {"budget": 30, "seed": 1, "out": "out", "on_crash": "fail", "retries": 0}
    return rf.estimate(problem, "monte_carlo", **settings | options)


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_status_gives_the_estimate_and_the_crashes_of_a_folder_that_was_moved(relframe):
    result = run(Beam())
    shutil.move("out", "moved")
    before = contents("moved")
    shown = relframe("status", "moved").stdout
    for text in ("finished", "30 of 30", f"Pf {result.pf:.2e}", "7, counted as failures", "=1+1"):
        assert text in shown
    assert "\x07" not in shown
    status = json.loads(relframe("status", "moved", "--json").stdout)
    assert [Path(crash["folder"]).is_dir() for crash in status["crashed_runs"]] == [True] * 7
    assert relframe("export", "moved", "runs.xlsx").exit_code == 0
    assert contents("moved") == before


def test_csv_has_every_digit_and_no_formula(relframe):
    run(model := Beam())
    relframe("export", "out")
    rows = read_csv("out/runs.csv")
    assert [float(row["load"]) for row in rows] == [seen["load"] for seen in model.seen]
    assert float(rows[-1]["shape[1]"]) == model.seen[-1]["soil"][1] * 1e-300
    assert (rows[-1]["load (output)"], rows[-1]["history"]) == ("inf", "[[1.0, 0.5]]")
    reasons = [row["crash reason"] for row in rows[:5]]
    assert reasons == ["'=1+1", "' +A1", "'-2+3", "'@SUM(A1)", "x;'=1"]
    assert rows[0]["solver name"] == "'=HYPERLINK(1) å"


def test_xlsx_has_every_digit_and_no_formula(relframe):
    run(model := Beam())
    relframe("export", "out", "runs.xlsx")
    sheet = openpyxl.load_workbook("runs.xlsx").active
    columns = {head.value: cells for head, *cells in sheet.columns}
    assert [cell.value for cell in columns["load"]] == [seen["load"] for seen in model.seen]
    assert [cell.value for cell in columns["crash reason"][:6]] == FORMULAS[:6]
    assert columns["failed (output)"][-1].value is False
    assert [cell.value for cell in columns["failed"][7:]] == [
        seen["load"] / 3 > 0.2 for seen in model.seen[7:]
    ]
    assert {cell.data_type for row in sheet.rows for cell in row} == {"n", "s", "b"}


def test_both_work_during_a_run_and_tell_versions_of_the_model_apart(relframe):
    run(Beam("old"))
    seen = {}

    def look(progress):
        if progress.calls == 30 and not seen:
            seen["status"] = relframe("status", "out").stdout
            relframe("export", "out", "early.csv")

    run(Beam("new"), progress=look)
    assert "running since" in seen["status"]
    assert "30 of other versions" in seen["status"]
    assert [row["current model"] for row in read_csv("early.csv")] == ["False"] * 30 + ["True"] * 30


def test_a_study_file_stands_for_its_folder_and_is_not_loaded(relframe, study):
    path = study()
    assert relframe("status", path).exit_code == 2
    relframe("run", path)
    (path.parent / "mine.py").write_text("raise SystemExit")
    assert "30 of 30" in relframe("status", path).stdout


def test_a_store_killed_at_birth_is_empty(relframe):
    Path("runs.sqlite").touch()
    assert "no run has reported" in relframe("status", ".").stdout
    assert "0 runs" in relframe("export", ".").stdout


@pytest.mark.parametrize(
    ("harm", "message"), [("PRAGMA user_version = 99", "newer"), ("DROP TABLE runs", "damaged")]
)
def test_a_damaged_or_newer_store_is_refused_and_untouched(relframe, harm, message):
    run(Beam())
    with closing(sqlite3.connect("out/runs.sqlite")) as connection:
        connection.execute(harm)
    before = contents("out")
    for command in ("status", "export"):
        done = relframe(command, "out")
        assert (done.exit_code, message in done.stderr) == (2, True)
    with pytest.raises(rf.InputError, match=message):
        run(Beam())
    assert contents("out") == before


@pytest.mark.parametrize("name", ["out/runs.sqlite", "nowhere/runs.csv"])
def test_a_bad_file_name_is_bad_input(relframe, name):
    run(Beam())
    assert relframe("export", "out", name).exit_code == 2


def test_only_an_earlier_export_is_replaced(relframe):
    run(Beam())
    Path("inputs.csv").write_bytes(b"Namn;F\xf6rdelning\nc;Lognormal\n")
    Path("damaged.xlsx").write_text("mine")
    book = openpyxl.Workbook()
    book.active.append(["name", "dist"])
    book.save("inputs.xlsx")
    for name in ("inputs.csv", "inputs.xlsx", "damaged.xlsx"):
        before = Path(name).read_bytes()
        done = relframe("export", "out", name)
        assert (done.exit_code, "not an earlier export" in done.stderr) == (2, True)
        assert Path(name).read_bytes() == before
    for name in ("runs.csv", "runs.xlsx") * 2:
        assert relframe("export", "out", name).exit_code == 0


def test_a_missing_study_file_gets_advice(relframe):
    assert "nope.toml does not exist" in relframe("status", "nope.toml").stderr
