import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import relframe as rf
from relframe.cli import app
from relframe.contracts.registry import registry
from relframe.plugin import Estimate, OutputDistribution, Sampler, WeightedRuns

INPUTS = {"a": rf.dist("normal", mean=0, std=1), "b": rf.dist("normal", mean=0, std=1), "span": 6}
STUDY = """
[inputs]
a = { dist = "normal", mean = 0, std = 1 }
b = { dist = "normal", mean = 0, std = 1 }
[units]
sag = "mm"
[model]
adapter = "python"
function = "model.py:beam"
returns = "outputs"
[sampler]
method = "plane"
budget = 12
seed = 1
[quantiles]
sag = [0.5, 0.95]
"""


class Plane(Sampler):
    """Fits a plane to each output, whose distribution is then normal."""

    takes_quantiles = True

    def run(self, task):
        runs = task.recall()
        points = task.rng.standard_normal((task.remaining, task.dimension))
        runs = WeightedRuns.joined([runs, task.sample(points, np.zeros(len(points)))])
        assert task.has_failure or ((runs.values == 1).all() and not (runs.modes <= 0).any())
        task.report(0.0, (0.0, 0.5))
        found = {name: self.distribution(task, runs, name) for name in task.quantiles}
        return Estimate(pf=0.0, interval=(0.0, 0.5), distributions=found, run_weights=1 / len(runs))

    def distribution(self, task, runs, name):
        runs = runs[~np.isnan(runs.outputs[name])]
        design = np.column_stack([np.ones(len(runs)), runs.points])
        mean, *slopes = np.linalg.lstsq(design, runs.outputs[name], rcond=None)[0]

        def at(probabilities):
            value = stats.norm.ppf(probabilities, mean, math.hypot(*slopes))
            value[np.greater(probabilities, 0.995)] = np.inf
            return {
                "probability": probabilities,
                "value": value,
                "low": value - 1,
                "high": value + 1,
            }

        shares = np.square(slopes) / np.square(slopes).sum()
        sobol = {"input": list(task.groups)}
        for kind in ("first", "total"):
            sobol |= {kind: shares, f"{kind}_low": shares - 0.02, f"{kind}_high": shares + 0.02}
        grid = stats.norm.cdf(np.linspace(-3, 3, 41))
        return OutputDistribution(at(task.quantiles[name]), at(grid), sobol)


def beam(x):
    return {"sag": 20 + 3 * x["a"] + 4 * x["b"], "tilt": x["a"], "ends": [x["a"], x["b"]]}


def asked(quantiles, model=beam, vectorized=False, **keywords):
    function = rf.Function(model, returns="outputs", vectorized=vectorized)
    return rf.Problem(INPUTS, function, quantiles=quantiles, **keywords)


def solved(problem, **keywords):
    return rf.estimate(problem, Plane(), budget=12, seed=1, **keywords)


def test_without_a_failure_condition_there_are_quantiles_and_no_pf():
    result = solved(asked({"sag": [0.95, 0.5], "tilt": 0.5}), out="out")
    for found in (result, rf.Result.load("out")):
        table = found.quantiles
        assert list(table) == ["output", "probability", "value", "low", "high"]
        assert table["output"].tolist() == ["sag", "sag", "tilt"]
        np.testing.assert_allclose(table["value"], [20, 20 + 5 * 1.644854, 0], atol=1e-5)
        assert found.sobol["input"].tolist() == ["a", "b", "a", "b"]
        np.testing.assert_allclose(found.sobol["total"], [0.36, 0.64, 1, 0], atol=1e-9)
        assert np.isnan([found.pf, *found.interval, found.beta]).all()
        assert not found.warnings and "failed" not in found.runs


def test_adding_quantiles_to_a_finished_study_costs_no_run():
    before = solved(asked(None, failure="tilt > 9"), out="out")
    assert (before.solver_runs, before.quantiles, before.sobol) == (12, None, None)
    after = solved(asked({"sag": 0.5}, failure="tilt > 9"), out="out")
    assert (after.solver_runs, after.interval) == (0, (0, 0.5))
    assert after.quantiles["value"].tolist() == pytest.approx([20])
    assert solved(asked({"tilt": 0.5}), out="out").solver_runs == 0


def test_a_collapse_is_no_crash_but_any_other_missing_value_is():
    def collapsing(x, says=True):
        return {"sag": np.where(x["a"] > 0.3, np.nan, x["b"]), "failed": (x["a"] > 0.3) & says}

    assert solved(asked({"sag": 0.5}, collapsing, True)).crashes == 0
    silent = asked({"sag": 0.5}, lambda x: collapsing(x, False), True)
    with pytest.raises(rf.CrashError, match="'sag' is NaN"):
        solved(silent, on_crash="stop")
    result = solved(silent, on_crash="fail")
    assert result.crashes == result.runs["sag"].isna().sum() > 0
    assert [warning.code for warning in result.warnings] == ["crashes"]


@pytest.mark.parametrize(
    ("quantiles", "keywords", "words"),
    [
        ({"sag": [50, 95]}, {}, "between 0 and 1"),
        ({"sag": []}, {}, "between 0 and 1"),
        ({"sag": "0.5"}, {}, "between 0 and 1"),
        ([0.5], {}, "must map outputs"),
        ({"a": 0.5}, {}, "is an input"),
        ({"failed": 0.5}, {}, "true or false"),
        ({"max(ends)": 0.5}, {}, "output of its own"),
        ({"ends": 0.5}, {}, "several numbers"),
        ({"sagg": 0.5}, {}, "no output 'sagg'. Did you mean 'sag'"),
        ({"sag": 0.5}, {"target_beta": 3.8}, "need a failure condition"),
        ({"sag": 0.5}, {"observations": [{"holds": "sag > 1"}]}, "with observations"),
        ({}, {}, "Say what counts as failure"),
    ],
)
def test_what_cannot_be_answered_is_refused(quantiles, keywords, words):
    with pytest.raises(rf.InputError, match=words):
        solved(asked(quantiles, **keywords))


def test_sweeps_and_other_methods_refuse_before_any_run():
    problem = asked({"sag": 0.5}, lambda x: 1 / 0, failure="sag > 1")
    with pytest.raises(rf.InputError, match="no quantiles"):
        rf.sweep(problem, {"span": (4, 8)})
    with pytest.raises(rf.InputError, match="'subset' cannot give quantiles"):
        rf.estimate(problem, "subset")


def test_a_method_that_leaves_them_out_is_caught():
    class Forgetful(Plane):
        def run(self, task):
            return replace(super().run(task), distributions={})

    with pytest.raises(rf.RelframeError, match="no whole table"):
        rf.estimate(asked({"sag": 0.5}), Forgetful(), budget=12)


def test_an_unknown_quantile_warns_and_the_figures_show_the_rest():
    result = solved(asked({"sag": [0.5, 0.999]}))
    assert [warning.code for warning in result.warnings] == ["unknown_quantile"]
    figures = result.figures()
    assert list(figures) == ["distribution_sag", "sobol_sag"]
    value, height = figures["distribution_sag"].axes[0].lines[0].get_xydata()[:30].T
    np.testing.assert_allclose(value, 20 + 5 * height)
    bars = figures["sobol_sag"].axes[0].patches
    assert [bar.get_width() for bar in bars] == pytest.approx([0.64, 0.36] * 2)


@pytest.mark.report
def test_the_commands_show_quantiles_and_claim_no_safety(tmp_path):
    class Plugin:
        @rf.hookimpl
        def relframe_register_samplers(self, register):
            register("plane", Plane)

    def said(*words):
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return " ".join(done.output.split())

    registry().add(Plugin(), "plane")
    (tmp_path / "model.py").write_text("def beam(x): return {'sag': 20 + 3 * x['a'] + 4 * x['b']}")
    (study := tmp_path / "beam.toml").write_text(STUDY)
    checked = said("check", study)
    assert "Quantiles of sag: 50 %, 95 %" in checked and "Verdict" not in checked
    assert "sag (mm) 95 % 28.22 27.22 to 29.22" in said("run", study)
    assert "no failure seen" not in said("status", study)
    said("export", study, tmp_path / "runs.csv")
    assert "failed" not in (tmp_path / "runs.csv").read_text()
    said("report", study)
    page = (tmp_path / "beam-results" / "report.html").read_text(encoding="utf-8")
    assert "95 % quantile of sag (mm)" in page and 'id="sobol_sag"' in page
    assert "Pf" not in page[: page.index("<section")] and 'id="fault-' not in page
    study.write_text(STUDY.replace("0.95", "95"))
    with pytest.raises(rf.InputError, match=r"beam.toml, \[quantiles\]"):
        rf.load_study(study)
