import math
import os
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

import relframe as rf
from relframe.evaluation.record import Thinned
from relframe.plugin import Adapter, Crash


class Sag(Adapter):
    """Logs each attempt in a file; crashes above `crash_above`."""

    outputs = ("sag",)

    def __init__(self, log, version="1", crash_above=math.inf, sleep=0.0):
        self.log, self.version, self.crash_above, self.sleep = log, version, crash_above, sleep

    def fingerprint(self):
        return self.version

    def check(self, inputs):
        return frozenset({"load"})

    def run(self, inputs, job):
        with self.log.open("a") as log:
            log.write("run\n")
        time.sleep(self.sleep * (inputs["load"] * 1000 % 1))
        if inputs["load"] > self.crash_above:
            raise Crash("no licence", log="the last line")
        return {"sag": inputs["load"], "borderline": inputs["load"] < 1.5}

    @property
    def attempts(self):
        return len(self.log.read_text().split())


def run(model, limit=1.0, method="monte_carlo", **options):
    inputs = {"load": rf.dist("normal", mean=0, std=1), "limit": limit}
    problem = rf.Problem(inputs, model, failure="sag > limit")
    return rf.estimate(problem, method, **{"budget": 100, "seed": 1, "out": "out", **options})


@pytest.fixture
def log(tmp_path):
    return tmp_path / "attempts"


@pytest.mark.parametrize("method", ["monte_carlo", "awh"])
def test_a_second_run_is_replay_and_a_larger_budget_continues(log, method):
    first = run(Sag(log), method=method, budget=300)
    again = run(Sag(log), method=method, budget=300)
    assert (again.pf, again.interval) == (first.pf, first.interval)
    assert (first.solver_runs, again.solver_runs, again.cache_hits) == (300, 0, 300)
    assert run(Sag(log), method=method, budget=500).solver_runs == 200
    assert Sag(log).attempts == 500


def test_a_new_threshold_reuses_runs_and_a_new_model_does_not(log):
    first = run(Sag(log))
    lower = run(Sag(log), limit=0.0)
    assert lower.solver_runs == 0
    assert lower.pf > first.pf
    assert run(Sag(log, version="2")).solver_runs == 100


def test_without_a_seed_the_store_remembers_one(log):
    run(Sag(log), seed=None)
    assert run(Sag(log), seed=None).solver_runs == 0


def test_the_numbers_do_not_depend_on_workers_or_timing(log):
    alone = run(Sag(log), method="awh", budget=400, out="a")
    many = run(Sag(log, sleep=0.004), method="awh", budget=400, out="b", workers=7)
    assert (alone.pf, alone.interval) == (many.pf, many.interval)


def test_a_crash_stops_the_study_after_its_retry_and_says_how_to_go_on(log):
    with pytest.raises(rf.CrashError, match=r"(?s)no licence.*jobs.*the last line.*on_crash"):
        run(Sag(log, crash_above=1.0))
    good = Sag(log).attempts - 2
    assert run(Sag(log)).solver_runs == 100 - good


def test_crashes_count_as_asked_and_can_be_retried(log):
    truth = run(Sag(log), out="truth")
    failed = run(Sag(log, crash_above=1.5), on_crash="fail")
    assert failed.pf == truth.pf
    assert failed.crash_share == pytest.approx(failed.crashes / 100 / failed.pf)
    assert truth.borderline_share == pytest.approx(1 - failed.crash_share)
    safe = run(Sag(log, crash_above=1.5), on_crash="safe")
    assert safe.solver_runs == 0
    assert safe.pf == pytest.approx(truth.pf - failed.crashes / 100)
    assert any("crashed" in warning for warning in safe.warnings)
    mended = run(Sag(log), on_crash="safe", retry_crashed=True)
    assert (mended.solver_runs, mended.crashes, mended.pf) == (failed.crashes, 0, truth.pf)


@pytest.mark.parametrize("vectorized", [False, True])
def test_nan_is_a_crash_not_a_verdict(vectorized):
    model = rf.Function(
        lambda v: {"sag": np.where(v["load"] > 0, np.nan, 0.0)},
        returns="outputs",
        vectorized=vectorized,
    )
    with pytest.raises(rf.CrashError, match="NaN"):
        run(model)
    counted = run(model, on_crash="fail")
    assert counted.crashes == pytest.approx(100 * counted.pf)
    assert counted.crash_share == pytest.approx(1)


def test_python_models_run_in_worker_processes_that_may_die():
    parent = os.getpid()

    def model(values):
        assert os.getpid() != parent
        print("chatter")
        if values["load"] > 2:
            os._exit(9)
        return {"sag": values["load"]}

    options = {"on_crash": "fail", "retries": 0, "out": None}
    result = run(rf.Function(model, returns="outputs"), workers=2, **options)
    expected = run(rf.Function(lambda v: {"sag": v["load"]}, returns="outputs"), **options)
    assert result.pf == expected.pf
    assert result.crashes == (expected.tables["runs"]["load"] > 2).sum() > 0


def test_a_second_run_on_the_folder_is_refused(log):
    refusals = []

    def intrude(progress):
        if not refusals:
            with pytest.raises(rf.RelframeError, match="Another run") as refusal:
                run(Sag(log))
            refusals.append(refusal)

    assert run(Sag(log), progress=intrude).solver_runs == 100
    assert refusals


def make_newer(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


def scribble(path):
    content = path.read_bytes()
    path.write_bytes(content[:16384] + b"\xff" * 4096 + content[20480:])


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (make_newer, "newer relframe"),
        (scribble, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_text("not a database " * 100), "damaged"),
    ],
)
def test_a_damaged_or_newer_store_is_left_untouched(log, tmp_path, harm, message):
    run(Sag(log), out=tmp_path)
    store = tmp_path / "runs.sqlite"
    harm(store)
    before = store.read_bytes()
    with pytest.raises(rf.InputError, match=message):
        run(Sag(log), out=tmp_path)
    assert store.read_bytes() == before


def test_observers_see_every_run(log):
    class Observer:
        runs, calls = 0, 0

        @rf.hookimpl
        def relframe_evaluation_finished(self, inputs, outcome):
            self.runs += outcome.outputs["sag"] == inputs["load"]

        @rf.hookimpl
        def relframe_progress(self, progress):
            self.calls = progress.calls

    rf.register_plugin(observer := Observer())
    run(Sag(log), workers=3)
    assert (observer.runs, observer.calls) == (100, 100)


def test_an_output_that_never_changes_is_pointed_out():
    result = run(rf.Function(lambda v: {"sag": 0.5}, returns="outputs"))
    assert any("'sag' was the same in every run" in warning for warning in result.warnings)


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_thinning_keeps_evenly_spaced_rows(batch):
    thinned = Thinned(50)
    for start in range(0, 7000, batch):
        wanted = thinned.wanted(batch)
        thinned.rows.extend(start + index for index in wanted)
    assert thinned.rows == list(range(0, 7000, 256))


def test_a_whole_number_is_another_input_than_its_float():
    """A template writes 7 and 7.0, and a solver may divide the first as an integer."""

    def solver_runs(span):
        inputs = {"load": rf.dist("normal", mean=0, std=1), "span": span}
        problem = rf.Problem(inputs, rf.Function(lambda x: x["span"] - x["load"]))
        return rf.estimate(problem, "monte_carlo", budget=5, seed=1, out="out").solver_runs

    assert [solver_runs(span) for span in (7, 7.0, 7)] == [5, 5, 0]
