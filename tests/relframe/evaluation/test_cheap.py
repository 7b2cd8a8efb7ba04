"""The cheap model's runs in the store: the mesh check, kills, edits, and runs by hand."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import relframe as rf
from relframe.cli import app
from relframe.plugin import Adapter, CheapFindings, Estimate, Sampler

MADE = []


class Beam(Adapter):
    outputs, external = ("margin",), False

    def __init__(self, name="beam", dies_at=None):
        self.name, self.dies_at = name, dies_at

    def fingerprint(self):
        return self.name

    def run(self, inputs, job):
        if len(MADE) == self.dies_at:
            raise KeyboardInterrupt
        MADE.append((self.name, inputs["size"], inputs["a"], inputs["b"]))
        return {"margin": 3.5 + 0.2 * inputs["size"] - 0.6 * inputs["a"] - 0.8 * inputs["b"]}


class Both(Sampler):
    """A batch of each kind, and no fit."""

    takes_cheap_model = True

    def run(self, task):
        tasks = [task.cheap.alone, task.cheap.beside]
        for number, own in enumerate([*tasks, task]):
            own.budget, points = 4, np.random.default_rng(number).normal(size=(4, task.dimension))
            runs = own.recall()
            runs = runs if len(runs) else own.sample(points, np.zeros(4))
        pairs = np.column_stack([task.cheap.repeat(runs.points).values, runs.values])
        found = CheapFindings(pf=0, interval=(0, 1), has_steered=True, calls_without=0, pairs=pairs)
        return Estimate(pf=0, interval=(0, 1), cheap=found)


@pytest.fixture(autouse=True)
def _quickly_and_with_nothing_said(monkeypatch):
    monkeypatch.setattr("relframe_samplers.guided.tuning.MOST_INPUTS_FOR_KRIGING", 0)
    monkeypatch.setattr("relframe_samplers.guided.tuning.CANDIDATES", 600)
    monkeypatch.setattr("relframe_samplers.guided.tuning.FINAL_CANDIDATES", 4000)
    MADE.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def problem(model=None, size=1, cheap=None, mean=0):
    normal = {"a": rf.dist("normal", mean=mean, std=1), "b": rf.dist("normal", mean=0, std=1)}
    return rf.Problem(normal | {"size": size}, model or Beam(), cheap_model=cheap)


COARSE = {"constants": {"size": 3}}


def test_a_finished_coarse_study_is_the_cheap_model_without_a_run():
    coarse = rf.estimate(problem(size=3), budget=45, seed=1, out="out")
    MADE.clear()
    fine = rf.estimate(problem(cheap=COARSE), budget=20, cheap_budget=45, seed=1, out="out")
    assert [size for _, size, *_ in MADE] == [1] * 20
    assert (fine.cheap_calls, fine.cheap_pf) == (45, coarse.pf)
    assert fine.pf == pytest.approx(1.078e-4, rel=0.3)
    assert rf.Result.load("out").cheap_model["constants"] == {"size": 3}


def test_kills_change_no_number_and_an_edit_repeats_no_run():
    def run(out, dies_at=None, mean=0):
        edited = problem(Beam(dies_at=dies_at), cheap=COARSE, mean=mean)
        return rf.estimate(edited, budget=20, cheap_budget=100, seed=1, out=out)

    whole, made = run("whole"), MADE.copy()
    assert len(set(made)) == len(made) == whole.calls + whole.cheap_calls
    MADE.clear()
    for dies_at in (20, 70):
        with pytest.raises(KeyboardInterrupt):
            run("killed", dies_at)
    resumed = run("killed")
    assert (resumed.pf, resumed.interval, resumed.notes) == (whole.pf, whole.interval, whole.notes)
    assert made == MADE
    assert run("killed", mean=0.5).pf > 1.5 * whole.pf
    assert made == MADE


def test_neither_model_passes_for_a_harmless_edit_of_the_other():
    rf.estimate(problem(cheap=Beam("coarse")), Both(), seed=1, out="out")
    with pytest.warns(UserWarning, match="declared harmless"):
        result = rf.estimate(
            problem(Beam("commented"), cheap=Beam("coarse")),
            Both(),
            seed=1,
            out="out",
            harmless_edit=True,
        )
    assert (result.solver_runs, len(MADE)) == (0, 16)


def test_an_edit_of_the_cheap_model_is_said_and_repeats_only_its_runs():
    rf.estimate(problem(cheap=Beam("coarse")), Both(), seed=1, out="out")
    with pytest.warns(UserWarning, match="The cheap model: The model has changed, so the 12 "):
        rf.estimate(problem(cheap=Beam("coarser")), Both(), seed=1, out="out")
    assert [name for name, *_ in MADE[16:]] == ["coarser"] * 12


def test_the_same_model_twice_keeps_its_batches_apart():
    for _ in range(2):
        result = rf.estimate(problem(cheap=Beam()), Both(), seed=1, out="out")
        assert result.tables["cheap_model"]["cheap"].equals(result.tables["cheap_model"]["main"])
    assert len(MADE) == 12


def test_only_the_main_model_is_run_by_hand():
    Path("model.py").write_text("def margin(x):\n    return 3 + x['size'] - x['load']\n")
    Path("study.toml").write_text(
        """
        [inputs]
        load = { dist = "normal", mean = 0, std = 1 }
        size = 0.5
        [model]
        adapter = "python"
        function = "model.py:margin"
        vectorized = true
        [cheap_model]
        constants = { size = 1.0 }
        [sampler]
        budget = 20
        batch = 10
        cheap_budget = 100
        [run]
        executor = "manual"
        """
    )
    counts = []
    while (done := CliRunner().invoke(app, ["run", "study.toml", "--seed", "1"])).exit_code == 3:
        table = pd.read_csv("study-results/to-run.csv")
        counts.append(len(table))
        table.assign(margin=3 + table["size"] - table["load"]).to_csv("made.csv", index=False)
        assert CliRunner().invoke(app, ["import", "study.toml", "made.csv"]).exit_code == 0
    assert (done.exit_code, counts) == (0, [10, 10])
    assert "Cheap model" in done.stdout
    assert rf.Result.load("study-results").pf == pytest.approx(2.326e-4, rel=0.3)


def test_solvers_that_stay_open_take_turns(served):
    more = '[cheap_model]\nenvironment = { SCALE = "2" }'
    alive = []
    study = rf.load_study(served.study(more=more))
    result = study.run(method=Both(), progress=lambda _: alive.append(len(served.alive())))
    assert (served.count("open"), max(alive), served.alive()) == (3, 1, [])
    cheap, main = result.tables["cheap_model"].to_numpy().T
    assert 0.5 - cheap == pytest.approx(2 * (0.5 - main))
