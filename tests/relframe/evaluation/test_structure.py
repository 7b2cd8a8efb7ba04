import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Estimate, Sampler, WeightedRuns

NORMAL = rf.dist("normal", mean=0, std=1)


def seen_by_a_sampler(problem, look, keep=None, **options):
    seen = []

    class Looking(Sampler):
        uses_relevance = True

        def run(self, task):
            if keep is not None:
                task.keep_coordinates(keep)
            seen.append(look(task))
            return Estimate(pf=0.0, interval=(0.0, 1.0))

    rf.estimate(problem, Looking(), budget=100, seed=1, **options)
    return seen[0]


def collapsing(x):
    if x["a"] > 1:
        return {"failed": True}
    steps, grid = [x["a"], 2 * x["a"], x["b"]], [[x["a"], 0.0], [x["b"], 1.0]]
    return {"failed": False, "steps": steps, "grid": grid, "other": 1.0}


def test_outputs_are_joined_across_batches_in_which_all_runs_collapsed():
    model = rf.Function(collapsing, returns="outputs")
    problem = rf.Problem({"a": NORMAL, "b": NORMAL}, model, failure="failed or max(steps) > 3")

    def look(task):
        batches = [task.recall()]
        batches += [task.sample(np.array([[a, 0.5]]), np.zeros(1)) for a in (2.0, 0.25, 3.0)]
        return WeightedRuns.joined(batches)

    runs = seen_by_a_sampler(problem, look)
    assert list(runs.outputs) == ["steps"]
    expected = [[np.nan] * 3, [0.25, 0.5, 0.5], [np.nan] * 3]
    np.testing.assert_allclose(runs.outputs["steps"], expected)
    np.testing.assert_allclose(runs[1:].outputs["steps"], expected[1:])


def test_parts_give_the_runs_own_margins_in_the_kept_coordinates():
    inputs = {"idle": NORMAL, "a": NORMAL, "b": NORMAL, "centre": NORMAL, "limits": [3.0, 4.0, 5.0]}
    inputs["theta"] = rf.dist("normal", mean="centre", std=0.1)
    failure = "failed or max(steps - limits) > theta or max(grid[1]) > 2 and not failed"
    problem = rf.Problem(inputs, rf.Function(collapsing, returns="outputs"), failure=failure)
    points = np.random.default_rng(0).uniform(-1, 1, (20, 4))

    def look(task):
        return task.sample(points, np.zeros(20)), task.parts

    runs, parts = seen_by_a_sampler(problem, look, keep=[4, 3, 2, 1])
    assert [part.outputs for part in parts] == [(), ("steps",), ("grid",)]
    assert [part.columns.tolist() for part in parts] == [[], [0, 1], []]
    assert [part.gives_margin for part in parts] == [False, True, True]
    assert runs.outputs["grid"].shape == (20, 4)
    margins = np.column_stack([part.margin(points, runs.outputs) for part in parts])
    np.testing.assert_allclose(margins, runs.modes)


def test_groups_join_dependent_inputs():
    inputs = {"a": NORMAL, "v": rf.dist("normal", mean=0, std=1, size=2), "b": NORMAL}
    inputs["c"] = rf.dist("normal", mean="b", std=1)
    correlations = {"kind": "rank", "pairs": [("a", "b", 0.5)]}
    problem = rf.Problem(inputs, rf.Function(lambda x: 3 - x["a"]), correlations=correlations)
    groups = seen_by_a_sampler(problem, lambda task: task.groups)
    assert {n: c.tolist() for n, c in groups.items()} == {"a + b + c": [0, 3, 4], "v": [1, 2]}


@pytest.mark.parametrize(
    ("given", "masses"),
    [
        ({"values": [1, 2, 5], "probabilities": [0.5, 0.5 - 1e-9, 1e-9]}, [0.5, 0.5, 1e-9]),
        ({"values": [5, 1], "probabilities": [0.1, 0.9], "size": 2}, [0.9, 0.1]),
    ],
)
def test_discrete_columns_have_the_values_intervals(given, masses):
    kind = rf.dist("discrete", **given)
    problem = rf.Problem({"a": NORMAL, "kind": kind}, rf.Function(lambda x: 3 - x["a"]))
    columns = seen_by_a_sampler(problem, lambda task: task.discrete)
    assert [found.column for found in columns] == list(range(1, problem.inputs.dimension))
    for found in columns:
        assert found.name == problem.inputs.coordinates[found.column]
        np.testing.assert_allclose(np.exp(found.log_masses), masses, rtol=1e-5)
        below = np.cumsum(masses)
        np.testing.assert_allclose(stats.norm.cdf(found.edges), below[:-1], rtol=1e-6)
        middles = below - np.divide(masses, 2)
        np.testing.assert_allclose(stats.norm.cdf(found.coordinates), middles, rtol=1e-6)


def test_a_scalar_has_a_standard_normal_score_whatever_it_is_correlated_with():
    inputs = {
        "a": NORMAL,
        "b": rf.dist("lognormal", mean=2, cov=0.5, unit="m"),
        "child": rf.dist("normal", mean="a", std=1),
        "pair": rf.dist("uniform", lower=0, upper=1, size=2),
    }
    correlations = {"kind": "normal_space", "pairs": [["a", "b", -0.7]]}
    problem = rf.Problem(inputs, rf.Function(lambda x: 1.0), correlations=correlations)
    scalars = {own.name: own for own in seen_by_a_sampler(problem, lambda task: task.scalars)}
    points = np.random.default_rng(1).standard_normal((5, 5))
    table = problem.inputs.table(points)
    assert {"a", "b", "pair[0]", "pair[1]"} <= scalars.keys()
    for name, own in scalars.items():
        assert np.linalg.norm(own.direction) == pytest.approx(1)
        assert list(map(own.value, points @ own.direction)) == pytest.approx(
            list(table[name]), 1e-4
        )
    assert scalars["a"].direction @ scalars["b"].direction == pytest.approx(-0.7, 1e-4)
    assert scalars["b"].unit == "m"
