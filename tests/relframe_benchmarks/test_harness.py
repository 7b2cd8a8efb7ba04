import dataclasses
import json

import pytest
import typer
from typer.testing import CliRunner

import relframe as rf
from relframe.cli.bench import bench
from relframe.cli.terminal import guarded
from relframe.plugin import Estimate, Sampler
from relframe_benchmarks import BENCHMARKS, measure


def invoke(*arguments):
    app = typer.Typer()
    app.command()(guarded(bench))
    return CliRunner().invoke(app, arguments)


@pytest.fixture
def scripted():
    """A registered sampler that answers with given multiples of the reference."""
    ratios = iter([0.8, 1.0, 1.1, 1.5])

    class Scripted(Sampler):
        def __init__(self, spread: float, words: list[str]):
            self.spread, self.words = spread, words

        def run(self, task):
            task.evaluate(task.rng.standard_normal((7, task.dimension)))
            reference, ratio = BENCHMARKS["linear"].reference, next(ratios)
            return Estimate(
                pf=ratio * reference,
                interval=((ratio - self.spread) * reference, (ratio + self.spread) * reference),
                warnings=tuple(self.words) if ratio > 1.2 else (),
            )

    class Plugin:
        @rf.hookimpl
        def relframe_register_samplers(self, register):
            register("scripted", Scripted)

    rf.register_plugin(Plugin())
    options = ("--option", "spread=0.25", "--option", 'words=["Hm."]')
    return ("linear", "--method", "scripted", "--seeds", "4", *options)


def test_the_figures_of_any_registered_sampler(scripted):
    (row,) = json.loads(invoke(*scripted, "--json").stdout)
    expected = {
        "bias": 0.1,
        "bias_error": (0.26 / 3) ** 0.5 / 2,
        "error": (0.3 / 4) ** 0.5,
        "coverage": 0.75,
        "half_width": 0.25,
        "warned": 0.25,
        "misled": 0,
        "calls": 7,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)


def test_the_table(scripted):
    cells = [cell.strip() for cell in invoke(*scripted).stdout.splitlines()[-1].split("|")]
    assert cells[1:7] == ["linear", "scripted", "7", "+0.100 +- 0.147", "0.274", "75%"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["baering"], "bearing"),
        (["--seeds", "1"], "2 seeds"),
        (["--first-seed", "-1"], "0 or more"),
        (["--method", "awg"], "awh"),
        (["bayes_1a", "--method", "awh"], "abus"),
        (["--workers", "0"], "at least 1"),
        (["--option", "walkers"], "KEY=VALUE"),
        (["--option", "seed=3"], "not an option"),
        (["--method", "awh", "--option", "move=redrew"], "redraw"),
    ],
)
def test_bad_input(arguments, words):
    result = invoke(*arguments)
    assert result.exit_code == 2
    assert words in result.stderr


def test_workers_do_not_change_the_figures():
    (alone,), (shared,) = (
        measure(["bearing"], method="awh", budget=500, seeds=3, workers=workers)
        for workers in (1, 2)
    )
    assert dataclasses.replace(shared, cpu_seconds=alone.cpu_seconds) == alone


def register(sampler):
    class Plugin:
        @rf.hookimpl
        def relframe_register_samplers(self, register):
            register("mine", sampler)

    rf.register_plugin(Plugin())


def test_only_a_silent_large_miss_is_misleading():
    reference = BENCHMARKS["linear"].reference
    script = iter(
        [(3, 2.5, 4, ()), (0.4, 0.3, 0.5, ()), (3, 0.9, 9, ()), (3, 2.5, 4, ("Hm.",)), None]
    )

    class Wrong(Sampler):
        def run(self, task):
            if (line := next(script)) is None:
                raise rf.RelframeError("I give up.")
            pf, low, high = (reference * ratio for ratio in line[:3])
            return Estimate(pf=pf, interval=(low, high), warnings=line[3])

    register(Wrong)
    table = invoke("linear", "--method", "mine", "--seeds", "5").stdout
    assert [cell.strip() for cell in table.splitlines()[2].split("|")[8:10]] == ["25%", "50%"]
    assert "1 of 5 runs gave no answer" in table and "I give up." in table


def test_by_default_the_usual_problems_that_the_method_accepts():
    class NeedsAMargin(Sampler):
        needs = frozenset({"margin"})

        def run(self, task):
            task.evaluate(task.rng.standard_normal((1, task.dimension)))
            return Estimate(pf=0.5, interval=(0, 1))

    register(NeedsAMargin)
    rows = json.loads(invoke("--method", "mine", "--seeds", "2", "--json").stdout)
    listed = json.loads(invoke("--list", "--json").stdout)
    usual = [row["name"] for row in listed if row["returns"] == "margin" and not row["on_request"]]
    assert [row["problem"] for row in rows] == usual
    assert "two_discs" in usual and "network" not in usual
    assert "fibres220" in invoke("--list").stdout


def test_an_updating_method_from_a_first_seed():
    benchmark = BENCHMARKS["bayes_1a"]
    arguments = ("bayes_1a", "--method", "abus", "--seeds", "2", "--first-seed", "8", "--json")
    (row,) = json.loads(invoke(*arguments).stdout)
    evidences = [
        rf.update(benchmark.problem(), budget=benchmark.budget, seed=seed).evidence
        for seed in (8, 9)
    ]
    assert row["bias"] == pytest.approx(sum(evidences) / 2 / benchmark.reference - 1)


@pytest.mark.parametrize("name", ["bearing", "bearing_wide", "bearing_rough", "half_space"])
def test_each_pass_fail_problem_has_its_reference(name):
    benchmark = BENCHMARKS[name]
    result = rf.estimate(benchmark.problem(), "awh", budget=benchmark.budget, seed=1)
    assert result.cov < 0.5
    assert benchmark.reference / result.pf == pytest.approx(1, abs=4 * result.cov)
