import sys
import time

import psutil
import pytest


def test_it_echoes_inputs_solver_output_and_verdict(relframe, study):
    path = study(mood="noisy")
    done = relframe("check", path)
    assert done.exit_code == 0
    row = next(line for line in done.stdout.splitlines() if line.startswith("load"))
    assert row.split() == ["load", "normal", "10", "2", "0.49315", "10", "19.507"]
    for text in ("from Python", "legacy", "after the long line", "from the solver", "sag = 0.02"):
        assert text in done.stdout
    assert "stable (margin 0.004)" in done.stdout
    assert len(done.stdout) < 10_000
    assert not (path.parent / "beam-results").exists()


def test_failure_at_the_medians_is_a_warning(relframe, study):
    assert "fails at the medians" in relframe("check", study(when="sag < 1")).stdout


def test_an_undefined_condition_is_no_verdict(relframe, study):
    done = relframe("check", study(when="sqrt(-sag) > 1"))
    assert done.exit_code == 1
    assert "undefined" in done.stderr


@pytest.mark.parametrize(("mood", "reason"), [("crash", "dongle not found"), ("die", "code 7")])
def test_a_crash_keeps_and_names_the_folder(relframe, study, mood, reason):
    path = study(mood=mood)
    done = relframe("check", path)
    (folder,) = (path.parent / "beam-results").iterdir()
    assert done.exit_code == 1
    assert reason in done.stderr
    assert str(folder) in done.stderr


def test_the_method_is_checked_before_the_trial(relframe, study):
    done = relframe("check", study(method="cuont"))
    assert done.exit_code == 2
    assert "Trial" not in done.stdout


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("stop", "external"), [("terminate", "true"), ("kill", "false")])
def test_output_is_live_and_the_trial_ends_with_the_command(start, study, stop, external):
    process = start("check", study(mood="slow", external=external))
    worker = next(int(line.split()[-1]) for line in process.stdout if "solving in" in line)
    getattr(process, stop)()
    process.wait(timeout=60)
    deadline = time.monotonic() + 60
    while is_alive(worker) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_alive(worker)
    if stop == "terminate" and sys.platform != "win32":
        assert process.returncode == 130


def test_a_cov_that_looks_like_a_percentage_is_warned_of(relframe, study):
    path = study()
    path.write_text(path.read_text().replace("std = 2", "cov = 30"))
    warning = "load: cov = 30 means 3000 %. For 30 %, write 0.3."
    assert warning in relframe("check", path).stdout
    done = relframe("run", path, "--json")
    assert warning in done.stderr
    assert warning in done.stdout


def test_it_echoes_correlations_family_and_target(relframe, study):
    path = study()
    text = path.read_text().replace("span = 6.0", 'span = { dist = "normal", mean = 6, std = 1 }')
    path.write_text(
        text.replace("[failure]", "[failure]\ntarget_pf = 1e-4")
        + '[correlations]\nkind = "rank"\npairs = [["load", "span", -0.5]]\n'
        + '[family]\nkind = "strength_reduction"\ninputs = ["span"]\n'
    )
    shown = relframe("check", path).stdout
    assert "Correlations (rank): load and span -0.5" in shown
    assert "Family: strength_reduction, inputs = ['span']" in shown
    assert "Target Pf: 0.0001" in shown


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("sag > span / 250", "sag == 'failed'", "holds no text"),
        ("[failure]", "[failure]\nbeta = 3.8", "Write target_beta"),
    ],
)
def test_a_slip_under_failure_gets_advice(relframe, study, old, new, advice):
    path = study()
    path.write_text(path.read_text().replace(old, new))
    assert advice in relframe("check", path).stderr


def test_it_shows_the_filled_lines_of_templates_and_arguments(relframe, tmp_path):
    (tmp_path / "deck.in").write_text(
        "mesh\n{% for i in range(50) %}\nnode {{ i }}\n{% endfor %}\n[TIP], 2, {{-load}}\nend\n"
    )
    (tmp_path / "study.toml").write_text(
        """
        inputs.load = { dist = "normal", mean = 100, std = 10 }
        [model]
        adapter = "command"
        command = ["python", "-c", "print('margin', {{ load / 4 }})"]
        templates = ["deck.in"]
        outputs.margin = { regex = 'margin (\\S+)' }
        """
    )
    shown = relframe("check", tmp_path / "study.toml").stdout
    assert "deck.in\n   2 | node 0\n   3 | node 1\n  52 | [TIP], 2, -100.0\n  and 48 more" in shown
    assert "1 | print('margin', 25.0)" in shown
