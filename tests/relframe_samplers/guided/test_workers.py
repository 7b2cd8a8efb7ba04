import numpy as np
import pytest

import relframe as rf
from relframe.evaluation.task import ModelTask

INPUTS = {"u": rf.dist("normal", mean=0, std=1, size=2)}


def margin(x):
    return 4 - x["u"][0] - 0.1 * x["u"][1] ** 2


def test_the_next_batch_is_chosen_while_runs_are_under_way(monkeypatch):
    under_way, taken, sample = [], [], ModelTask.sample

    def watched(task, *arguments):
        runs = sample(task, *arguments)
        taken.extend(runs.values)
        under_way.append(task.calls - len(taken))
        return runs

    monkeypatch.setattr(ModelTask, "sample", watched)
    result = rf.estimate(rf.Problem(INPUTS, rf.Function(margin)), budget=200, seed=1)
    assert under_way[0] == under_way[-1] == 0
    assert under_way[-2] >= 16
    assert len(result.runs) == 200


def test_an_interrupted_study_ends_with_the_same_numbers(tmp_path):
    def interrupt(progress):
        if progress.solver_runs == 124:
            raise KeyboardInterrupt

    # A lambda, since a worker could not import this file.
    problem = rf.Problem(INPUTS, rf.Function(lambda x: 4 - x["u"][0] - 0.1 * x["u"][1] ** 2))
    with pytest.raises(KeyboardInterrupt):
        rf.estimate(problem, budget=170, seed=1, out=tmp_path, progress=interrupt)
    resumed = rf.estimate(problem, budget=170, seed=1, out=tmp_path)
    whole = rf.estimate(problem, budget=170, seed=1, workers=2)
    assert (resumed.pf, resumed.interval) == (whole.pf, whole.interval)
    assert resumed.solver_runs == 170 - 124


def test_the_setting_for_many_workers_is_advised_before_the_first_run():
    def never(x):
        raise AssertionError

    problem = rf.Problem(INPUTS, rf.Function(never, vectorized=True))
    with pytest.warns(UserWarning, match="Set batch = 32"), pytest.raises(rf.CrashError):
        rf.estimate(problem, workers=32, seed=1)


def test_the_search_spends_little_where_all_strengths_are_high():
    inputs = {name: rf.dist("lognormal", mean=1, cov=0.3) for name in ("c", "phi", "a", "b", "d")}
    model = rf.Function(lambda x: x["c"] + x["phi"] < 0.65 * x["a"], returns="failed")
    family = rf.family("strength_reduction", inputs=["c", "phi"])
    runs = rf.estimate(rf.Problem(inputs, model, family=family), budget=150, seed=1).runs
    assert np.sum((runs["c"] > 1.5) & (runs["phi"] > 1.5)) <= 3
