import pickle
import shutil
import subprocess
import sys

import pytest

import relframe as rf

MODEL = """
from __future__ import annotations
import dataclasses, json
import helper
import rock.strength

@dataclasses.dataclass
class Load:
    value: float

def margin(x):
    from loose.late import LATE
    return helper.CAPACITY + rock.strength.EXTRA + LATE - Load(x["load"]).value

def slope(x):
    return {"load": -1.0}
"""
FILES = {
    "model.py": MODEL,
    "helper.py": "CAPACITY = 100",
    "rock/__init__.py": "",
    "rock/strength.py": "from . import table\nEXTRA = table.EXTRA\nmargin = lambda x: EXTRA",
    "rock/table.py": "EXTRA = 20",
    "loose/late.py": "LATE = 3",
    "json/notes.txt": "a folder of data must not hide the library of its name",
    "plot.py": "",
}


def study(folder, changes=None, **options):
    for name, text in (FILES | (changes or {})).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return rf.adapter("python", **{"function": "model.py:margin", "base_dir": folder, **options})


def test_two_studies_and_an_edit_do_not_collide(run, tmp_path):
    models = [
        study(tmp_path / "a"),
        study(tmp_path / "b", {"helper.py": "CAPACITY = 200"}),
        study(tmp_path / "a", {"helper.py": "CAPACITY = 300"}),
    ]
    assert [run(model, load=1.0).outputs["margin"] for model in models] == [122, 222, 322]
    assert not {"model", "helper", "rock"} & sys.modules.keys()


def test_it_runs_in_a_fresh_interpreter_without_its_files(tmp_path):
    pickled = pickle.dumps(study(tmp_path / "a"))
    shutil.rmtree(tmp_path / "a")
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).function({'load': 1}))"
    assert subprocess.check_output([sys.executable, "-c", script], input=pickled).strip() == b"122"


def test_the_fingerprint_follows_what_is_imported(tmp_path):
    first = study(tmp_path / "a").fingerprint()
    assert study(tmp_path / "b", {"plot.py": "1"}, cache=False).fingerprint() == first
    for name in ("model.py", "helper.py", "rock/table.py", "loose/late.py"):
        assert study(tmp_path, {name: FILES[name] + "\nA = 1"}).fingerprint() != first
    data = [study(tmp_path, {"data": text}, files=["data"]).fingerprint() for text in "12"]
    assert data[0] != data[1]


def test_a_module_beside_the_study_or_installed(run, tmp_path, monkeypatch):
    assert run(study(tmp_path, function="rock.strength:margin")).outputs == {"margin": 20}
    (tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site")
    models = []
    for value in (1, 22):
        source = {"site/installed_model.py": f"def margin(x): return {value}"}
        models.append(study(tmp_path, source, function="installed_model:margin"))
        assert run(models[-1]).outputs == {"margin": value}
    assert models[0].fingerprint() != models[1].fingerprint()
    sys.modules.pop("installed_model", None)


def test_code_from_another_folder_on_the_path_counts_too(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    model = f"import sys\nsys.path.append({str(tmp_path / 'lib')!r})\nfrom office import margin"
    sources = [{"model.py": model, "../lib/office.py": f"margin = {f}"} for f in ("min", "max")]
    first, second = (study(tmp_path / "a", source).fingerprint() for source in sources)
    del sys.modules["office"]
    assert first != second


def test_an_estimate_with_a_vectorised_model(tmp_path):
    model = study(tmp_path, vectorized=True, gradient="model.py:slope")
    problem = rf.Problem({"load": rf.dist("normal", mean=123, std=1)}, model)
    result = rf.estimate(problem, "monte_carlo", budget=10_000, seed=1)
    assert result.pf == pytest.approx(0.5, abs=0.015)
    assert model.gradient({}) == {"load": -1.0}


@pytest.mark.parametrize(
    ("function", "changes", "message"),
    [
        ("model.py", {}, "does not name a function"),
        ("modle.py:margin", {}, "mean 'model.py'"),
        ("model.py:margn", {}, "mean 'margin'"),
        ("helper.py:CAPACITY", {}, "not a function"),
        ("no_such.module:f", {}, "nor installed"),
        ("model.py:margin", {"helper.py": "\n1 / 0"}, "helper.py, line 2: ZeroDivisionError"),
        ("model.py:margin", {"model.py": "def f(:"}, r"SyntaxError.*model.py, line 1"),
        ("model.py:margin", {"model.py": "raise SystemExit"}, "SystemExit"),
    ],
)
def test_mistakes(tmp_path, function, changes, message):
    with pytest.raises(rf.InputError, match=message):
        study(tmp_path, changes, function=function)
