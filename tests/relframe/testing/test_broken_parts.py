"""Distributions, families and adapters with the usual mistakes."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Adapter, BoundFamily, Distribution, Family
from relframe.testing import AdapterContract, DistributionContract, FamilyContract


class Doubled(Distribution):
    def from_normal(self, u):
        return 2 * u

    def to_normal(self, x):
        return x / 2

    def log_density(self, x):
        return stats.norm.logpdf(x, scale=2)


def broken(base, **members):
    return type("Broken", (base,), members)()


@pytest.mark.parametrize(
    ("members", "test", "words"),
    [
        ({"from_normal": lambda _, u: 2 * stats.norm.ppf(stats.norm.cdf(u))}, "finite", "survival"),
        ({"to_normal": lambda _, x: stats.norm.ppf(stats.norm.cdf(x / 2))}, "undoes", "comes back"),
        ({"from_normal": lambda _, u: -2 * u}, "finite", "larger value"),
        ({"from_normal": lambda _, u: 2 * u + 1e-13 * len(u)}, "others", "last bit"),
        ({"log_density": lambda _, x: stats.norm.logpdf(x / 2)}, "density", "assert"),
        ({"pull_back": lambda _, u, gradient: gradient}, "pull_back", "assert"),
        ({"describe": lambda _: ("doubled", 0, 4)}, "moments", "assert"),
        ({"varied": lambda self, *_: self}, "varied", "assert"),
    ],
)
def test_a_broken_distribution_is_caught(breach, members, test, words):
    breach(DistributionContract(), test, words, distribution=broken(Doubled, **members))


class Shift(Family, BoundFamily):
    label = "shift"

    def bind(self, inputs):
        return self

    def to_level(self, z, level):
        return z + np.asarray(level)[..., None]

    def from_level(self, u, level):
        return u - np.asarray(level)[..., None]

    def log_ratio(self, u, levels):
        return u.sum(axis=1, keepdims=True) * levels - u.shape[1] * levels**2 / 2


class TestASoundFamily(FamilyContract):
    @pytest.fixture
    def family(self):
        return Shift()


@pytest.mark.parametrize(
    ("members", "test", "words"),
    [
        ({"log_ratio": lambda _, u, levels: u.sum(axis=1)[:, None] * levels}, "density", "wrong"),
        ({"to_level": lambda _, z, level: z + 1 + level}, "level_zero", "assert"),
        ({"from_level": lambda _, u, level: u + level}, "undone", "assert"),
        ({"to_level": lambda _, z, level: z + np.max(level)}, "own_level", "assert"),
        ({"to_level": lambda _, z, level: np.add(z, level[:, None], z)}, "left_as", "writes into"),
    ],
)
def test_a_broken_family_is_caught(breach, members, test, words):
    inputs = {"x": rf.dist("normal", mean=0, std=1, size=2)}
    breach(FamilyContract(), test, words, family=broken(Shift, **members), inputs=inputs)


class Echo(Adapter):
    solver = "echo"
    outputs = ("margin",)

    def fingerprint(self):
        return "echo"

    def run(self, inputs, job):
        return {"margin": inputs["x"]}


def on(adapter):
    return rf.Problem({"x": rf.dist("normal", mean=0, std=1)}, adapter)


def remembers(self, inputs, job):
    self.total = getattr(self, "total", 0) + inputs["x"]
    return {"margin": self.total}


def litters(self, inputs, job):
    return {"margin": Path("input.txt").write_text("x")}


def moves(self, inputs, job):
    os.chdir(job.folder.parent)
    return {"margin": 1.0}


def guesses(self, inputs, job):
    return {"margin": 1.0 if job.cancelled.is_set() else inputs["x"]}


@pytest.mark.parametrize(
    ("members", "test", "words"),
    [
        ({"solver": Adapter.solver}, "check", "names it"),
        ({"run": lambda *_: {"margin": math.nan}}, "no_trace", "crashed"),
        ({"run": lambda *_: {"sag": 1.0}}, "no_trace", "margin"),
        ({"run": litters}, "no_trace", "job.folder"),
        ({"run": moves}, "no_trace", "current folder"),
        ({"run": remembers}, "inputs_alone", "keep nothing"),
        ({"run": lambda *_: {"margin": 1.0}}, "inputs_alone", "do not reach"),
        ({"check": lambda *_: frozenset()}, "unannounced", "mix up"),
        ({"run": guesses}, "cancelled", "cut short"),
        ({"fingerprint": lambda self: str(id(self))}, "pickled", "not be found"),
        ({"solver": "echo 2"}, "an_edit", "old model"),
    ],
)
def test_a_broken_adapter_is_caught(breach, members, test, words):
    breach(AdapterContract(), test, words, problem=on(broken(Echo, **members)), edited_model=Echo())


def test_a_solver_that_is_left_running_is_caught(breach):
    started = []

    def forgets(self, inputs, job):
        command = [sys.executable, "-c", "import time; time.sleep(600)"]
        started.append(subprocess.Popen(command, cwd=job.folder))
        return {"margin": 1.0}

    problem = on(broken(Echo, run=forgets))
    try:
        breach(AdapterContract(), "no_trace", "still running", problem=problem)
    finally:
        for process in started:
            process.kill()
            process.wait()
