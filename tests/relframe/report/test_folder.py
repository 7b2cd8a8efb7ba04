"""report.html in an output folder, and ``relframe report``."""

import shutil
import warnings

import pytest
from typer.testing import CliRunner

import relframe as rf
from relframe.cli import app
from relframe.report import folder as pages

pytestmark = pytest.mark.report
SMALL = {"method": "monte_carlo", "budget": 40, "seed": 1, "on_crash": "fail", "retries": 0}


def rebuild(place):
    return CliRunner().invoke(app, ["report", str(place)], catch_exceptions=False)


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_rebuilt_report_is_the_runs_own_even_in_a_moved_folder(wall, tmp_path):
    found = rf.estimate(wall, out=tmp_path / "first", **SMALL)
    page = page_in(tmp_path / "first")
    assert page.count("&lt;b&gt;no licence&lt;/b&gt;") == found.crashes > 0
    assert all(f"jobs/{job.name}<" in page for job in (tmp_path / "first" / "jobs").iterdir())
    assert 'id="histories"' in page
    assert "could not be drawn" not in page

    moved = shutil.move(tmp_path / "first", tmp_path / "vägg-results")
    (moved / "report.html").unlink()
    (tmp_path / "vägg.toml").write_text("never read")
    assert rebuild(tmp_path / "vägg.toml").exit_code == 0
    assert page_in(moved) == page


def test_an_update_has_a_report(measured, tmp_path):
    rf.update(measured, seed=1, out=tmp_path)
    page = page_in(tmp_path)
    assert 'id="posterior"' in page
    (tmp_path / "report.html").unlink()
    assert rebuild(tmp_path).exit_code == 0
    assert page_in(tmp_path) == page


def test_during_a_run_it_is_marked_unfinished_and_does_not_outlive_the_run(wall, tmp_path):
    seen = []

    def look(progress):
        if progress.solver_runs >= 30 and not seen:
            seen.extend([rebuild(tmp_path).output, page_in(tmp_path)])

    rf.estimate(wall, out=tmp_path, progress=look, report=False, **SMALL)
    said, page = seen
    assert "unfinished" in said
    assert all(words in page for words in ("this is not a result", "still going", "no licence"))
    assert page.count("<img") == 2
    assert not (tmp_path / "report.html").exists()


def test_a_stopped_run_does_not_show_the_answer_of_the_run_before(wall, tmp_path):
    rf.estimate(wall, out=tmp_path, report=False, **SMALL)
    with pytest.raises(rf.CrashError):
        rf.estimate(wall, out=tmp_path, **SMALL | {"on_crash": "stop"})
    rebuild(tmp_path)
    assert "stopped with an error" in page_in(tmp_path)
    assert "Reliability index" not in page_in(tmp_path)


def test_a_run_that_finishes_meanwhile_is_not_called_unfinished(wall, tmp_path, monkeypatch):
    rf.estimate(wall, out=tmp_path, report=False, **SMALL)
    hidden = (tmp_path / "result.json").rename(tmp_path / "hidden")

    def finish_meanwhile(store, status):
        hidden.rename(tmp_path / "result.json")
        return "unfinished"

    monkeypatch.setattr(pages, "unfinished_page", finish_meanwhile)
    rebuild(tmp_path)
    assert "Reliability index" in page_in(tmp_path)


def test_a_fault_in_the_report_does_not_cost_the_result(problem, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "page", lambda *_: 1 / 0)
    with warnings.catch_warnings(record=True, action="error") as said:
        found = rf.estimate(problem, out=tmp_path, **SMALL)
    assert "ZeroDivisionError" in str(said[0].message)
    assert rf.Result.load(tmp_path).interval == found.interval


def test_a_result_stands_without_its_store(problem, tmp_path):
    rf.estimate(problem, out=tmp_path, report=False, **SMALL)
    (tmp_path / "runs.sqlite").write_text("damaged" * 100)
    assert rebuild(tmp_path).exit_code == 0
    assert "made without the store" in page_in(tmp_path)
    (tmp_path / "runs.sqlite").unlink()
    assert rebuild(tmp_path / "result.json").exit_code == 0


def test_a_folder_without_a_run_is_bad_input(tmp_path):
    assert rebuild(tmp_path).exit_code == 2
    (tmp_path / "result.json").write_text("{")
    assert rebuild(tmp_path).exit_code == 2
    assert not (tmp_path / "report.html").exists()
