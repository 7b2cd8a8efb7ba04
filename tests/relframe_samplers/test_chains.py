import numpy as np
import pytest
from scipy import stats

from relframe.sampling import chosen_move
from relframe_samplers.chains import grow

TAIL = stats.truncnorm(3, np.inf)


def grown(count, size, move="conditional", batches=None, **options):
    rng = np.random.default_rng(1)
    seeds = np.column_stack([TAIL.rvs(count, random_state=rng), rng.standard_normal(count)])

    def evaluate(points):
        if batches is not None:
            batches.append(len(points))
        return 3 - points[:, 0]

    return seeds, grow(
        seeds,
        3 - seeds[:, 0],
        size,
        evaluate=evaluate,
        inside=lambda points, values: values <= 0,
        move=chosen_move(move),
        rng=rng,
        **options,
    )


@pytest.mark.parametrize("move", ["conditional", "metropolis"])
def test_chains_keep_the_level(move):
    _, first = grown(2000, 80_000, move)
    ends = first.points[-2000:]
    assert stats.kstest(ends[:, 0], TAIL.cdf).pvalue > 1e-3
    assert stats.kstest(ends[:, 1], "norm").pvalue > 1e-3
    assert np.array_equal(first.values, 3 - first.points[:, 0])


def test_the_step_is_tuned_to_the_best_acceptance():
    _, first = grown(200, 10_000)
    _, second = grown(2000, 10_000, step=first.step)
    assert second.acceptance == pytest.approx(0.44, abs=0.06)


def test_the_cost_is_exact_when_the_seeds_do_not_divide_the_size():
    batches = []
    seeds, chains = grown(7, 24, batches=batches, thinning=2)
    assert batches == [7, 7, 7, 7, 3, 3]
    assert np.array_equal(chains.points[:7], seeds[chains.seed_of[:7]])
    assert sorted(np.bincount(chains.seed_of)) == [3, 3, 3, 3, 4, 4, 4]
