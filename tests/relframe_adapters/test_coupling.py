"""Crashes and the traps of file coupling, as a user of the command line meets them."""

import json
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from relframe.cli import app

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers use sh")

STUDY = """
[inputs]
x = {{ dist = "normal", mean = 0, std = 1 }}
{inputs}
[model]
adapter = "command"
command = {command}
templates = ["däck 1.in"]
files = ["data å.txt"]
{model}
[model.outputs]
y = {{ file = "ut å.txt", regex = 'y = (\\S+)' }}
[failure]
when = "{when}"
[sampler]
method = "monte_carlo"
budget = 20
seed = 1
"""
GOOD = "cp 'däck 1.in' 'ut å.txt'"
WHEN_POSITIVE = f"{GOOD}; grep -q -- - 'däck 1.in' && exit; echo last words; "


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "Tunnel på Söder"
    folder.mkdir()
    (folder / "däck 1.in").write_text("y = {{ x }}\n")
    (folder / "data å.txt").write_text("y = -1\n")
    return folder


@pytest.fixture
def relframe(folder):
    def invoke(verb, *flags, script=GOOD, **keys):
        (folder / "lös det.sh").write_text(script, encoding="utf-8")
        keys = {"command": '["sh", "lös det.sh"]', "when": "y > 0", **keys}
        text = STUDY.format(**{"inputs": "", "model": "", **keys})
        (folder / "study.toml").write_text(text, encoding="utf-8")
        words = [verb, str(folder / "study.toml"), *flags]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    return invoke


@pytest.fixture
def result(relframe):
    return lambda *flags, **keys: json.loads(relframe("run", "--json", *flags, **keys).stdout)


def said(ended):
    return " ".join(ended.output.split())


def logs(folder):
    return list(folder.rglob("relframe.log"))


@pytest.mark.parametrize(
    ("ending", "model", "reason"),
    [
        ("exit 3", "", "exit code 3"),
        ("kill -SEGV $$", "", "signal 11"),
        ("sleep 60", "timeout = 1", "timeout"),
        ("rm ut*", "", "missing"),
        ("echo y = NaN > 'ut å.txt'", "", "NaN"),
        ("echo '*ERROR 7'", r"error_patterns = ['\*ERROR']", "*ERROR 7"),
    ],
)
def test_a_crash_stops_with_its_folder_and_log(relframe, folder, ending, model, reason):
    ended = relframe("run", script=WHEN_POSITIVE + ending, model=model)
    assert ended.exit_code == 1
    assert all(words in said(ended) for words in (reason, "last words", "on_crash"))
    assert any(str(log.parent) in said(ended) for log in logs(folder))
    assert all("last words" in log.read_text() for log in logs(folder))


def test_crashes_are_counted_as_asked_and_can_be_retried(result, folder, tmp_path):
    licence = tmp_path / "licence"
    script = WHEN_POSITIVE + f"test -e '{licence}'"
    failing = result("--on-crash", "fail", script=script, when="y > 1")
    assert failing["pf"] == failing["crashes"] / 20 > 0
    assert failing["crash_share"] == pytest.approx(1)
    safe = result("--on-crash", "safe", script=script, when="y > 1")
    assert (safe["pf"], safe["solver_runs"], safe["crashes"]) == (0, 0, failing["crashes"])
    licence.touch()
    mended = result("--on-crash", "safe", "--retry-crashed", script=script)
    assert (mended["crashes"], mended["solver_runs"]) == (0, failing["crashes"])
    assert mended["pf"] == failing["pf"]


@pytest.mark.parametrize(
    ("ending", "model"),
    [("exit 3", "failure_exit_codes = [3]"), ("sleep 60", "failure_patterns = ['last w']")],
)
def test_declared_failures_are_no_crashes(result, folder, ending, model):
    declared = result(script=WHEN_POSITIVE + ending, model=model, when="y > 100")
    assert (declared["crashes"], declared["pf"]) == (0, result()["pf"])
    assert not list(folder.rglob("ut å.txt"))


def test_good_folders_are_kept_on_request(result, folder):
    result("--keep")
    assert len(list(folder.rglob("ut å.txt"))) == 20


def test_what_invalidates_stored_runs(result, folder):
    assert result()["solver_runs"] == 20
    assert result("--workers", "2", when="y > 1", model="timeout = 99")["solver_runs"] == 0
    for name in ("däck 1.in", "data å.txt"):
        with (folder / name).open("a") as file:
            file.write("\n")
        assert result()["solver_runs"] == 20
    assert result(script=GOOD + " # edited")["solver_runs"] == 20


@pytest.mark.parametrize("verb", ["run", "check"])
def test_a_missing_program_is_bad_input_whatever_the_crash_policy(relframe, folder, verb):
    ended = relframe(verb, command='["no-solver"]', model='[run]\non_crash = "safe"')
    assert ended.exit_code == 2
    assert "'no-solver' was not found" in said(ended)
    assert str(Path(sys.executable).parent) in said(ended)
    assert not list(folder.rglob("result.json"))


@pytest.mark.parametrize(
    ("template", "message"),
    [("{{ xx }}", "'xx' is not an input"), ("{{ (x + 1e6) | fixed(6, 2) }}", "overflows")],
)
def test_a_bad_template_is_refused_before_any_run(relframe, folder, template, message):
    (folder / "däck 1.in").write_text(template)
    ended = relframe("run")
    assert (ended.exit_code, logs(folder)) == (2, [])
    assert message in said(ended)


def test_an_unused_input_and_a_constant_output_are_warned_of(result):
    warnings = " ".join(result(inputs="idle = 1", script="cp data* 'ut å.txt'")["warnings"])
    assert "'idle' is used by neither" in warnings
    assert "'y' was the same in every run" in warnings


def test_the_warning_of_an_unused_input_does_not_wait_for_the_result(relframe):
    ended = relframe("run", inputs="idle = 1", script="exit 3")
    assert ended.exit_code == 1
    assert "'idle' is used by neither" in said(ended).partition("crashed")[0]
