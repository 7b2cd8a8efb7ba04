"""The report of a study on a real program, as its checker reads it."""

import hashlib
import html
import os
import re
import shlex
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import relframe as rf
from relframe.cli import app
from relframe.external import large_files
from relframe.external.banner import Banner
from relframe.plugin import Caveat
from relframe.report import provenance
from relframe.report.folder import page_of_folder
from relframe.report.opening import of_result

needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
SOLVER = r"""#!/bin/sh
echo "*** Wall solver, version 7.3.1 ***"
[ -e "$CRASH_IF" ] && echo "ERROR: $2 and $SOLVER_LICENCE were refused"
awk '{ print "reserve =", $1 - $2 }' wall.in
"""
STUDY = r'''
title = "Quay"  # The portal's password is marigold
[project]
job_number = 4711
author = ["A. Berg", "<b>C. Dahl</b>"]
date = 2026-03-01

[inputs]
table = "inputs.csv"
strength = { dist = "normal", data = [19.5, 21, 18.25, 22, 20, 19], lower = 4, source = "Lab" }
pw = { value = 120, source = "Piezometer 3" }

[model]
adapter = "command"
command = ["wall-solver", "--password",  # As on the portal.
           "tulip \"b\u00e4d\"", '--pin=a b', "--token", "x1"]
templates = ["wall.in"]
error_patterns = ["ERROR.*"]
outputs.reserve = { regex = 'reserve = (\S+)', unit = "kN" }
environment = { SOLVER_LICENCE = """
daffodil""", "API KEY" = 314159, "PASSWORD" = 2718, MODE = "quick" }

[failure]
when = "reserve < 0"
[sampler]
budget = 24
'''
SECRETS = re.compile('marigold|tulip|bäd|b.u00e4d|pin=[^ ]+ b|"x1|token x1|daffodil|314159|2718')


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The solver is installed apart from the study, in bin/."""
    for name, text in {
        "bin/wall-solver": SOLVER,
        "quay/wall.in": "{{ strength }} {{ load }} {{ pw }}\n",
        "quay/inputs.csv": "name,dist,mean,std,Source\nload,normal,12,2,EN 1991-2\n",
        "quay/study.toml": STUDY,
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "bin/wall-solver").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("CRASH_IF", str(tmp_path / "no licence"))
    return tmp_path / "quay/study.toml"


def relframe(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def edit(study, old, new):
    study.write_text(study.read_text("utf-8").replace(old, new), "utf-8")


def run(study, **keywords):
    return rf.load_study(study).run(**{"method": "monte_carlo", "budget": 5, "seed": 1} | keywords)


def words_of(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]+>", " ", page)).split())


@needs_sh
def test_the_page_holds_what_a_checker_signs_for(study):
    assert relframe("check", study).exit_code == 0
    result = run(study)
    assert (result.calls, result.solver_runs) == (5, 5)
    opening, rest = map(
        words_of, page_of_folder(study.with_name("study-results")).split("</header")
    )
    assert "Job number 4711 Author A. Berg, <b>C. Dahl</b> Date 2026-03-01" in opening
    assert "covers the sampling error alone" in opening
    median = result.tables["inputs"].loc["strength", "median"]
    for expected in (
        "above 4",
        "load EN 1991-2",
        "strength Lab 6 tests: 19.5; 21; 18.25; 22; 20; 19",
        "pw Piezometer 3",
        f"at its median. Output Value reserve (kN) {median - 12:.3f}",
        "Solver's version Wall solver, version 7.3.1",
        "relframe run study.toml --method monte_carlo --budget 5 --seed 1",
        'pw = { value = 120, source = "Piezometer 3" }',
        *(
            f"{name} {hashlib.sha256(study.with_name(name).read_bytes()).hexdigest()}"
            for name in ("wall.in", "inputs.csv")
        ),
    ):
        assert expected in rest


@needs_sh
def test_a_checker_gets_the_same_numbers_from_a_copied_folder_without_the_solver(study, tmp_path):
    relframe("check", study)
    relframe("run", study)
    edit(study, "reserve < 0", "reserve < 0.2")
    relframe("run", study, "--budget", 32)
    author = rf.Result.load(study.with_name("study-results"))
    command = author.setup["provenance"]["command"]

    def check(folder, *left_out):
        shutil.copytree(study.parent, folder, ignore=shutil.ignore_patterns(*left_out))
        words = [word.replace("study", f"{folder}/study") for word in shlex.split(command)[1:]]
        assert relframe(*words).exit_code == 0
        return rf.Result.load(f"{folder}/study-results")

    without_the_store = check("files", "study-results")
    assert list(without_the_store.runs["load"]) != list(author.runs["load"])
    for gone in ("bin", "cache"):
        shutil.rmtree(tmp_path / gone)
    checker = check("whole", "result.json")
    assert (checker.pf, checker.interval, checker.solver_runs) == (author.pf, author.interval, 0)
    assert checker.setup["provenance"] == author.setup["provenance"]
    assert author.setup["provenance"]["medians"] and author.setup["provenance"]["solver_versions"]


@needs_sh
def test_no_secret_reaches_the_page_the_result_or_the_console(study, tmp_path):
    out = study.with_name("study-results")
    texts = [relframe("check", study).output]
    (tmp_path / "no licence").touch()
    relframe("run", study, "--on-crash", "stop")
    texts += [unfinished := page_of_folder(out), relframe("status", study).output]
    texts += [
        relframe("run", study, "--method=monte_carlo", "--budget=2", "--on-crash=fail").output
    ]
    texts += [page := page_of_folder(out), (out / "result.json").read_text()]
    relframe("export", study)
    texts += [(out / "runs.csv").read_text("utf-8")]
    assert [SECRETS.findall(html.unescape(text)) for text in texts] == [[]] * len(texts)
    assert all("*** and *** were refused" in text for text in (unfinished, page))
    assert '"API KEY" = ***, "PASSWORD" = ***, MODE = "quick" }' in words_of(page)


@needs_sh
def test_the_page_of_an_older_folder_hides_what_its_files_still_hold(study):
    out, said = study.with_name("study-results"), "solver --password snowdrop"
    result = replace(run(study), solver=said, warnings=(said,), setup={})
    (out / "result.json").write_text(result.to_json())
    with closing(sqlite3.connect(out / "runs.sqlite")) as store, store:
        store.execute("UPDATE runs SET crash = ?", (said,))
    page = page_of_folder(out)
    assert "snowdrop" not in page and page.count("--password ***") == 3 + 5
    assert "could not be drawn" not in page


@needs_sh
def test_the_paperwork_costs_no_run_and_an_outdated_trial_is_not_shown(study, tmp_path):
    relframe("check", study)
    first = run(study)
    edit(study, '"Lab"', '"Another lab"')
    edit(study, "4711", "4712")
    again = run(study)
    assert (again.solver_runs, again.setup["provenance"]["project"]["job_number"]) == (0, "4712")

    (tmp_path / "bin/wall-solver").write_text(SOLVER.replace("7.3.1", "8.0"))
    versions = run(study, budget=6).setup["provenance"]["solver_versions"]
    assert [version.split()[-1] for version in versions] == ["7.3.1", "8.0"]

    edit(study, "value = 120", "value = 121")
    with pytest.warns(UserWarning, match="not used"):
        section = provenance.medians(run(study))
    assert "No run was made at the medians" in section.caption
    loads = {f"{load:.5g}, where the median is 12" for load in first.runs["load"]}
    assert section.facts["load"] in loads


def test_neither_a_source_nor_the_project_is_part_of_a_function_that_holds_its_problem():
    def fingerprint(text):
        load = rf.dist("normal", mean=1, std=1, **({"source": text} if text else {}))
        model = rf.Function(lambda x: problem.inputs.constants["limit"] - x["load"])
        problem = rf.Problem({"load": load, "limit": 3}, model, project={"job": text})
        assert problem.paperwork.sources == ({"load": text} if text else {})
        return model.fingerprint()

    assert fingerprint("") == fingerprint("Table 4") == fingerprint("Table 5")


def test_a_method_that_starts_at_the_medians_gives_their_outputs(problem):
    section = provenance.medians(rf.estimate(problem, "form"))
    assert (section.heading, section.facts) == ("The model at the medians", {})
    assert section.table.rows == [["margin", f"{5 / np.hypot(1, 0.15) - 2:.5g}"]]


def test_the_run_that_is_shown_in_their_place_is_the_nearest():
    inputs = {"a": rf.dist("normal", mean=0, std=1), "b": rf.dist("normal", mean=0, std=100)}
    problem = rf.Problem(inputs, rf.Function(lambda x: 3 - x["a"], vectorized=True))
    result = rf.estimate(problem, "monte_carlo", budget=50, seed=1)
    margin = result.runs["margin"][np.hypot(result.runs["a"], result.runs["b"] / 100).idxmin()]
    assert provenance.medians(result).table.rows == [["margin", f"{margin:.5g}"]]
    assert "not stored" in provenance.checking(result, {}).caption


def test_a_python_model_names_its_files_and_libraries():
    files = {"model.py": b"import numpy, part\r\ndef margin(x): return 1", "part.py": b"import os"}
    for name, content in files.items():
        Path(name).write_bytes(content)
    model = rf.adapter("python", function="model.py:margin")
    assert model.file_checksums == {n: hashlib.sha256(c).hexdigest() for n, c in files.items()}
    assert model.solver_version == f"numpy {np.__version__}"


def test_a_large_file_has_its_plain_checksum(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    Path("state").write_bytes(b"saved")
    file = large_files.LargeFile.at(Path("state").absolute())
    assert large_files.checksum_of(file) == hashlib.sha256(b"saved").hexdigest()
    Path("state").write_bytes(b"saved again")
    assert "changed" in large_files.checksum_of(replace(file, version="not remembered"))


@pytest.mark.parametrize(
    ("program", "consoles", "version"),
    [
        ("ccx", ["\n****\n\nCalculiX Version 2.20, Copyright(C)"], "CalculiX Version 2.20"),
        ("rock-fe.exe", ["* Rock FE 7.00 Release 126 *"], "Rock FE 7.00 Release 126"),
        ("sh", ["mesher v1.4 at 10:01", "mesher v1.4 at 10:02"], "mesher v1.4"),
        ("sag", ["sag 0.012", "sag 0.015"], None),
        ("sh", ["step 1.0\nv1 = 3.2\nconversion 2"], None),
    ],
)
def test_a_version_is_told_from_other_numbers(program, consoles, version):
    banner = Banner(program)
    for console in consoles:
        banner.hear(console)
    assert banner.text == version


def test_notes_on_the_store_leave_the_first_page_unless_they_bear_on_the_answer(result):
    notes = [Caveat(code, code) for code in ("reweighted", "harmless_edit", "unused_runs")]
    noted = replace(result, notes=notes)
    assert of_result(noted).notes == ["harmless_edit"]
    assert provenance.checking(noted, {}).facts == {"Stored runs": "reweighted unused_runs"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("job_number = 4711", "job = { number = 1 }", r"\[project\]: The project's 'job'"),
        ("job_number = 4711", 'observations = "a.csv"', "belongs at the top"),
        ('source = "Lab"', "source = 3", r"\[inputs\] strength: A source must be text"),
        ('source = "Piezometer 3"', "source = []", r"\[inputs\] pw: A source must be text"),
    ],
)
def test_bad_paperwork_is_refused(study, old, new, message):
    edit(study, old, new)
    with pytest.raises(rf.InputError, match=message):
        rf.load_study(study)
