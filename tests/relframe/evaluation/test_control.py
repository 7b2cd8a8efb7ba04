"""Crashes that are taken as unknown, and the control runs that tell a broken solver."""

import math
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relframe as rf
from relframe.evaluation.imported import import_runs
from relframe.evaluation.status import read_status
from relframe.plugin import Adapter, Crash, Estimate, Sampler, WeightedRuns
from relframe.study.tables.runs import read_runs

INPUTS = {"load": rf.dist("normal", mean=0, std=1)}


class Wary(Sampler):
    """Each batch depends on the crashes so far, so a false one would change all that follows."""

    takes_crashes = True

    def run(self, task):
        runs = task.recall()
        while task.remaining:
            rng = np.random.default_rng([task.calls, runs.crashed.sum()])
            new = task.sample(rng.standard_normal((12, 1)), np.zeros(12))
            runs = WeightedRuns.joined([runs, new])
        return Estimate(pf=float(np.mean(runs.values <= 0)), interval=(0, 1))


class Licensed(Adapter):
    """Crashes above a load, and always from its attempt number `lost` on."""

    outputs = ("sag",)

    def __init__(self, lost=math.inf, above=1.0):
        self.lost, self.above, self.loads, self.lock = lost, above, [], threading.Lock()

    def fingerprint(self):
        return "1"

    def run(self, inputs, job):
        with self.lock:
            self.loads.append(inputs["load"])
            if len(self.loads) > self.lost:
                raise Crash("no licence")
        if inputs["load"] > self.above:
            raise Crash("bad mesh")
        return {"sag": inputs["load"]}


def run(model, method=None, failure="sag < -1", **options):
    options = {"budget": 48, "seed": 1, "out": "out", "retries": 0, **options}
    return rf.estimate(rf.Problem(INPUTS, model, failure=failure), method or Wary(), **options)


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("lost", [0, 23, 30])
def test_a_lost_licence_stops_the_study_soon_and_changes_no_number(workers, lost):
    with pytest.raises(rf.CrashError, match=r"(?s)no licence.*control run"):
        run(broken := Licensed(lost, math.inf), workers=workers)
    assert len(broken.loads) - lost <= 2 * workers + 3  # Two rounds, and the control runs.
    resumed = run(mended := Licensed(above=math.inf), workers=workers)
    assert not set(mended.loads) & set(broken.loads[:lost])
    assert resumed.runs.equals(run(Licensed(above=math.inf), out="other").runs)
    assert resumed.crashes == read_status(Path("out"))["crashes"] == 0


@pytest.mark.parametrize("workers", [1, 4])
def test_many_crashes_of_a_sound_solver_are_unknown_and_are_not_made_again(workers):
    result = run(Licensed(above=0.1), workers=workers)
    runs = result.runs
    assert runs["crashed"].equals(runs["load"] > 0.1)
    assert result.crashes == runs["crashed"].sum() > 12
    assert not runs["failed"][runs["crashed"]].any()
    (warning,) = result.warnings
    assert (warning.code, "bad mesh" in warning) == ("crashes", True)
    assert run(again := Licensed(above=0.1)).runs.equals(runs)
    assert not again.loads
    assert run(Licensed(above=math.inf), retry_crashed=True).crashes == 0


def test_a_crash_that_stopped_an_earlier_start_is_made_again():
    with pytest.raises(rf.CrashError):
        run(Licensed(5, math.inf), on_crash="stop")
    assert run(Licensed(above=math.inf)).crashes == 0


def sag(x):
    return {"sag": np.where(np.abs(x["load"]) < 0.5, np.nan, x["load"])}


@pytest.mark.parametrize(
    ("model", "failure", "out"),
    [
        (rf.Function(sag, returns="outputs"), "sag < -1", None),
        (rf.Function(sag, returns="outputs"), "sag < -1", "out"),
        (rf.Function(sag, returns="outputs", vectorized=True), "sag < -1", None),
        (Licensed(above=math.inf), "sqrt(abs(sag) - 0.5) > 1", "out"),
    ],
)
def test_no_answer_at_ordinary_inputs_stops_unless_unknown_was_asked_for(model, failure, out):
    with pytest.raises(rf.CrashError, match=r'(?s)is NaN.*"failed": True.*ordinary inputs'):
        run(model, failure=failure, out=out)
    result = run(model, failure=failure, out=out, on_crash="unknown")
    assert result.runs["crashed"].equals(result.runs["load"].abs() < 0.5)
    assert '{"failed": True}' in result.warnings[0]


def test_a_crash_at_the_medians_alone_is_no_broken_solver():
    model = rf.Function(lambda x: math.sqrt(1 - x["load"]) / abs(x["load"]))
    assert run(model, failure=None).crashes > 0


def test_other_methods_stop_and_refuse_unknown():
    with pytest.raises(rf.InputError, match="'subset' cannot leave a crashed run unknown"):
        run(model := Licensed(), "subset", on_crash="unknown")
    assert not model.loads

    class Changing(Wary):
        def run(self, task):
            task.evaluate(np.full((1, 1), 2.0))

    for method in ("monte_carlo", Changing()):
        with pytest.raises(rf.CrashError, match="bad mesh"):
            run(Licensed(), method)


def test_a_crash_that_was_made_by_hand_is_not_asked_for_again():
    problem = rf.Problem(INPUTS, Licensed(), failure="sag < -1")
    with pytest.raises(rf.RunsPending):
        run(Licensed(), executor="manual", budget=12)
    table = pd.read_csv("out/to-run.csv")
    table.assign(sag=["crash"] * 4 + [0.5] * 8).to_csv("out/to-run.csv", index=False)
    file = Path("out/to-run.csv")
    import_runs(problem, Path("out"), file, read_runs(str(file), Path(), problem))
    assert run(Licensed(), executor="manual", budget=12).crashes == 4
