import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.sampling import chosen_move
from relframe.sampling.moves import Conditional


def keeps_a_truncated_normal(move):
    rng = np.random.default_rng(1)
    target = stats.truncnorm(1, np.inf)
    points = np.column_stack([target.rvs(4000, random_state=rng), rng.standard_normal(4000)])
    start = points.copy()
    for _ in range(30):
        proposals = move.propose(points, np.full(len(points), 0.6), rng)
        points = np.where(proposals[:, :1] >= 1, proposals, points)
    assert (points != start).mean() > 0.8
    tests = stats.kstest(points[:, 0], target.cdf), stats.kstest(points[:, 1], "norm")
    return min(test.pvalue for test in tests) > 1e-3


@pytest.mark.parametrize("name", ["conditional", "metropolis", "redraw"])
def test_a_move_keeps_the_distribution(name):
    assert keeps_a_truncated_normal(chosen_move(name))


def test_the_check_notices_a_move_that_does_not():
    class Drifting(Conditional):
        def propose(self, points, steps, rng):
            return 1.02 * super().propose(points, steps, rng)

    assert not keeps_a_truncated_normal(Drifting())


def test_an_unknown_move_is_refused():
    with pytest.raises(rf.InputError, match="redraw"):
        chosen_move("redrew")
    for wrong in (Conditional, object()):
        with pytest.raises(rf.InputError, match="propose"):
            chosen_move(wrong)
