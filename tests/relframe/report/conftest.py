import numpy as np
import pytest

import relframe as rf
from relframe.plugin import Adapter, Crash


def margin(values):
    return values["strength"] - values["load"]


class Wall(Adapter):
    """Says stable or failed with a history, as the convergence rule does, and crashes at times."""

    solver = "wall"
    outputs = ("failed", "history")

    def fingerprint(self):
        return "wall"

    def run(self, inputs, job):
        if inputs["idle"] > 1.5:
            raise Crash("<b>no licence</b> \x1b[0m")
        failed = bool(margin(inputs) < 2)
        return {"failed": failed, "history": [[1, 1e-2], [2, 1e-3 if failed else 0.0]]}


@pytest.fixture(scope="session")
def inputs():
    return {
        "idle": rf.dist("normal", mean=0, std=1),
        "strength": rf.dist("lognormal", mean=5, cov=0.15),
        "unused": rf.dist("uniform", lower=1, upper=2),
        "load": rf.dist("normal", mean=2, std=0.6),
        "span": 6,
    }


@pytest.fixture(scope="session")
def problem(inputs):
    return rf.Problem(inputs, rf.Function(margin, vectorized=True))


@pytest.fixture(scope="session")
def wall(inputs):
    return rf.Problem(inputs, Wall())


@pytest.fixture(scope="session")
def result(problem):
    return rf.estimate(problem, "awh", budget=3000, seed=1)


@pytest.fixture(scope="session")
def measured(inputs):
    def log_likelihood(values):
        return -0.5 * np.square((values["load"] - 2.8) / 0.2)

    model = rf.Function(log_likelihood, vectorized=True, returns="log_likelihood")
    return rf.Problem(inputs, model)


@pytest.fixture(scope="session")
def posterior(measured):
    return rf.update(measured, seed=1)
