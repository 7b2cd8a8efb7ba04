"""What the cheap model is asked, and what is refused before the first run."""

from pathlib import Path

import pytest

import relframe as rf
from relframe.plugin import Adapter

INPUTS = {"load": rf.dist("normal", mean="usual", std=1), "usual": 2.0, "size": 1.0}


def never(x):
    raise SystemError("No run may be made.")


class Gives(Adapter):
    def __init__(self, *outputs):
        self.outputs = outputs

    fingerprint = run = never


@pytest.mark.parametrize(
    ("cheap", "failure", "returns"),
    [
        (Gives("fos", "sag"), {"slide": "fos < 1"}, "margin"),
        (rf.Function(never, returns="outputs"), {"slide": "fos < 1"}, "margin"),
        (rf.Function(never), None, "margin"),
        (Gives("failed", "sag"), "failed", "failed"),
        ({"model": Gives("sag"), "when": "sag > size"}, "sag > size", "margin"),
    ],
)
def test_it_gets_the_main_condition_if_it_has_the_outputs(cheap, failure, returns):
    problem = rf.Problem(INPUTS, Gives("fos"), failure={"slide": "fos < 1"}, cheap_model=cheap)
    assert (problem.cheap.failure, problem.cheap.returns) == (failure, returns)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"cheap_model": never}, "must be rf.Function"),
        ({"cheap_model": {}}, "Say what makes the cheap model cheap"),
        ({"cheap_model": {"size": 2}}, "has no key 'size'"),
        ({"cheap_model": {"constants": {"sise": 2}}}, "Did you mean 'size'"),
        ({"cheap_model": {"constants": {"load": 2}}}, "'load' is random"),
        ({"cheap_model": {"constants": {"usual": 3}}}, "A distribution depends on 'usual'"),
        ({"cheap_model": {"constants": {"size": "big"}}}, "must be a number"),
        ({"cheap_model": Gives("sag")}, "Give it a condition of its own"),
        ({"quantiles": {"fos": 0.5}}, "cannot be combined with quantiles"),
        ({"observations": [{"holds": "fos > 1.1"}]}, "cannot be combined with observations"),
    ],
)
def test_bad_input_is_refused(keywords, words):
    with pytest.raises(rf.InputError, match=words):
        rf.Problem(
            INPUTS, Gives("fos"), failure="fos < 1", **{"cheap_model": Gives("fos")} | keywords
        )


def test_what_cannot_use_it_is_refused():
    model = rf.Function(never, vectorized=True)
    problem = rf.Problem(INPUTS, model, cheap_model=model)
    with pytest.raises(rf.InputError, match=r"cannot use a cheap model.*auto, guided"):
        rf.estimate(problem, "subset")
    with pytest.raises(rf.InputError, match="A sweep cannot use a cheap model"):
        rf.sweep(problem, {"size": [1, 2]})
    with pytest.raises(rf.InputError, match="cheap_budget is given, but no cheap model"):
        rf.estimate(rf.Problem(INPUTS, model), cheap_budget=100)
    with pytest.raises(rf.InputError, match="cheap_budget must be at least 1"):
        rf.estimate(problem, cheap_budget=0)
    many = {"u": rf.dist("normal", mean=0, std=1, size=400)}
    with pytest.raises(rf.InputError, match="Cheap models need a surrogate"):
        rf.estimate(rf.Problem(many, model, cheap_model=model))
    yearly = INPUTS | {"wind": rf.dist("gumbel", mean=1, cov=0.2, per="year")}
    with pytest.raises(rf.InputError, match="cannot be combined with several years"):
        rf.Problem(yearly, model, years=50, cheap_model=model)


def study(cheap):
    Path("model.py").write_text("def fine(x):\n    return 1\n\ndef coarse(x):\n    return 2\n")
    Path("study.toml").write_text(
        '[inputs]\nload = { dist = "normal", mean = 0, std = 1 }\nsize = 1\n[model]\n'
        f'adapter = "python"\nfunction = "model.py:fine"\nvectorized = true\n[cheap_model]\n{cheap}'
    )
    return rf.load_study("study.toml").problem


def test_without_an_adapter_it_is_the_model_with_other_keys():
    changed = study('function = "model.py:coarse"\nconstants = { size = 2 }').cheap
    assert (changed.model.vectorized, changed.inputs.constants) == (True, {"size": 2})
    assert changed.model.solver.endswith("coarse")
    assert not study('adapter = "python"\nfunction = "model.py:coarse"').cheap.model.vectorized


@pytest.mark.parametrize(
    ("cheap", "words"),
    [
        ("", "Say what makes"),
        ("size = 2", r"Write constants = \{ size = 2 \}"),
        ("budget = 20", r"cheap_budget under \[sampler\]"),
        ("constants = 2", "must be a table"),
        ('function = "model.py:corse"', "Did you mean 'coarse'"),
    ],
)
def test_a_fault_in_the_table_is_placed(cheap, words):
    with pytest.raises(rf.InputError, match=rf"study.toml, \[cheap_model\]: .*{words}"):
        study(cheap)
