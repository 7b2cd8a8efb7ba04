import json
import math

import numpy as np
import pandas as pd
import pytest

import relframe as rf
from relframe.plugin import Estimate, Sampler

NORMAL = {"x": rf.dist("normal", mean=0, std=1)}


def run(function, *, inputs=NORMAL, failure=None, method="monte_carlo", model=None, **options):
    problem = rf.Problem(inputs, rf.Function(function, **model or {}), failure=failure)
    return rf.estimate(problem, method, **{"budget": 400, "seed": 1, **options})


class Scripted(Sampler):
    def __init__(self, script, needs=()):
        self.script, self.needs = script, frozenset(needs)

    def run(self, task):
        self.seen = self.script(task)
        return Estimate(pf=0.5, interval=(0, 1))


def test_all_forms_of_one_model_give_the_same_answer():
    results = [
        run(lambda v: 1 - v["x"]),
        run(lambda v: 1 - v["x"], model={"vectorized": True}),
        run(lambda v: 1 - v["x"], model={"vectorized": True, "cache": True}, out="out"),
        run(lambda v: v["x"] >= 1, model={"returns": "failed"}),
        run(
            lambda v: {"sag": v["x"]},
            inputs={**NORMAL, "limit": 1.0},
            failure="sag > limit",
            model={"returns": "outputs", "vectorized": True},
        ),
    ]
    assert len({result.pf for result in results}) == 1
    assert results[0].pf == pytest.approx(0.1587, abs=4 * math.sqrt(0.1587 / 400))
    assert (results[0].failure_samples["x"] >= 1).all()


@pytest.mark.parametrize(
    ("function", "model", "message"),
    [
        (lambda v: v["x"] > 1, {}, 'returns = "failed"'),
        (lambda v: 1 - v["x"], {"returns": "failed"}, 'returns = "margin"'),
        (lambda v: 1.0, {"vectorized": True}, "shape"),
        (lambda v: [1.0, 2.0], {}, "shape"),
        (lambda v: None, {}, "not a number"),
        (lambda v: {"margn": 1.0}, {}, "Did you mean 'margn'"),
    ],
)
def test_an_answer_of_the_wrong_kind_is_refused(function, model, message):
    with pytest.raises(rf.InputError, match=message):
        run(function, model=model)


@pytest.mark.parametrize(
    "options", [{"budget": 0}, {"budget": 2.5}, {"seed": -1}, {"workers": 0}, {"on_crash": "skip"}]
)
def test_bad_options_are_refused_before_any_run(options):
    with pytest.raises(rf.InputError, match=next(iter(options))):
        run(lambda v: pytest.fail("the model ran"), **options)


def test_a_method_that_needs_a_margin_names_others():
    with pytest.raises(rf.InputError, match=r"needs a margin.*awh"):
        run(bool, model={"returns": "failed"}, method=Scripted(None, needs=["margin"]))


def test_the_budget_is_hard():
    with pytest.raises(rf.RelframeError, match="11 calls with 10 left"):
        run(lambda v: 1.0, method=Scripted(lambda t: t.evaluate(np.ones((11, 1)))), budget=10)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("given", "calls"), [(True, 2), (False, 8)])
def test_gradients_are_in_normal_space_and_counted(vectorized, given, calls):
    inputs = {
        "a": rf.dist("normal", mean=1, std=2),
        "b": rf.dist("normal", mean=0, std=3, size=2),
        "k": 5.0,
    }
    model = {"vectorized": vectorized}
    if given:
        model["gradient"] = lambda v: {"a": v["k"], "b": 2 * v["b"]}
    points = np.array([[0.0, 1.0, 2.0], [1.0, -1.0, 0.5]])
    sampler = Scripted(lambda task: task.gradient(points), needs=["margin", "gradient"])
    result = run(
        lambda v: v["k"] * v["a"] + (v["b"] ** 2).sum(-1),
        inputs=inputs,
        model=model,
        method=sampler,
    )
    assert sampler.seen[1] == pytest.approx(np.array([[10, 18, 36], [10, -18, 9]]), rel=1e-4)
    assert result.calls == calls


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first = run(lambda v: v["x"], seed=None)
    assert run(lambda v: v["x"], seed=None).seed != first.seed
    assert run(lambda v: v["x"], seed=first.seed).pf == first.pf


def test_a_result_comes_back_whole_from_its_file(tmp_path):
    result = run(lambda v: 2 - v["x"], method="awh", budget=1500, out=tmp_path)
    loaded = rf.Result.load(tmp_path)
    assert loaded.to_json() == result.to_json()
    assert loaded.interval == result.interval
    pd.testing.assert_frame_equal(loaded.curve, result.curve)
    pd.testing.assert_frame_equal(loaded.tables["histogram"], result.tables["histogram"])


def test_no_failure_gives_a_bound_and_strict_json():
    result = run(lambda v: 50 - v["x"])
    content = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert (content["pf"], content["beta"], result.beta) == (0, None, math.inf)
    assert result.interval[1] > 1 / 400
    assert result.warnings


@pytest.mark.parametrize(
    ("text", "message"), [('{"format_version": 99}', "newer"), ("{", "cannot be read")]
)
def test_a_result_that_cannot_be_read_is_explained(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(rf.InputError, match=message):
        rf.Result.load(tmp_path)


def test_a_run_stored_without_its_gradient_is_not_taken_for_flat():
    def ask(script, needs):
        sampler = Scripted(script, needs)
        model = {"gradient": lambda v: {"x": -2.0}}
        result = run(lambda v: 1 - 2 * v["x"], model=model, method=sampler, out="out")
        return sampler.seen, result.solver_runs

    origin = np.zeros((1, 1))
    ask(lambda task: task.evaluate(origin), [])
    for solver_runs in (1, 0):
        (_, slopes), made = ask(lambda task: task.gradient(origin), ["margin", "gradient"])
        assert (slopes.item(), made) == (-2, solver_runs)
    assert ask(lambda task: task.evaluate(origin), [])[1] == 0


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_model_may_change_its_inputs(vectorized):
    def in_newtons(v):
        v["x"] *= 1000
        return {"capacity": 0 * v["x"] + 1}

    model = {"returns": "outputs", "vectorized": vectorized}
    assert run(in_newtons, model=model, failure="x > capacity").pf == run(lambda v: 1 - v["x"]).pf


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_gradient_gets_the_inputs_that_the_model_got(vectorized):
    def squared(v):
        v["x"] *= v["x"]
        return v["x"]

    sampler = Scripted(lambda task: task.gradient(np.array([[3.0]])), ["margin", "gradient"])
    model = {"gradient": lambda v: {"x": 2 * v["x"]}, "vectorized": vectorized}
    run(squared, model=model, method=sampler)
    assert sampler.seen[1].item() == 6


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_output_with_the_name_of_an_input_is_not_passed_over(vectorized):
    model = {"returns": "outputs", "vectorized": vectorized}
    with pytest.raises(rf.InputError, match="'x' is both an input and an output"):
        run(lambda v: {"x": 2 * v["x"]}, model=model, failure="x > 3")


def test_a_collapse_without_outputs_fails_whatever_the_inputs_say():
    def model(v):
        return {"failed": True} if v["x"] > 1 else {"failed": False, "sag": 0.0}

    result = run(model, model={"returns": "outputs"}, failure="sag > 1 and x > 2")
    assert result.pf == run(lambda v: 1 - v["x"]).pf


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_collapse_that_the_condition_ignores_is_warned_of(vectorized):
    def warned(failure):
        model = {"returns": "outputs", "vectorized": vectorized}
        result = run(lambda v: {"failed": v["x"] > 1, "sag": v["x"]}, model=model, failure=failure)
        return any("'failed or'" in warning for warning in result.warnings)

    assert warned("sag > 1.5")
    assert not any(map(warned, ["sag > 0.5", "failed or sag > 1.5", "failed and sag > 1.5"]))


@pytest.mark.report
def test_the_result_records_what_a_study_needs_to_be_repeated(tmp_path):
    (tmp_path / "model.py").write_text("def margin(x): return x['c'] - x['load']")
    (tmp_path / "pier.toml").write_text("""
        inputs.c = { dist = "lognormal", mean = 2, cov = 0.3 }
        inputs.load = { dist = "normal", mean = 1.5, std = 0.2 }
        correlations = { kind = "rank", inputs = ["load", "c"], matrix = [[1, 0.25], [0.25, 1]] }
        model = { adapter = "python", function = "model.py:margin", vectorized = true }
        family = { kind = "strength_reduction", inputs = ["c"] }
    """)
    study = rf.load_study(tmp_path / "pier.toml")
    study.run(method="monte_carlo", budget=100)
    setup = rf.Result.load(study.out).setup
    assert setup["study"] == "pier.toml"
    assert setup["correlations"] == {"kind": "rank", "pairs": [["c", "load", 0.25]]}
    assert setup["family_options"] == {"kind": "strength_reduction", "inputs": ["c"]}
    ending = (study.out / "report.html").read_text(encoding="utf-8").partition('id="repeat"')[2]
    assert all(words in ending for words in ("pier.toml", "[c, load, 0.25]", "inputs = [c]"))


def test_a_reversed_condition_is_warned_of():
    for threshold in (5, 1):
        result = run(lambda v: v["x"] - threshold)  # noqa: B023
        assert any("describes failure, not safety" in warning for warning in result.warnings)
    assert not any("not rare" in warning for warning in run(lambda v: 1 - v["x"]).warnings)


def test_a_bad_interval_is_refused_with_the_rule():
    class Negative(Sampler):
        def run(self, task):
            return Estimate(pf=0.1, interval=(-0.1, 0.3))

    with pytest.raises(rf.RelframeError, match="0 <= low <= pf <= high"):
        run(lambda v: v["x"], method=Negative())
