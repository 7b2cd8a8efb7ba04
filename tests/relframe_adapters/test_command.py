import shutil
import sys
from pathlib import Path

import pytest

import relframe as rf
from relframe.external import process

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers use sh")

PRINTED = {"y": {"regex": r"y = (\S+)"}}
PROGRESS = {"regex": r"step (\d+) ratio (\S+)"}


def shell(script, **options):
    return rf.adapter("command", command=["sh", "-c", script], **{"outputs": PRINTED, **options})


def test_the_beam_example(run):
    model = rf.adapter(
        "command",
        command=["python", "beam.py", "beam.in"],
        templates=["beam.in"],
        outputs={"sag": {"file": "beam.out", "regex": r"sag\s*=\s*(\S+)"}},
        base_dir=Path(__file__).parents[2] / "examples/beam",
    )
    sag = 12e3 * 6**3 / (4 * 12e9 * 0.14 * 0.36**3)
    assert run(model, span=6.0, strength=30e6, load=12e3).outputs == {"sag": pytest.approx(sag)}


def test_a_probability_through_real_processes_is_stored(tmp_path):
    inputs = {"x": rf.dist("normal", mean=0, std=1), "unused": 1.0}
    problem = rf.Problem(inputs, shell("echo y = {{ x }}"), failure="y > 1")
    first, again = (
        rf.estimate(problem, "monte_carlo", budget=300, seed=1, workers=2, out=tmp_path)
        for _ in range(2)
    )
    in_python = rf.Problem(inputs, rf.Function(lambda values: 1 - values["x"]))
    assert 0 < first.pf == rf.estimate(in_python, "monte_carlo", budget=300, seed=1).pf
    assert (first.solver_runs, again.solver_runs, again.pf) == (300, 0, first.pf)
    assert any("'unused'" in warning for warning in first.warnings)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("echo y = 1; printf 'y = 2D0'", {"failed": False, "y": 2.0}),
        ("echo y = 1; exit 1", {"failed": False, "y": 1.0}),
        ("exit 201", {"failed": True}),
        ("echo ERROR: diverged; sleep 600", {"failed": True}),
        ("printf ...diverged; exit 9", {"failed": True}),
    ],
)
def test_declared_failures(run, script, expected):
    model = shell(
        script,
        failure_exit_codes=[201],
        success_exit_codes=[0, 1],
        failure_patterns=["diverged"],
        error_patterns=["ERROR"],
    )
    assert run(model).outputs == expected
    assert set(model.outputs) == {"y", "failed"}


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo y = 1; exit 3", "exit code 3"),
        ("echo z = 1", "'y' in the console output is missing"),
        ("echo y = NaN", "NaN"),
        ("echo y = 1; echo an ERROR: no licence", "an ERROR: no licence"),
        ("echo ERROR: bad card; exit 201", "ERROR: bad card"),
        ("printf 'ERROR: press a key'; sleep 600", "press a key"),
    ],
)
def test_crashes_keep_their_folder_and_log(run, monkeypatch, script, reason):
    monkeypatch.setattr(process, "_QUIET_SECONDS", 0.1)
    outcome = run(
        shell("echo hello; " + script, error_patterns=["ERROR"], failure_exit_codes=[201])
    )
    assert reason in outcome.crash and not outcome.outputs
    assert outcome.log.startswith("hello\n")
    assert Path(outcome.folder, "relframe.log").read_text() == outcome.log


def test_the_rule_stops_the_solver_and_takes_the_outputs_of_that_step(run):
    script = "for n in 4 5 6 7; do echo step ${n}000 ratio 1e-$n y = $n; done; sleep 600"
    assert run(shell(script, convergence=PROGRESS)).outputs == {
        "failed": False,
        "steps": 6000,
        "ratio": 1e-6,
        "history": [[5000, 1e-5], [6000, 1e-6]],
        "borderline": False,
        "y": 6.0,
    }


def test_a_python_solver_that_stalls_is_heard_without_flushing(run):
    script = (
        "import time\nfor n in range(30): print('step', n * 1000, 'ratio 5e-5')\ntime.sleep(600)"
    )
    model = rf.adapter("command", command=["python", "-c", script], convergence=PROGRESS)
    outputs = run(model).outputs
    assert (outputs["failed"], outputs["steps"], outputs["borderline"]) == (True, 20_000, True)


@pytest.mark.parametrize(
    "script",
    [
        "echo step 3000 ratio 1e-9",
        "echo step 19000 ratio 1e-3; printf 'step 20000 ratio 1.2'; kill -9 $$",
    ],
)
def test_ending_before_a_verdict_is_a_crash(run, script):
    assert "before the convergence rule" in run(shell(script, convergence=PROGRESS)).crash


def test_the_fingerprint_follows_the_model_alone(tmp_path):
    folder = tmp_path / "a"
    folder.mkdir()
    for name in ("mesh", "deck"):
        (folder / name).write_text("1")

    def fingerprint(script="true", **changes):
        options = {"files": ["mesh"], "templates": ["deck"], "base_dir": folder, **changes}
        return shell(script, **options).fingerprint()

    first = fingerprint()
    assert fingerprint(timeout=5, base_dir=shutil.copytree(folder, tmp_path / "b")) == first
    others = [
        fingerprint("false"),
        fingerprint(outputs={"y": {"regex": r"z = (\S+)"}}),
        fingerprint(outputs={"y": {**PRINTED["y"], "file": "out"}}),
        fingerprint(failure_exit_codes=[2]),
        fingerprint(failure_patterns=["a"]),
        fingerprint(error_patterns=["a"]),
        fingerprint(convergence=PROGRESS),
        fingerprint(convergence={**PROGRESS, "tolerance": 1e-4}),
    ]
    for name in ("mesh", "deck"):
        (folder / name).write_text("2")
        others.append(fingerprint())
    assert len({first, *others}) == len(others) + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": {}}, "no outputs"),
        ({"failure_exit_codes": [0]}, "both"),
        ({"error_patterns": ["*ERROR"]}, "not a valid regex"),
        ({"failure_patterns": ["failed|"]}, "empty line"),
        ({"failure_patterns": "failed"}, "failure_patterns"),
        ({"convergence": {}}, "needs a 'regex'"),
        ({"convergence": {**PROGRESS, "max_step": 1}}, "mean 'max_steps'"),
        ({"convergence": PROGRESS, "outputs": {"ratio": PRINTED["y"]}}, "'ratio' itself"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rf.InputError, match=message):
        shell("true", **options)


@pytest.mark.parametrize(
    ("copied", "keys", "added", "value"),
    [
        ("y = 1\n", {"regex": r"y = (\S+)"}, "no licence\n", None),
        ("y = 1 m", {"regex": r"y = (\S+)"}, "no licence\n", None),
        ("å\r\ny = 1\r\n", {"regex": r"y = (\S+)\s*"}, "\n", None),
        ("y = 1\n", {"regex": r"y = (\S+)"}, "y = 2\n", 2),
        ("y = ", {"regex": r"y = (\S+)"}, "2\n", 2),
        ("t,y\n\n0,1", {"csv": "y"}, "\n\n", None),
        ("t,y\n0,1\n", {"csv": "y", "row": 1}, "1,2\n", None),
        ("t,y\n0,1\n", {"csv": "y"}, "1,2\n", 2),
        ("t,y\n", {"csv": "y", "row": 1}, "1,2\n", 2),
    ],
)
def test_only_what_was_added_to_a_copied_file_is_read(run, tmp_path, copied, keys, added, value):
    (tmp_path / "out").write_bytes(copied.encode("cp1252"))
    outputs = {"y": {"file": "out", **keys}}
    outcome = run(
        shell(f"printf '{added}' >> out", files=["out"], outputs=outputs, base_dir=tmp_path)
    )
    assert outcome.outputs.get("y") == value
    assert value or "stale" in outcome.crash


def test_a_template_among_the_files_is_refused_before_any_run():
    Path("slope.in").write_text("y = {{ x }}")
    model = shell("cat slope.in", files=["slope.in"])
    problem = rf.Problem({"x": rf.dist("normal", mean=0, std=1)}, model, failure="y > 1")
    with pytest.raises(rf.InputError, match=r"No random input.*'slope\.in' holds \{\{ "):
        rf.estimate(problem, "monte_carlo", budget=2, out="out")
    assert not Path("out").exists()
