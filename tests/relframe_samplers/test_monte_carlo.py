import numpy as np
import pytest
from scipy import stats

import relframe as rf


def test_it_counts_every_draw_and_gives_the_exact_interval(on_normals):
    asked = []
    problem = on_normals(lambda u: 2 - u[:, 0], asked=asked)
    result = rf.estimate(problem, "monte_carlo", budget=20_001, seed=1)
    failures = int((np.concatenate(asked)[:, 0] >= 2).sum())
    assert result.calls == 20_001
    assert result.pf == failures / 20_001 == pytest.approx(stats.norm.sf(2), rel=4 * result.cov)
    assert result.interval == pytest.approx(stats.binomtest(failures, 20_001).proportion_ci())
    assert (result.failure_samples.iloc[:, 0] >= 2).all()


def test_no_failure_gives_a_bound(on_normals):
    result = rf.estimate(on_normals(lambda u: 9 - u[:, 0]), "monte_carlo", budget=1000, seed=1)
    assert result.pf == 0
    assert result.interval == pytest.approx((0, 1 - 0.025**0.001))
    assert "only a bound" in result.warnings[0]


def test_target_cov_stops_it_or_is_missed_aloud(on_normals):
    problem = on_normals(lambda u: 2 - u[:, 0])
    met = rf.estimate(problem, "monte_carlo", seed=1, target_cov=0.05)
    assert 0.04 < met.cov <= 0.05
    assert not met.warnings
    missed = rf.estimate(problem, "monte_carlo", budget=2000, seed=1, target_cov=0.05)
    assert "raise the budget to about" in missed.warnings[-1]


def test_a_larger_budget_continues_the_run(on_normals):
    short, long = [], []
    for asked, budget in ((short, 5003), (long, 9000)):
        rf.estimate(
            on_normals(lambda u: u[:, 0], asked=asked), "monte_carlo", budget=budget, seed=1
        )
    assert np.array_equal(np.concatenate(short), np.concatenate(long)[:5003])
