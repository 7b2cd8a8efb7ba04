import math
import sys

import numpy as np
import pytest

import relframe as rf
from relframe.plugin import Adapter, Crash, Estimate, Sampler

NAN, INF = math.nan, math.inf
INPUTS = {"x": rf.dist("normal", mean=0, std=1), "limit": 4.0}
XS = [1.0, 5.0, -3.0]  # Stable, sagging, collapsed.


def beam(x):
    return {"failed": True} if x["x"] < -2 else {"failed": False, "sag": x["x"]}


def beams(x):
    return {"failed": x["x"] < -2, "sag": np.where(x["x"] < -2, NAN, x["x"])}


class Iterating(Adapter):
    outputs = ("failed", "steps", "ratio", "history", "borderline")
    external = False

    def fingerprint(self):
        return "iterating"

    def run(self, inputs, job):
        if inputs["x"] < -2:
            raise Crash("no licence")
        history = [[1000 * check, 0.1**check] for check in range(1, 1 + round(inputs["x"]))]
        steps, ratio = history[-1]
        return {"failed": inputs["x"] > 4, "steps": steps, "ratio": ratio, "history": history}


def sampled(problem, **keywords):
    seen = []

    class Probe(Sampler):
        def run(self, task):
            empty = task.recall()
            runs = task.sample(np.array(XS)[:, None], np.zeros(len(XS)))
            seen.extend([type(runs).joined([empty, runs]), task])
            return Estimate(pf=0.1, interval=(0, 1))

    rf.estimate(problem, Probe(), **keywords)
    return seen


@pytest.fixture(params=[False, True], ids=["one_by_one", "vectorised"])
def model(request):
    return rf.Function(
        beams if request.param else beam, returns="outputs", vectorized=request.param
    )


def test_each_side_of_an_or_has_a_column(model):
    runs, task = sampled(rf.Problem(INPUTS, model, failure="failed or sag > limit"))
    assert (task.returns, task.modes, runs.hints.shape) == ("margin", (), (3, 0))
    np.testing.assert_equal(runs.values, [3, -1, -INF])
    np.testing.assert_equal(runs.modes, [[1, 3], [1, -1], [-1, NAN]])


def test_named_modes_own_their_columns(model):
    failure = {"bending": "not -9 < sag < limit", "collapse": "failed"}
    runs, task = sampled(rf.Problem(INPUTS, model, failure=failure))
    assert task.modes == ((0, 1), (2,))
    np.testing.assert_equal(runs.modes, [[10, 3, 1], [14, -1, 1], [NAN, NAN, -1]])
    assert runs.failed_in(task.modes).tolist() == [[False, False], [True, False], [False, True]]


def test_a_collapse_that_no_mode_names_counts_for_those_it_leaves_unknown(model):
    failure = {"bending": "sag > limit", "overload": "x > 9"}
    runs, task = sampled(rf.Problem(INPUTS, model, failure=failure))
    assert runs.failed_in(task.modes).tolist() == [[False, False], [True, False], [True, False]]


@pytest.mark.parametrize(
    ("hint", "expected"),
    [("sag / limit", [0.25, 1.25, NAN]), ("tilt", [NAN] * 3), ("log(sag - 1)", [NAN, 1.386, NAN])],
)
def test_a_hint_that_a_run_lacks_is_nan_and_decides_nothing(model, hint, expected):
    runs, _ = sampled(rf.Problem(INPUTS, model, failure="failed", hint=hint))
    np.testing.assert_allclose(runs.hints[:, 0], expected, rtol=1e-3)
    assert runs.values.tolist() == runs.modes[:, 0].tolist() == [1, 1, -1]


def test_a_hint_may_read_a_list_whose_length_varies():
    runs, _ = sampled(rf.Problem(INPUTS, Iterating(), hint="history[1][1]"), on_crash="fail")
    np.testing.assert_allclose(runs.hints[:, 0], [NAN, 0.01, NAN])
    np.testing.assert_equal(runs.modes[:, 0], [1, -1, NAN])


def test_a_convergence_rule_supplies_its_own_hint():
    runs, _ = sampled(rf.Problem(INPUTS, Iterating()), on_crash="safe")
    assert (runs.hints[1] > runs.hints[0]).any()
    assert np.isnan(runs.hints[2]).all()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_hint_that_is_nan_is_no_crash(workers):
    def model(x):
        return {"failed": x["x"] > 4, "steps": x["x"] if x["x"] > 2 else float("nan")}

    problem = rf.Problem(INPUTS, rf.Function(model, returns="failed"), hint="steps")
    runs, _ = sampled(problem, workers=workers)
    np.testing.assert_equal(runs.hints[:, 0], [NAN, 5, NAN])


def test_a_solver_need_not_print_its_hint_but_must_print_its_answer():
    script = "x = {{ x }}; print('sag', x); x > 2 and print('steps', 10 * x)"
    outputs = {name: {"regex": rf"{name} (\S+)"} for name in ("sag", "steps")}
    model = rf.adapter("command", command=[sys.executable, "-c", script], outputs=outputs)
    runs, _ = sampled(rf.Problem(INPUTS, model, failure="sag > limit", hint="steps"), out="hinted")
    np.testing.assert_equal(runs.hints[:, 0], [NAN, 50, NAN])
    with pytest.raises(rf.CrashError, match="steps"):
        sampled(rf.Problem(INPUTS, model, failure="steps > limit", hint="steps"), out="needed")
