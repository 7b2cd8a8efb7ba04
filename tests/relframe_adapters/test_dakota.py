import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import relframe as rf
from relframe.study.study import load_study

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the drivers use sh")

SOIL = {"friction": 31.5, "cohesion": 1.2e5, "unsent": 0.0}


def driver(script, **options):
    options = {"variables": ["cohesion", "friction"], "responses": ["g"], **options}
    return rf.adapter("dakota", command=["sh", "-c", script, "driver"], **options)


def answering(results, then="", **options):
    return driver(f"printf %s '{results}' > $2; {then}", **options)


@pytest.fixture
def parameters(run):
    def written(inputs=SOIL, **options):
        return (Path(run(driver("true", **options), **inputs).folder) / "params.in").read_text()

    return written


def test_the_example(run):
    model = load_study(Path(__file__).parents[2] / "examples/dakota/study.toml").problem.model
    column = {"E": 210e3, "bow": 4.0, "length": 5000.0}
    buckling_load = np.pi**2 * 210e3 * 1336e4 / 5000**2
    assert run(model, load=buckling_load / 2, **column).outputs["deflection"] == pytest.approx(8)
    assert run(model, load=buckling_load * 1.01, **column).outputs == {"failed": True}


def test_the_standard_format(parameters):
    rows = [" ".join(line.split()) for line in parameters(analysis_components=["a"]).splitlines()]
    assert re.fullmatch(r"[1-9]\d* eval_id", rows.pop(-2))
    assert rows == [
        *("2 variables", "1.200000000000000e+05 cohesion", "3.150000000000000e+01 friction"),
        *("1 functions", "1 ASV_1:g"),
        *("2 derivative_variables", "1 DVV_1:cohesion", "2 DVV_2:friction"),
        *("1 analysis_components", "a AC_1:driver", "0 metadata"),
    ]


def test_the_aprepro_format(parameters):
    lines = parameters(parameters_format="aprepro").splitlines()
    rows = [" ".join(re.fullmatch(r" *\{ (\S+) += +(\S+) \}", line).groups()) for line in lines]
    assert rows.pop(-2).startswith("DAKOTA_EVAL_ID ")
    assert rows == [
        *("DAKOTA_VARS 2", "cohesion 1.200000000000000e+05", "friction 3.150000000000000e+01"),
        *("DAKOTA_FNS 1", "ASV_1:g 1", "DAKOTA_DER_VARS 2", "DVV_1:cohesion 1", "DVV_2:friction 2"),
        *("DAKOTA_AN_COMPS 0", "DAKOTA_METADATA 0"),
    ]


def test_the_json_format(parameters):
    first, second = (json.loads(parameters(parameters_format="json")) for _ in range(2))
    assert first.pop("eval_id").isdigit()
    assert first == {
        "variables": [{"label": "cohesion", "value": 1.2e5}, {"label": "friction", "value": 31.5}],
        "responses": [{"label": "g", "active_set": 1}],
        "derivative_variables": [1, 2],
        "analysis_components": [],
        "metadata": [],
    }
    assert second["eval_id"] != json.loads(parameters(parameters_format="json"))["eval_id"]


def test_vectors_and_integers(parameters):
    text = parameters({"c": np.array([1.0, 2.0]), "n": 4.0}, variables=["c", "n"], integers=["n"])
    words = text.split()
    assert words[:8:2] == ["3", "1.000000000000000e+00", "2.000000000000000e+00", "4"]
    assert words[3:8:2] == ["c_1", "c_2", "n"]
    assert "2 derivative_variables" in text


@pytest.mark.parametrize(
    "results",
    [
        "1.5\n-2e3\n",
        "1.5 g -2e3 h",
        "1.5 f1\r\n-2.0D+03 f2\r\n",
        "-2e3 h\n1.5 g\n",
        "1.5 g\n-2e3\n[ 1 2 ]\n[ 3 4 ]\n",
        '{"functions": {"h": -2e3, "g": 1.5}, "fail": false}',
    ],
)
def test_results(run, results):
    assert run(answering(results, responses=["g", "h"]), **SOIL).outputs == {"g": 1.5, "h": -2e3}


@pytest.mark.parametrize(
    ("results", "reason"),
    [
        ("", "0 value"),
        ("1.5 g", "1 value"),
        ("1 2 3", "3 value"),
        (" g\n2 h", "'g' where a number should be"),
        ("1 h\n2 other", "the responses are g, h"),
        ("1 g\n2 h\n3 g", "3 value"),
        ("1 g\nnan h", "NaN"),
        ("1\nInf", "not a finite number"),
        ('{"functions": {"a": 1, "b": 2}}', "the responses are g, h"),
        ('{"functions": {"g": 1, "h": NaN}}', "NaN"),
        ('{"functions": {"g": 1', "not JSON"),
    ],
)
def test_bad_results_are_crashes(run, results, reason):
    model = answering(results, responses=["g", "h"], fail_marker="failure")
    assert reason in run(model, **SOIL).crash


@pytest.mark.parametrize("then", ["", "exit 1"])
@pytest.mark.parametrize("marker", ["fail", " FAILED 1.5\n", '{"fail": true}', '{"fail": "true"}'])
def test_the_fail_marker_is_a_crash_unless_declared(run, marker, then):
    assert 'fail_marker = "failure"' in run(answering(marker, then), **SOIL).crash
    assert run(answering(marker, then, fail_marker="failure"), **SOIL).outputs == {"failed": True}


def test_exit_codes(run):
    assert "exit code 1" in run(answering("1.5", "exit 1"), **SOIL).crash
    assert "exit code 2" in run(driver("exit 2"), **SOIL).crash
    assert "signal 9" in run(answering("fail", "kill -9 $$", fail_marker="failure"), **SOIL).crash
    assert run(answering("1.5", "exit 1", success_exit_codes=[0, 1]), **SOIL).outputs == {"g": 1.5}


def test_every_way_to_the_file_names(run, tmp_path):
    (tmp_path / "count").write_text("#!/bin/sh\nawk 'NR == 1 { print $1 }' \"$1\"\n")
    options = {"parameters_file": "p", "results_file": "r", "files": ["count"]}
    for script in (
        "count $1 > $2",
        "count $DAKOTA_PARAMETERS_FILE > $DAKOTA_RESULTS_FILE",
        "count {PARAMETERS} > {RESULTS}",
    ):
        assert run(driver(script, base_dir=tmp_path, **options), **SOIL).outputs == {"g": 2}
    assert run(driver("echo $# > results.out", verbatim=True), **SOIL).outputs == {"g": 0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["cohesoin"]}, "mean 'cohesion'"),
        ({"copy_files": "lost/*"}, "No file matches"),
        ({"responses": []}, "responses"),
        ({"results_file": "../r"}, "plain name"),
        ({"integers": ["friction"]}, "not a whole number"),
        ({"integers": ["n"]}, "not a variable"),
        ({"parameters_format": "xml"}, "aprepro"),
    ],
)
def test_refused_before_any_run(options, message):
    with pytest.raises(rf.InputError, match=message):
        driver("true", **options).check(SOIL)


def test_the_order_of_the_variables_defines_the_model():
    swapped = driver("true", variables=["friction", "cohesion"])
    assert driver("true").fingerprint() == driver("true", timeout=5).fingerprint()
    assert driver("true").fingerprint() != swapped.fingerprint()
    assert swapped.check(SOIL) == {"cohesion", "friction"}


@pytest.mark.parametrize(
    "options",
    [
        {"files": ["templatedir/*"]},
        {"copy_files": "templatedir\\*"},
        {"copy_files": ["templatedir/dr?ve", "templatedir/mesh"]},
    ],
)
@pytest.mark.parametrize("command", [["drive"], ["./drive"], ["sh", "drive"]])
def test_copy_files_land_in_the_top_of_the_job_folder(run, tmp_path, options, command):
    (tmp_path / "templatedir/mesh").mkdir(parents=True)
    (tmp_path / "templatedir/drive").write_text("#!/bin/sh\ncat mesh/size > $2\n")
    names = {"variables": ["cohesion"], "responses": ["g"], "base_dir": tmp_path}
    fingerprints = set()
    for size in (3, 4):
        (tmp_path / "templatedir/mesh/size").write_text(str(size))
        model = rf.adapter("dakota", command=command, **names, **options)
        assert run(model, **SOIL).outputs == {"g": size}
        fingerprints.add(model.fingerprint())
    assert len(fingerprints) == 2
