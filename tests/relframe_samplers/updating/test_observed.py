import math

import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Sampler
from relframe_samplers.awh.sampler import AWH
from relframe_samplers.subset.sampler import Subset
from relframe_samplers.updating.observed import by_levels

VALUE, STD = 1.0, 0.3
GAIN = 1 / (1 + STD**2)
EXACT = stats.norm.sf((3 * math.sqrt(2) - GAIN * VALUE) / math.sqrt(1 + GAIN * STD**2))


class ByLevels(Sampler):
    takes_observations = True
    default_family = "widening"

    def run(self, task):
        return by_levels(task, (Subset() if task.returns == "margin" else AWH()).run)


def gauged(returns="margin", size=2, observation=None):
    """Failure is a + b > 3 * sqrt(2), and a is measured."""

    def solve(x):
        margin = 3 - (x["a"] + x["b"][:, 0]) / math.sqrt(2)
        return {"reading": x["a"], returns: margin if returns == "margin" else margin <= 0}

    return rf.Problem(
        {"a": stats.norm(), "b": rf.dist("normal", mean=0, std=1, size=size - 1)},
        rf.Function(solve, returns=returns, vectorized=True),
        observations=[observation or {"output": "reading", "value": VALUE, "std": STD}],
    )


@pytest.mark.parametrize(("returns", "size"), [("margin", 200), ("failed", 3)])
def test_matches_the_closed_form(returns, size):
    result = rf.estimate(gauged(returns, size), ByLevels(), budget=15_000, seed=1)
    assert result.cov < 0.5
    assert abs(math.log(result.pf / EXACT)) < 4 * result.cov
    evidence = stats.norm.logpdf(VALUE, scale=math.hypot(1, STD))
    assert result.log_evidence == pytest.approx(evidence, abs=4 * result.details["evidence_cov"])
    assert result.posterior_samples["a"].mean() == pytest.approx(GAIN * VALUE, abs=0.12)
    assert result.prior_pf == pytest.approx(stats.norm.sf(3), rel=0.5)
    assert (result.failure_samples.iloc[:, :2].sum(axis=1) >= 3 * math.sqrt(2)).all()


@pytest.mark.parametrize("returns", ["margin", "failed"])
def test_an_observation_that_rules_failure_out_leaves_a_bound(returns):
    holds = {"holds": "margin > 0.5" if returns == "margin" else "not failed"}
    result = rf.estimate(gauged(returns, observation=holds), ByLevels(), budget=3000, seed=1)
    assert result.pf == 0 < result.interval[1] < 0.1
    assert "never_failed" in [warning.code for warning in result.warnings]


def test_a_condition_that_never_holds_gives_no_result():
    with pytest.raises(rf.RelframeError, match="no posterior"):
        rf.estimate(gauged(observation={"holds": "a == 77"}), ByLevels(), budget=500, seed=1)


@pytest.mark.parametrize("returns", ["margin", "failed"])
@pytest.mark.parametrize("budget", [4, 90, 300, 700])
def test_a_small_budget_ends_in_an_error_or_a_warning(returns, budget):
    try:
        result = rf.estimate(gauged(returns), ByLevels(), budget=budget, seed=1)
    except rf.RelframeError as error:
        assert "raise the budget" in str(error)
    else:
        assert result.warnings
        assert result.interval[1] > EXACT
