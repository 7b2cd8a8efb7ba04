"""What a sampler learns of a field's structure."""

import numpy as np
import pytest

import relframe as rf
from relframe.plugin import Estimate, Sampler

DEPTHS = np.linspace(0, 10, 60)
CORRELATION = np.exp(-np.abs(DEPTHS[:, None] - DEPTHS) / 4)


class Looking(Sampler):
    """Keeps its task, and names the point at 1 along the field's first coordinate."""

    def __init__(self, uses_relevance):
        self.uses_relevance = uses_relevance

    def run(self, task):
        self.task, point = task, np.eye(task.dimension)[3]
        self.margin = task.evaluate(point[None])[0]
        return Estimate(pf=0.1, interval=(0.0, 1.0), design_point=point)


def problem():
    inputs = {
        "load": rf.dist("normal", mean=1, std=1),
        "pair": rf.dist("normal", mean=0, std=1, size=2),
        "c": rf.dist("lognormal_field", mean=9, cov=0.3, points=DEPTHS, correlation_length=4),
    }
    model = rf.Function(lambda x: x["c"].mean(axis=1), returns="margin", vectorized=True)
    return rf.Problem(inputs, model, family=rf.family("strength_reduction", inputs=["c"]))


@pytest.mark.parametrize("uses_relevance", [False, True])
def test_relevance_is_each_coordinates_share_of_the_variance(uses_relevance):
    sampler = Looking(uses_relevance)
    result = rf.estimate(problem(), sampler, budget=1, seed=0)
    if uses_relevance:
        shares = np.linalg.eigvalsh(CORRELATION)[::-1] / 60
    else:
        shares = (np.linalg.cholesky(CORRELATION) ** 2).mean(axis=0)
    np.testing.assert_allclose(sampler.task.relevance, [1, 1, 1, *shares], atol=1e-10)
    assert np.mean(result.design_point["c"]) == pytest.approx(sampler.margin)


def test_the_order_of_coordinates_changes_neither_the_density_nor_the_family():
    given = problem()
    ordered = given.by_scale()
    u = np.random.default_rng(0).standard_normal((5, 63))
    values = ordered.inputs.to_physical(u)
    np.testing.assert_allclose(ordered.inputs.log_density(values), given.inputs.log_density(values))
    np.testing.assert_allclose(ordered.inputs.to_normal(values), u, atol=1e-9)
    halved = ordered.inputs.to_physical(ordered.bound_family.to_level(u, np.log(2)))
    np.testing.assert_allclose(halved["c"], values["c"] / 2)
