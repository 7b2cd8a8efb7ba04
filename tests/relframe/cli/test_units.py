"""Units are shown beside every name, and change nothing else."""

import pytest

import relframe as rf

STUDY = """
[inputs]
c    = { dist = "lognormal", data = [18, 21, 24, 26, 31], unit = "kPa" }
load = { dist = "normal", data = [5, 6, 8, 9], unit = "kN/m" }
fill = { dist = "discrete", values = [0, 2], probabilities = [0.5, 0.5], unit = "m" }
span = { value = 6, unit = "ft" }

[model]
adapter = "command"
command = ["python", "-S", "-c", "print('sag', {{ (load + fill) * span / c }})"]
outputs.sag = { regex = 'sag (\\S+)', unit = "mm" }

[failure]
when = "sag > 2.5"

[sampler]
method = "monte_carlo"
budget = 50
seed = 1
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_check_shows_units_and_each_fit_beside_its_tests(relframe, path):
    shown = " ".join(relframe("check", path).stdout.split())
    for text in ("span (ft) constant 6", "c (kPa): lognormal from 5 tests", "Tests: 18, 21, 24"):
        assert text in shown
    assert "tests 5.15 7 8.85 fit 2.1962 7 11.804" in shown
    assert "sag = 1.7" in shown and " mm Verdict" in shown
    assert "Every test of 'load' is above zero" in shown and "test of 'c'" not in shown


def test_a_run_shows_them_and_no_stored_run_depends_on_them(relframe, path):
    out = path.parent / "study-results"
    shown = relframe("run", path).stdout
    assert "fill = 2 m" in shown and "load (kN/m)" in shown
    assert relframe("report", out).exit_code == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "span = 6 ft" in page and "fill = 2 m" in page
    axes = rf.Result.load(out).figures()["runs"].axes[0]
    assert axes.get_xlabel().endswith(")") and axes.get_ylabel().endswith(")")

    relframe("export", out)
    exported = (out / "runs.csv").read_text(encoding="utf-8-sig")
    assert {"c (kPa)", "sag (mm)", "failed"} <= set(exported.partition("\n")[0].split(","))
    done = relframe("import", path, out / "runs.csv")
    assert done.exit_code == 0 and "not converted" not in done.stderr

    path.write_text(STUDY.replace(', unit = "mm"', "").replace("kPa", "MPa") + '[units]\nsag = "m"')
    again = rf.load_study(path).run(report=False)
    assert again.solver_runs == 0
    assert again.units == {"c": "MPa", "load": "kN/m", "fill": "m", "span": "ft", "sag": "m"}
    assert "in kPa here, but in MPa" in relframe("import", path, out / "runs.csv").stderr


def test_runs_by_hand_are_asked_for_in_them(relframe, path):
    path.write_text(STUDY.replace("budget = 50", "budget = 2") + '[run]\nexecutor = "manual"')
    relframe("run", path)
    header = (path.parent / "study-results/to-run.csv").read_text().partition("\n")[0]
    assert header.startswith("id,c (kPa),") and header.endswith(",sag (mm)")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"kPa"', "3", "c: A unit must be text"),
        ("[failure]", '[units]\nsga = "m"\n[failure]', r"\[units\].*Did you mean 'sag'"),
        ("[failure]", '[units]\nsag = "m"\n[failure]', "two units"),
        ("regex", "regexp", "no option 'regexp'"),
    ],
)
def test_mistakes_are_explained(path, old, new, message):
    path.write_text(STUDY.replace(old, new))
    with pytest.raises(rf.InputError, match=message):
        rf.load_study(path)


def test_an_adapter_keeps_a_key_unit_of_its_own():
    seen = {}

    class Plugin:
        @rf.hookimpl
        def relframe_register_adapters(self, register):
            register("fortran", lambda outputs: seen.update(outputs) or rf.Function(sum))

    rf.register_plugin(Plugin())
    rf.adapter("fortran", outputs={"sag": {"unit": 11}})
    assert seen == {"sag": {"unit": 11}}
