import itertools
import threading
import warnings
from pathlib import Path

import pytest

import relframe as rf
from relframe.evaluation import dispatch
from relframe.evaluation.status import read_status
from relframe.plugin import Adapter, Crash


class Scripted(Adapter):
    """Calls `script` with the number of the attempt."""

    outputs = ("sag",)

    def __init__(self, script):
        self.script, self.numbers = script, itertools.count()

    def fingerprint(self):
        return "1"

    def run(self, inputs, job):
        return self.script(next(self.numbers)) or {"sag": inputs["load"]}


def run(model, failure="sag > 1", **options):
    problem = rf.Problem({"load": rf.dist("normal", mean=0, std=1)}, model, failure=failure)
    return rf.estimate(problem, "monte_carlo", **{"budget": 20, "seed": 1, "out": "out", **options})


def crash(*_):
    raise Crash("no licence \udce4")


def test_a_crash_is_told_at_once_and_the_runs_under_way_are_stored(monkeypatch):
    told, shown = threading.Event(), []
    monkeypatch.setattr(dispatch, "_SECONDS_BEFORE_EXPLAINING", 0.5)
    model = Scripted(lambda number: crash() if number == 3 else told.wait(60) and None)
    with warnings.catch_warnings(), pytest.raises(rf.CrashError):
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: (shown.append(str(message)), told.set())
        run(model, workers=4, retries=0)
    assert "no licence" in shown[0]
    status = read_status(Path("out"))
    assert (status["state"], status["stored_runs"], status["crashes"]) == ("stopped", 4, 1)
    assert next(model.numbers) == 4


def test_the_folders_of_crashed_attempts_outlast_the_next_start():
    run(Scripted(lambda number: number in (0, 5, 6) and crash()), on_crash="safe")
    status = read_status(Path("out").absolute())
    kept = {Path(c["folder"]) for c in status["crashed_runs"] + status["retried_attempts"]}
    (Path("out/jobs") / "my own notes").mkdir()
    run(Scripted(crash), on_crash="safe")
    assert (status["crashes"], len(kept)) == (1, 3)
    assert {path.name for path in Path("out/jobs").iterdir()} == {
        "my own notes",
        *(path.name for path in kept),
    }


def test_a_crash_is_counted_even_where_the_inputs_alone_decide():
    result = run(Scripted(crash), "sag > 1 and load > 0", on_crash="fail")
    assert result.crashes == 20


@pytest.mark.parametrize("out", [None, "out"])
def test_progress_moves_within_a_batch(out):
    seen, when_called = [0], []
    model = rf.Function(lambda v: when_called.append(seen[-1]) or 1.0)
    run(model, None, out=out, progress=lambda progress: seen.append(progress.calls))
    assert when_called == list(range(20))


def test_progress_moves_while_the_first_run_of_a_batch_is_slow():
    others_seen = threading.Event()
    model = Scripted(lambda number: None if number or others_seen.wait(60) else crash())
    result = run(model, workers=2, retries=0, progress=lambda p: p.calls < 19 or others_seen.set())
    assert result.solver_runs == 20


def test_a_solver_s_constant_output_is_pointed_out_before_the_end():
    model = Scripted(lambda number: crash() if number >= 100 else {"sag": 0.5})
    with pytest.warns(UserWarning, match="so far"):
        run(model, budget=100)


def test_a_model_that_changes_its_inputs_is_retried_with_the_true_ones():
    seen = []

    def model(values):
        seen.append(values.pop("load"))
        return 1 / (len(seen) - 1)

    run(rf.Function(model), None, budget=1)
    assert seen == [seen[0]] * 2
