import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relframe as rf
from relframe.evaluation.export import export_runs
from relframe.plugin import Adapter

NORMAL = rf.dist("normal", mean=0, std=1)


def problem(**options):
    def model(x):
        total = x["weight"] + x["soil"][..., 0]
        x["soil"][...] = 0  # A model may change what it is given.
        return {"total": total, "failed": total > 99}

    inputs = {"weight": NORMAL, "soil": rf.dist("normal", mean=0, std=1, size=2), "most": 3}
    model = rf.Function(model, returns="outputs", **options)
    return rf.Problem(inputs, model, failure="total > most")


def check(result):
    runs = result.runs
    assert list(runs) == [
        *("weight (input)", "soil[0]", "soil[1]", "most"),
        *("total", "failed (output)", "failed", "weight"),
    ]
    assert (runs["total"] == runs["weight (input)"] + runs["soil[0]"]).all()
    assert (runs["failed"] == (runs["total"] > 3)).all()
    assert runs["weight"][runs["failed"]].sum() == pytest.approx(result.pf)
    assert result.pf > 0


@pytest.mark.parametrize(
    "method",
    ["auto", "monte_carlo", "subset", "cross_entropy", "awh", "astpa", "mmc", "smmc"],
)
def test_every_call_is_a_row_and_the_failed_rows_sum_to_pf(method):
    budget = 100 if method == "auto" else 3000
    check(result := rf.estimate(problem(vectorized=True), method, budget=budget, seed=1))
    assert len(result.runs) == result.calls


def test_millions_of_calls_leave_a_bounded_table_that_is_saved_beside_the_result():
    result = rf.estimate(problem(vectorized=True), "monte_carlo", budget=10**6, seed=1, out="out")
    check(result)
    assert 20_000 < len(result.runs) < 150_000
    assert result.runs["weight"].sum() == pytest.approx(1, rel=0.01)
    assert Path("out/result.json").stat().st_size < 1e6
    pd.testing.assert_frame_equal(rf.Result.load("out").runs, result.runs)
    Path("out/result-runs.npy").unlink()
    assert (rf.Result.load("out").pf, rf.Result.load("out").runs) == (result.pf, None)


def test_the_export_has_the_verdicts_and_weights_of_the_result():
    rf.estimate(problem(), "monte_carlo", budget=20, seed=2, out="out")
    with pytest.warns(UserWarning, match="another method"):
        check(result := rf.estimate(problem(), "subset", budget=400, seed=1, out="out"))
    pd.testing.assert_frame_equal(rf.Result.load("out").runs, result.runs)
    export_runs(Path("out/runs.sqlite"), Path("runs.csv"))
    table = pd.read_csv("runs.csv")
    assert table["failed"][:20].isna().all()
    used = table[20:].astype({"failed": bool})
    assert (used["failed"] == (used["total"] > 3)).all()
    assert used["weight"][used["failed"]].sum() == pytest.approx(result.pf)


class Field(Adapter):
    outputs, external, checks = ("mean",), False, 0

    def fingerprint(self):
        return "field"

    def check(self, inputs):
        self.checks += 1

    def run(self, inputs, job):
        return {"mean": inputs["soil"].mean(), "doubled": 2 * inputs["soil"]}


def test_long_vectors_are_exported_to_an_archive_and_the_adapter_is_checked_once():
    inputs = {"soil": rf.dist("normal", mean=0, std=1, size=10_001), "zone": np.arange(10_001)}
    field = rf.Problem(inputs, Field(), failure="mean > 1")
    result = rf.estimate(field, "monte_carlo", budget=3, seed=1, out="out")
    assert field.model.checks == 1
    export_runs(Path("out/runs.sqlite"), Path("runs.xlsx"))
    table = pd.read_excel("runs.xlsx")
    with np.load("runs.xlsx.npz") as archive:
        soil, doubled = (
            np.array([archive[cell.removeprefix("runs.xlsx.npz:")] for cell in table[name]])
            for name in ("soil", "doubled")
        )
        assert len(archive) == 7
    assert [row.mean() for row in soil] == list(result.runs["mean"])
    assert np.array_equal(doubled, 2 * soil)
    assert json.loads(result.to_json())["runs"]["columns"].keys() == {"mean", "failed", "weight"}
