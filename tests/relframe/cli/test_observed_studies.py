import json

import pytest

import relframe as rf

MODEL = """
def solve(x):
    return {"margin": 3 - x["a"] - x["b"], "sag": 2 * x["a"]}

def fit(x):
    return -0.5 * (x["a"] - 1) ** 2
"""
STUDY = """
title = "Beam"
{top}
[inputs]
a = {{ dist = "normal", mean = 0, std = 1 }}
b = {{ dist = "normal", mean = 0, std = 0.5 }}
{inputs}
[model]
adapter = "python"
function = "model.py:{function}"
returns = "{returns}"
vectorized = true
[sampler]
budget = {budget}
seed = 1
{end}
"""
SAG = '[[observations]]\noutput = "sag"\nvalue = 1.5\nstd = 0.3\n'


@pytest.fixture
def beam(tmp_path):
    def write(end="", top="", inputs="", function="solve", returns="margin", budget=120):
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "beam.toml").write_text(STUDY.format(**locals()))
        return tmp_path / "beam.toml"

    return write


def words(done):
    return " ".join(done.output.split())


def test_run_prints_both_probabilities_the_posterior_and_the_verdict(beam, relframe):
    study = beam(f"{SAG}[failure]\ntarget_pf = 1e-3")
    done = relframe("run", study)
    saved = rf.Result.load(study.with_name("beam-results"))
    assert (done.exit_code, saved.target_pf, saved.setup["title"]) == (0, 1e-3, "Beam")
    assert saved.pf < 1e-3 < saved.prior_pf
    assert f"{saved.pf:.2e}, given the observations" in words(done)
    assert f"Without them {saved.prior_pf:.2e}" in words(done)
    assert "Target met" in words(done) and "posterior mean" in words(done)


def test_another_method_is_refused_as_bad_input(beam, relframe):
    done = relframe("run", beam(SAG), "--method", "awh")
    assert done.exit_code == 2 and "cannot take observations" in words(done)


def test_a_model_that_gives_a_log_likelihood_is_updated(beam, relframe):
    study = beam(function="fit", returns="log_likelihood", budget=3000)
    study.write_text(study.read_text() + "\n[run]\naudit = 0\n")
    assert "Log-likelihood: -0.5" in words(relframe("check", study))
    assert "Log-evidence" in words(relframe("run", study))
    printed = json.loads(relframe("run", study, "--json").stdout)
    assert printed["method"] == "abus"
    assert printed["log_evidence"] == pytest.approx(-0.25 - 0.3466, abs=0.1)
    assert "result.json has the answer" in words(relframe("status", study))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"end": "target_pf = 1e-5"}, r"\[sampler\].*belongs under \[failure\]"),
        ({"inputs": "target_pf = 1e-5"}, r"\[inputs\].*belongs under \[failure\]"),
        ({"top": "target_pf = 1e-5"}, r"belongs under \[failure\]"),
        ({"end": f"{SAG}target_pf = 1e-5"}, r"belongs under \[failure\]"),
        ({"end": "[failure]\ntarget_pf = 3.8"}, r"\[failure\]: target_pf must be a probability"),
        ({"end": 'observations = "a.csv"'}, "top of the file"),
        ({"end": SAG[1:].replace("]]", "]")}, "double brackets"),
        ({"end": SAG + SAG.replace("0.3", "0")}, r"\[\[observations\]\] number 2: 'std' is 0"),
        ({"end": SAG, "returns": "log_likelihood"}, "no failure probability"),
    ],
)
def test_a_slip_is_explained(beam, keys, message):
    with pytest.raises(rf.InputError, match=message):
        rf.load_study(beam(**keys))


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("output,value,std\nsag,1.5,0.3\n", "utf-8"),
        ("Readings\n\nOutput\tMeasured\tCoV (%)\tNote\nsag\t1.5\t20\tday 3\n", "utf-16"),
        ("Storhet;Mätvärde;Variationskoefficient\r\nsag;1,5;20 %\r\n", "cp1252"),
    ],
)
def test_a_table_gives_the_same_observations(beam, tmp_path, content, encoding):
    (tmp_path / "readings.csv").write_bytes(content.encode(encoding))
    listed = '[[observations]]\ntable = "readings.csv"\n[[observations]]\nholds = "b < 2"'
    for keys in ({"top": 'observations = "readings.csv"'}, {"end": listed}):
        found = rf.load_study(beam(**keys)).problem.observations
        [read] = found.measurements
        assert (read.name, read.value, read.std) == ("sag", 1.5, pytest.approx(0.3))
        assert len(found.conditions) == ("end" in keys)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("sag;1,5;10 %", "C2.*belongs under 'cov'"),
        ("sag;;0,3", "B2.*is empty"),
        ("sag;1,5;0,3\nsag;1,6;", "row 3.*either 'std'"),
    ],
)
def test_a_bad_row_is_named(beam, tmp_path, rows, message):
    (tmp_path / "readings.csv").write_text(f"output;value;std\n{rows}\n")
    with pytest.raises(rf.InputError, match=message):
        rf.load_study(beam(top='observations = "readings.csv"'))


def test_the_tunnel_example_reads_its_early_convergence(tmp_path, relframe, copy_example):
    pytest.importorskip("numba")
    study = copy_example("tunnel", tmp_path / "tunnel") / "observed.toml"
    text = study.read_text()
    bias = 'bias = { dist = "lognormal", mean = 1, cov = 0.1 }\n[model]'
    study.write_text(text.replace("[model]", bias))
    assert "'bias' is used by neither" in rf.load_study(study).problem.check_model()[0]
    study.write_text(study.read_text().replace('= "convergence_mm"', '= "bias * convergence_mm"'))
    done = relframe("check", study)
    assert done.exit_code == 0 and "Warning" not in done.output
    assert "measured 800 (std 80), and 55" in words(done)
    study.write_text(text.replace('= "convergence_mm"', '= "convergence"'))
    with pytest.raises(rf.InputError, match=r"number 1: .*Did you mean 'convergence_mm'"):
        rf.load_study(study)
