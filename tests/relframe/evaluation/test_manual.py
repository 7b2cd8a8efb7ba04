"""Runs that are made by hand or elsewhere, and imported."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import relframe as rf
from relframe.plugin import Estimate, Sampler


class Batches(Sampler):
    """Monte Carlo in recorded batches of ten."""

    def run(self, task):
        self.by_hand, self.recalled = task.by_hand, task.recall()
        while task.remaining:
            rng = np.random.default_rng(task.calls)
            task.sample(rng.standard_normal((10, task.dimension)), np.zeros(10))
        return Estimate(pf=0, interval=(0, 1))


@pytest.fixture
def by_hand(beam):
    beam.edit("workers = 2", 'executor = "manual"')
    beam.edit("budget = 100", 'budget = 6\nmethod = "monte_carlo"')
    assert beam.command("run").exit_code == 3
    return beam


def to_run(beam):
    exact = dict.fromkeys(("load", "strength"), float)
    return pd.read_csv(beam.out / "to-run.csv", converters=exact)


def solved(table):
    return table.assign(fos=table["strength"] / table["load"])


def imported(beam, table, name="runs.csv", **style):
    file = beam.folder / name
    if name.endswith(".csv"):
        table.to_csv(file, index=False, **style)
    else:
        table.to_excel(file, index=False)
    return beam.command("import", file)


def test_the_default_method_by_hand_through_a_spreadsheet_that_rounds_and_sorts(beam):
    beam.edit("workers = 2", 'executor = "manual"')
    rounds, made = 0, []
    while (done := beam.command("run", "--budget", 60)).exit_code == 3:
        assert "to-run.csv" in done.stderr
        assert "waiting" in beam.command("status").stdout
        table = to_run(beam)
        assert list(table) == ["id", "load", "strength", "span", "fos"]
        assert table["fos"].isna().all()
        made.append(table := solved(table))
        saved = table.round({"load": 1, "strength": 0}).sort_values("fos")
        assert imported(beam, saved, sep=";", decimal=",").exit_code == 0
        rounds += 1
    result, made = rf.Result.load(beam.out), pd.concat(made)
    assert (done.exit_code, result.calls, len(made), rounds <= 6) == (0, 60, 60, True)
    assert list(result.runs["load"]) == list(made["load"])
    assert result.runs["weight"][result.runs["failed"]].sum() == pytest.approx(result.pf)
    assert not (beam.out / "to-run.csv").exists()


def test_the_rows_count_as_the_samples_that_they_are(beam):
    sampler = Batches()
    for _ in range(2):
        with pytest.raises(rf.RunsPending, match=r"10 runs .*to-run\.csv"):
            beam.run(method=sampler, budget=20, executor="manual")
        assert imported(beam, solved(to_run(beam)), "runs.xlsx").exit_code == 0
    result = beam.run_quietly(method=sampler, budget=20, executor="manual")
    assert (sampler.by_hand, list(sampler.recalled.batches)) == (True, [0] * 10 + [1] * 10)
    local = beam.run(method=sampler, budget=20, out=beam.folder / "local")
    pd.testing.assert_frame_equal(result.runs, local.runs)


def test_a_job_folder_is_ready_to_run_and_is_never_written_over(by_hand):
    row = to_run(by_hand).iloc[0]
    folder = by_hand.out / "to-run" / row["id"]
    subprocess.run((folder / "relframe-command.txt").read_text().split(), cwd=folder, check=True)
    assert by_hand.command("run").exit_code == 3
    assert float((folder / "beam.out").read_text().split()[2]) == row["strength"] / row["load"]


def test_a_partial_table_leaves_the_rest_to_run_and_a_typo_can_be_mended(by_hand):
    table = solved(to_run(by_hand))
    part = table.assign(fos=[0.5, 2, None, None, "crash", None])
    assert "still have no answer: 4" in imported(by_hand, part).stdout
    assert "1 of the runs have crashed before" in by_hand.command("run").stderr
    assert list(to_run(by_hand)["id"]) == list(table["id"][2:])
    assert by_hand.command("run", "--on-crash", "fail").exit_code == 3
    assert len(to_run(by_hand)) == 3
    assert "replaced: 3" in imported(by_hand, table).stdout
    assert list(by_hand.run_quietly().runs["fos"]) == list(table["fos"])


def test_check_needs_no_solver(by_hand):
    by_hand.edit("command = [", 'command = ["only-on-the-closed-machine", ')
    done = by_hand.command("check")
    assert (done.exit_code, "no trial run" in done.stdout) == (0, True)


def test_rows_that_have_lost_their_ids_are_pointed_out(by_hand):
    done = imported(by_hand, solved(to_run(by_hand)).drop(columns="id"))
    assert "6 rows have no id" in done.stderr


def test_a_table_that_was_filled_in_but_not_imported_is_not_lost(by_hand):
    file = by_hand.out / "to-run.csv"
    solved(to_run(by_hand)).to_csv(file, index=False)
    work = file.read_bytes()
    assert "not imported" in by_hand.command("run").stderr
    assert file.read_bytes() == work
    by_hand.command("run", "--seed", 2)
    assert (by_hand.out / "to-run-not-imported-1.csv").read_bytes() == work


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda table: table.assign(id=list(table["id"])[::-1]), "sorted apart"),
        (lambda table: table.assign(id=[*table["id"][:5], "run-0123456789ab"]), "never asked"),
        (lambda table: table.assign(id=table["id"].str[:-1]), "is damaged"),
        (lambda table: pd.concat([table, table[:1].assign(fos=9.0)]), "other outputs"),
        (lambda table: pd.concat([table, table[:1].assign(id="Total")]), "sum up other rows"),
        (lambda table: table.rename(columns={"fos": "fs"}), "output 'fos'.*'fs'"),
        (lambda table: table.assign(fos=[*table["fos"][:5], "1.2 kN"]), "cell E7"),
        (lambda table: table.drop(columns=["id", "load"]), "input 'load' is missing"),
    ],
)
def test_a_bad_table_is_refused_whole(by_hand, harm, message):
    done = imported(by_hand, harm(solved(to_run(by_hand))))
    assert done.exit_code == 2
    assert pd.Series([done.stderr]).str.contains(message).all(), done.stderr
    assert by_hand.exported().empty


def test_imported_runs_teach_for_free_and_are_no_samples(beam):
    table = solved(pd.DataFrame({"load": [14.0, 16, 15, 15e3], "strength": [15.0, 14, 16, 16]}))
    table = table.assign(span=[6, 6, 7, 6]).rename(columns={"load": "Load (kN)"})
    done = imported(beam, table)
    assert "no samples: 4" in done.stdout
    assert "1 runs have another value of a constant" in done.stderr
    assert "1 runs lie outside" in done.stderr
    assert "stored already: 4" in imported(beam, table).stdout
    assert "Stored runs  4 (" in beam.command("status").stdout
    with pytest.warns(UserWarning, match="2 of the 4 stored runs .* do not fit"):
        result = beam.run(method=(sampler := Batches()), budget=10)
    taught = sampler.recalled
    np.testing.assert_allclose(taught.points, [[2, -2.5], [3, -3]])
    assert (list(taught.batches), list(taught.values <= 0)) == ([-1, -1], [False, True])
    assert np.isnan(taught.log_weights).all()
    assert (result.calls, result.solver_runs, len(result.runs)) == (10, 10, 10)
    export = beam.exported()
    assert export["failed"][export["run origin"] == "imported"].isna().sum() == 4


def test_an_export_can_be_imported_and_a_method_that_cannot_learn_says_so(beam):
    first = beam.run(method="monte_carlo", budget=5)
    beam.command("export", beam.folder / "all.xlsx")
    done = beam.command("import", beam.folder / "all.xlsx", "--out", beam.folder / "other")
    assert ("no samples: 5" in done.stdout, done.stderr) == (True, "")
    with pytest.warns(UserWarning, match="5 of the 5 stored runs .* imported"):
        second = beam.run(method="monte_carlo", budget=5, out=beam.folder / "other")
    assert (second.solver_runs, second.pf) == (5, first.pf)


def test_verdicts_are_read_in_words_and_a_collapse_needs_no_other_output(beam):
    beam.add_to_model("failure_patterns = ['COLLAPSE']")
    table = pd.DataFrame({"load": [10, 11, 12], "strength": 20, "failed": ["SANT", "stable", 0]})
    assert "'fos' is empty" in imported(beam, table.assign(fos=[None, None, 2])).stderr
    assert imported(beam, table.assign(fos=[None, 0.9, 2])).exit_code == 0
    beam.run(method=(sampler := Batches()), budget=1)
    assert list(sampler.recalled.values <= 0) == [True, True, False]
