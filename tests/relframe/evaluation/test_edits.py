"""Edits of a study keep its runs: the default method, on a real program."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from scipy.stats import norm

import relframe as rf

RULE = (
    r"convergence.regex = 'step (\d+) ratio (\S+)'",
    "convergence.first_check = 10",
    "convergence.check_every = 10",
    "convergence.stall_from = 200",
    "convergence.max_steps = 150",
)
SAG = r"""outputs.sag = { file = "beam.out", regex = 'sag = (\S+)' }"""


def covers(result, beta):
    return result.interval[0] <= norm.sf(beta) <= result.interval[1]


def test_another_processor_repeats_no_run(beam):
    def run(processor):
        command = [sys.executable, "-m", "relframe", "run", beam.study, "--json", "--budget=60"]
        environment = os.environ | {"OPENBLAS_CORETYPE": processor}
        done = subprocess.run(command, capture_output=True, env=environment, check=True)
        return json.loads(done.stdout)

    first, second = run("Sandybridge"), run("Nehalem")
    assert (first["solver_runs"], second["solver_runs"]) == (60, 0)
    assert second["pf"] == pytest.approx(first["pf"], rel=0.02)


def test_another_threshold_mean_or_order_repeats_no_run_and_a_larger_budget_adds(beam):
    first = beam.run(budget=120)
    assert covers(first, 10 / 8**0.5)
    beam.edit("fos < 1", "fos < 1.05")
    moved = beam.run_quietly(budget=120)
    assert (moved.solver_runs, covers(moved, 9.5 / (4 + 2.1**2) ** 0.5)) == (0, True)
    beam.edit("fos < 1.05", "fos < 1")
    beam.edit("mean = 20", "mean = 20.2")
    stronger = beam.run_quietly(budget=120)
    assert (stronger.solver_runs, covers(stronger, 10.2 / 8**0.5)) == (0, True)
    assert stronger.pf < first.pf
    load = 'load = { dist = "normal", mean = 10, std = 2 }\n'
    beam.edit(load, "")
    beam.edit("span = 6\n", f"span = 6\n{load}")
    reordered = beam.run_quietly(budget=120)
    assert (reordered.solver_runs, covers(reordered, 10.2 / 8**0.5)) == (0, True)
    assert beam.run_quietly(budget=140).solver_runs == 20


def test_another_rule_repeats_only_what_the_histories_leave_open(beam):
    beam.add_to_model(*RULE)
    beam.edit("fos < 1", "failed")
    first = beam.run()
    failures = first.runs["failed"].sum()
    beam.add_to_model("convergence.borderline_factor = 1e4")
    doubtful = beam.run_quietly()
    assert (doubtful.solver_runs, doubtful.pf) == (0, first.pf)
    assert (first.borderline_share, doubtful.borderline_share) == (0, pytest.approx(1))
    beam.edit("max_steps = 150", "max_steps = 90")
    shorter = beam.run_quietly()
    assert shorter.solver_runs == 0
    assert list(shorter.runs["failed"]) == list(first.runs["steps"] > 90)
    beam.edit("max_steps = 90", "max_steps = 170")
    with pytest.warns(UserWarning, match=f"{failures} of the 100 .* made again"):
        longer = beam.run()
    assert longer.solver_runs == failures > 0
    assert longer.runs["steps"].max() == 170
    assert beam.run_quietly().solver_runs == 0
    assert beam.exported()["current model"].sum() == 100


def test_an_output_that_was_read_at_another_step_is_not_taken_over(beam):
    beam.add_to_model(*RULE, r"outputs.tilt = { regex = 'tilt (\d+)' }")
    beam.edit("fos < 1", "failed or tilt > 500")
    first = beam.run(budget=30, method="monte_carlo")
    beam.add_to_model("convergence.tolerance = 1e-3")
    with pytest.warns(UserWarning, match="made again"):
        looser = beam.run(budget=30, method="monte_carlo")
    assert list(looser.runs["tilt"]) == list(looser.runs["steps"]) != list(first.runs["tilt"])


@pytest.mark.parametrize("rule", [(), RULE])
def test_an_added_or_mended_output_is_read_from_kept_job_folders(beam, rule):
    beam.add_to_model(*rule)
    beam.run(budget=20, keep=True)
    beam.add_to_model(SAG.replace("sag = (", "fos = ("), r"outputs.tilt = { regex = 'tilt (\d+)' }")
    assert beam.run_quietly(budget=20).solver_runs == 0
    beam.edit(SAG.replace("sag = (", "fos = ("), SAG)
    beam.edit("fos < 1", "sag > 90")
    result = beam.run_quietly(budget=20)
    runs = result.runs.dropna(subset="fos")
    assert (result.solver_runs, list(runs["sag"])) == (0, list(6 * runs["load"]))
    assert list(runs["tilt"]) == list(runs["steps"] if rule else [200] * 20)
    shutil.rmtree(beam.out / "jobs")
    assert beam.run_quietly(budget=20).solver_runs == 0
    assert len(beam.exported()) == 20


def test_without_job_folders_the_runs_serve_for_their_other_outputs(beam):
    first = beam.run(budget=20)
    beam.add_to_model(SAG)
    second = beam.run_quietly(budget=20)
    assert (second.solver_runs, second.pf, "sag" in second.runs) == (0, first.pf, False)
    beam.edit("fos < 1", "sag > 90")
    with pytest.warns(UserWarning, match="20 of the 20 stored runs .* made again"):
        assert beam.run(budget=20).solver_runs == 20


def test_a_run_that_crashed_on_a_wrong_regex_is_read_again(beam):
    beam.edit("fos = (", "FOS = (")
    with pytest.raises(rf.CrashError, match="nothing matches"):
        beam.run(budget=5, workers=1)
    beam.edit("FOS = (", "fos = (")
    assert beam.run_quietly(budget=5).solver_runs == 4


@pytest.mark.parametrize(("old", "new"), [("span =", "# In metres\nspan ="), ("\n", "\r\n")])
def test_an_edit_can_be_declared_harmless_and_the_result_says_so(beam, old, new):
    first = beam.run(budget=20)
    beam.edit(old, new, "beam.in")

    def stop(progress):
        if progress.solver_runs:
            raise KeyboardInterrupt

    said = pytest.warns(UserWarning, match="20 stored runs are not used.*--harmless-edit")
    with said, pytest.raises(KeyboardInterrupt):
        beam.run(budget=20, progress=stop)
    done = beam.command("run", "--budget", 20, "--harmless-edit", "--json")
    assert "declared harmless" in done.stderr
    for result in (rf.Result.load(beam.out), beam.run_quietly(budget=20, harmless_edit=True)):
        assert (result.solver_runs, result.pf) == (0, first.pf)
        assert "harmless_edit" in [note.code for note in result.notes]
        assert len(result.setup["harmless_edits"]) == 1
    with pytest.warns(UserWarning, match="model has changed"):
        withdrawn = beam.run(budget=20, harmless_edit=False)
    assert withdrawn.solver_runs > 0
    assert "harmless_edits" not in withdrawn.setup


def test_a_declaration_covers_one_edit_and_none_that_reads_other_inputs(beam):
    beam.run(budget=5)
    beam.edit("span =", "# In metres\nspan =", "beam.in")
    with pytest.warns(UserWarning, match="declared harmless"):
        beam.run(budget=5, harmless_edit=True)
    beam.edit("{{ span }}", "7", "beam.in")
    with pytest.raises(rf.InputError, match="cannot be harmless"):
        beam.run(budget=5, harmless_edit=True)
    with pytest.warns(UserWarning, match="model has changed"):
        assert beam.run(budget=5).solver_runs == 5


def test_a_store_that_is_emptied_or_gone_is_not_passed_over(beam):
    beam.run(budget=5)
    (beam.out / "runs.sqlite").write_bytes(b"")
    for command in ("run", "status"):
        done = beam.command(command)
        assert (done.exit_code, "it is empty" in done.stderr) == (2, True)
    assert rf.Result.load(beam.out).calls == 5
    (beam.out / "runs.sqlite").unlink()
    with pytest.warns(UserWarning, match="is gone"):
        assert beam.run(budget=5).solver_runs == 5
