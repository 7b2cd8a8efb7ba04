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


@pytest.mark.parametrize("name", BENCHMARKS)
def test_each_problem_has_its_reference(name):
    benchmark = BENCHMARKS[name]
    result = rf.estimate(benchmark.problem(), "awh", budget=benchmark.budget, seed=1)
    assert result.cov < 0.5
    assert benchmark.reference == pytest.approx(result.pf, rel=4 * result.cov)
