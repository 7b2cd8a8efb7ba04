"""A study file with [sweep], through every command."""

import json

import pandas as pd
import pytest

import relframe as rf

SWEEP = '[units]\nspan = "m"\n[sweep]\nspan = [6, 10]\n'


@pytest.fixture
def swept(study):
    """Beta is ``span - 5``."""

    def write(sweep=SWEEP, when="sag > span / 250"):
        path = study(when=when, external="false", method="auto")
        text = path.read_text().replace("[sampler]", "target_beta = 3.3\n[sampler]")
        path.write_text(text + sweep)
        return path

    return write


@pytest.mark.report
def test_check_run_status_and_report(swept, relframe):
    path = swept()
    checked = relframe("check", path).output
    assert "span (m) from 6 to 10" in checked and "with span = 8" in checked
    done = relframe("run", path, "--budget", 120)
    found = rf.Sweep.load(rf.load_study(path).out)
    assert found.required == pytest.approx(8.3, abs=0.05)
    assert "Required span" in done.output and "span (m)" in done.output
    assert f"required span {found.required:.4g} m" in relframe("status", path).output
    report = rf.load_study(path).out / "report.html"
    report.unlink()
    relframe("report", path)
    assert "Required span" in report.read_text(encoding="utf-8")
    again = json.loads(relframe("run", path, "--budget", 120, "--json").stdout)
    assert (again["required"], again["solver_runs"]) == (found.required, 0)


def test_runs_by_hand(swept, relframe):
    path = swept(SWEEP + '[run]\nexecutor = "manual"\n')
    study = rf.load_study(path)
    with pytest.raises(rf.RunsPending):
        study.run(budget=20)
    table = pd.read_csv(study.out / "to-run.csv", dtype=str)
    assert table["span (m)"].nunique() > 4
    table.assign(sag=table["load"].astype(float) / 500).to_csv("done.csv", index=False)
    assert "asked for: 20" in relframe("import", path, "done.csv").output
    assert study.run(budget=20).calls == 20


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("[sweep]\nspam = [6, 10]", r"\[sweep\]: 'spam' is swept, but is no input"),
        ("[sweep]\nspan = 6", r"\[sweep\]: 'span' is swept over 6"),
        ("[sweep]\n", r"\[sweep\]: Name the constant"),
        ("sweep = [6, 10]", r"Write the table \[sweep\]"),
    ],
)
def test_a_fault_names_the_table(swept, sweep, message):
    with pytest.raises(rf.InputError, match=message):
        rf.load_study(swept(sweep))


@pytest.mark.parametrize(
    ("template", "message"),
    [("{{ load }}", "used by neither"), ("{{ load / (span - 6) }}", "With span = 6")],
)
def test_the_template_must_take_every_value(template, message, tmp_path):
    (tmp_path / "beam.in").write_text(template)
    outputs = {"sag": {"file": "beam.in", "regex": r"(\S+)"}}
    model = rf.adapter(
        "command", command=["python", "-V"], templates=[str(tmp_path / "beam.in")], outputs=outputs
    )
    inputs = {"load": rf.dist("normal", mean=10, std=2), "span": 7}
    with pytest.raises(rf.InputError, match=message):
        rf.sweep(rf.Problem(inputs, model, failure="sag > 20"), {"span": (6, 10)})
