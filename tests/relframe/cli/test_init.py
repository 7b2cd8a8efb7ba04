import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import relframe as rf
from relframe.cli.example_files import files_of

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_default_is_a_working_study(relframe):
    done = relframe("init")
    assert f"relframe run {Path('beam/study.toml')}" in done.stdout
    assert rf.load_study("beam/study.toml").run(method="monte_carlo", budget=2).solver_runs == 2


def test_an_example_is_copied_byte_for_byte(relframe):
    assert relframe("init", "på väg/ny", "--example", "tunnel").exit_code == 0
    for name in ("study.toml", "tunnel.dat", "tunnel.f3grid", "inputs.xlsx"):
        assert Path("på väg/ny", name).read_bytes() == (EXAMPLES / "tunnel" / name).read_bytes()


def test_what_use_leaves_in_an_example_is_not_part_of_it(tmp_path):
    own = ["study.toml", "mesh/grid.txt"]
    left = ["study-results/result.json", "out/runs.sqlite", "__pycache__/a.pyc", ".venv/python"]
    for name in own + left:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert sorted(files_of(tmp_path)) == sorted(own)


def test_nothing_is_overwritten(relframe):
    Path("study.toml").write_text("mine")
    done = relframe("init", ".")
    assert (done.exit_code, "already holds study.toml" in done.stderr) == (2, True)
    done = relframe("init", "study.toml/inner")
    assert (done.exit_code, "is not a folder" in done.stderr) == (2, True)
    assert files_of(Path()) == {"study.toml": b"mine"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--example", "tunel"], "Did you mean 'tunnel'?"),
        (["--example", "../tests"], "Unknown example"),
        (["--example", ""], "Unknown example"),
        (["--example", "beam", "--sampler", "mine"], "only one"),
        *((["--sampler", name], "cannot name") for name in ("", "2d", "a b", "../up", "å", "a\n")),
        (["--sampler", "subset"], "is taken"),
        (["--adapter", "dask"], "is taken"),
        (["--adapter", "program"], "would be Program"),
        (["--sampler", "none"], "would be None"),
    ],
)
def test_a_bad_name_is_explained(relframe, words, message):
    done = relframe("init", *words)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(Path().iterdir())


def install(folder, site):
    """As pip would, from the package's own pyproject.toml, but with no index to build from."""
    content = tomllib.loads((folder / "pyproject.toml").read_text())
    name, points = content["project"]["name"], content["project"]["entry-points"]["relframe"]
    info = site / f"{name.replace('-', '_')}-0.1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 0.1.0\n")
    lines = [f"{key} = {module}" for key, module in points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[relframe]", *lines]))
    for module in content["tool"]["setuptools"]["py-modules"]:
        (folder / f"{module}.py").rename(site / f"{module}.py")


def test_new_plugins_pass_their_tests_and_run_by_name(relframe, start, tmp_path):
    for kind, name in (("sampler", "rays"), ("adapter", "my-fem2")):
        assert relframe("init", f"--{kind}", name).exit_code == 0
    text = b"".join(files_of(Path()).values()).lower()
    assert not [old for old in (b"toy", b"line_sampling", b"linesampling") if old in text]
    for folder in ("rays", "my_fem2"):
        install(Path(folder), tmp_path)
    env = {**os.environ, "PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "pytest", "rays", "my_fem2"], env=env, check=True)

    words = ("run", "my_fem2/study.toml", "--method", "rays", "--budget", 150, "--json")
    result = json.loads(start(*words, env=env).communicate(timeout=600)[0])
    assert result["interval"][0] < 7.02e-5 < result["interval"][1]
    assert (result["method"], result["solver"]) == ("rays", "my_fem2")
    assert "my_fem2" in Path("my_fem2/study-results/report.html").read_text(encoding="utf-8")
