import numpy as np
import pytest

from relframe_samplers.lineage import Lineage


def test_independent_draws_have_the_binomial_variance():
    lineage = Lineage()
    lineage.add(np.arange(1000), np.arange(1000) < 100)
    assert lineage.variances == [pytest.approx(0.9 / 100)]
    assert lineage.families == pytest.approx(100)


def test_chains_that_never_move_add_nothing_to_their_seeds():
    """Three levels of copies say as much as counting the first draws at the last threshold."""
    margins, lineage = np.arange(1000), Lineage()
    lineage.add(np.arange(1000), margins < 100)
    for above, threshold in ((100, 20), (20, 5)):
        seeds = margins[margins < above]
        seed_of = np.tile(np.arange(len(seeds)), 4)
        margins = seeds[seed_of]
        lineage.add(seed_of, margins < threshold)
    assert lineage.variances[-1] == pytest.approx(0.995 / 5)
    assert lineage.families == pytest.approx(5)
