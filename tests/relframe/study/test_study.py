import subprocess
import sys

import pytest

import relframe as rf
from relframe.contracts.registry import registry

PLUGIN = """
import relframe as rf
from relframe.plugin import Estimate, Sampler

def beam(scale: float = 1.0):
    model = rf.Function(lambda x: {"sag": scale * x["load"]}, returns="outputs", vectorized=True)
    model.outputs = ("sag",)
    return model

class Count(Sampler):
    def __init__(self, target_cov: float = 0.0):
        self.options = {"target_cov": target_cov}

    def run(self, task):
        points = task.rng.standard_normal((task.remaining, task.dimension))
        pf = (task.evaluate(points) <= 0).mean()
        return Estimate(pf=pf, interval=(0, 1), details=self.options)

class Batched(Count):
    def __init__(self, target_cov: float = 0.0, batch: int = 1):
        self.options = {"target_cov": target_cov, "batch": batch}

@rf.hookimpl
def relframe_register_adapters(register):
    register("beam", beam)

@rf.hookimpl
def relframe_register_samplers(register):
    register("count", Count)
    register("batched", Batched)
"""
STUDY = """
title = "Beam"
plugins = ["mine.py"]
[inputs]
load = { dist = "normal", mean = 10, std = 2 }
span = 6.0
[model]
adapter = "beam"
scale = 0.002
[failure]
when = "sag > span / 250"
[sampler]
method = "batched"
budget = 1e4
seed = 3
batch = 7
target_cov = 0.1
[run]
workers = 1
"""
EXACT = 0.158655  # load > 12, one deviation above its mean


@pytest.fixture
def load(tmp_path):
    def load(old="", new="", plugin=PLUGIN):
        (tmp_path / "mine.py").write_text(plugin)
        (tmp_path / "beam.toml").write_text(STUDY.replace(old, new))
        return rf.load_study(tmp_path / "beam.toml")

    yield load
    if registry().manager.has_plugin("mine.py"):
        registry().remove("mine.py")


def test_a_study_runs_as_written(load, tmp_path):
    study = load()
    result = study.run()
    assert study.title == "Beam"
    assert (result.method, result.calls, result.seed) == ("batched", 10_000, 3)
    assert result.details["batch"] == 7
    assert result.pf == pytest.approx(EXACT, abs=4 * (EXACT / 10_000) ** 0.5)
    assert rf.Result.load(tmp_path / "beam-results").pf == result.pf


def test_an_input_called_pi_is_not_the_constant(load):
    assert load("span", "pi").run().pf == load().run().pf


def test_overrides_go_before_the_file(load, tmp_path):
    result = load().run(budget=50, seed=0, batch=2, out=tmp_path / "elsewhere")
    assert (result.calls, result.seed, result.details["batch"]) == (50, 0, 2)
    assert not (tmp_path / "beam-results").exists()


def test_another_method_keeps_only_the_common_options_and_says_so(load):
    with pytest.warns(UserWarning, match="left out batch, written for the method 'batched'"):
        result = load().run(method="count")
    assert result.details["target_cov"] == 0.1


def test_without_a_named_method_only_the_defaults_own_options_are_left_out(load):
    study = load('method = "batched"\n', "")
    with pytest.warns(UserWarning, match="left out batch, written for the method 'auto'"):
        assert study.run(method="count").details["target_cov"] == 0.1
    assert study.run(method="batched").details["batch"] == 7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[failure]", "[falure]", ": unknown key 'falure'. Did you mean 'failure'"),
        ("workers", "wokers", r"\[run\]: unknown key 'wokers'. Did you mean 'workers'"),
        ("workers = 1", "workers = 0", r"\[run\]: 'workers' must be"),
        ("workers = 1", "workers = true", r"\[run\]: 'workers' must be a whole number"),
        ("workers = 1", 'on_crash = "failed"', r"\[run\].*Did you mean 'fail'"),
        ("workers = 1", 'executor = "locale"', r"\[run\].*Did you mean 'local'"),
        ("workers = 1", "seed = 1", r"belongs under \[sampler\]"),
        ("batch = 7", "workers = 2", r"belongs under \[run\]"),
        ("batch = 7", "bach = 7", r"\[sampler\].*Did you mean 'batch'"),
        ("batch = 7", 'out = "x"', r"\[sampler\].*no option 'out'"),
        ("budget", "buget", r"\[sampler\].*Did you mean 'budget'"),
        ("seed", "Seed", r"\[sampler\].*Did you mean 'seed'"),
        ("1e4", "2.5", r"\[sampler\]: 'budget' must be a whole number"),
        ('"batched"', '"batchd"', r"\[sampler\].*Did you mean 'batched'"),
        ("adapter =", "adaptor =", r"\[model\]: the key 'adapter' is missing. Is 'adaptor'"),
        ("scale", "scael", r"\[model\].*Did you mean 'scale'"),
        ("scale", "base_dir", r"\[model\].*'base_dir'"),
        ('"normal"', '"nromal"', r"\[inputs\] load.*Did you mean 'normal'"),
        ("dist =", "kind =", r"\[inputs\] load.*'dist'"),
        ("span = 6.0", 'span = "six"', r"\[inputs\].*'span'"),
        ("sag >", "sagg >", r"\[failure\] when.*Did you mean 'sag'"),
        ("[run]", '[family]\nkind = "strength_reduction"\ninputs = ["c"]\n[run]', r"\[family\]"),
        ("mine.py", "none.py", "plugins.*'none.py' does not exist"),
    ],
)
def test_messages_name_the_file_and_the_key(load, tmp_path, old, new, message):
    with pytest.raises(rf.InputError, match=r"beam\.toml.*" + message):
        load(old, new).run()
    assert not (tmp_path / "beam-results").exists()


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        ("\n1 / 0", "broken at line 2. ZeroDivisionError"),
        ("def (", "SyntaxError"),
        (PLUGIN.replace("@rf.hookimpl", ""), "hookimpl"),
        (PLUGIN.replace("register_samplers", "register_sampler"), "relframe_register_sampler"),
    ],
    ids=["raises", "syntax", "unmarked", "unknown hook"],
)
def test_a_bad_local_plugin_is_named(load, plugin, message):
    with pytest.raises(rf.InputError, match=r"'mine\.py'.*" + message):
        load(plugin=plugin)


def test_nothing_heavy_loads_with_the_package_or_the_command_line():
    code = "import sys, relframe.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "relframe.study.study" in loaded
    assert not {"scipy", "pandas", "pydantic", "matplotlib", "jinja2", "rich"} & set(loaded)
