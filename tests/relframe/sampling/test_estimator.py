import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from relframe.sampling import weighted_estimate

TAIL = ndtr(-4)


def shifted(rng, count, forecast_at=None):
    """Terms for P(u > 4) from draws around 4, less a surrogate that is wrong about the boundary."""
    u = 4 + rng.standard_normal(count)
    forecast = 0 if forecast_at is None else 1.0 * (u > forecast_at)
    known = 0 if forecast_at is None else ndtr(-forecast_at)
    return np.exp(8 - 4 * u) * ((u > 4) - forecast), known


CASES = {
    "ten_alike": lambda rng: (TAIL * rng.normal(1, 0.1, 10), 0),
    "five_hits": lambda rng: (100 * TAIL * (rng.random(500) < 0.01), 0),
    "heavy_weights": lambda rng: (TAIL * rng.lognormal(-2, 2, 100), 0),
    "importance": lambda rng: shifted(rng, 300),
    "surrogate_too_high": lambda rng: shifted(rng, 200, 3.9),
    "surrogate_too_low": lambda rng: shifted(rng, 200, 4.2),
}


@pytest.mark.parametrize("name", CASES)
def test_the_mean_is_unbiased_and_the_interval_holds(name):
    rng, repeats = np.random.default_rng(1), 400
    samples = [CASES[name](rng) for _ in range(repeats)]
    found = [weighted_estimate(terms, known=known) for terms, known in samples]
    means = np.array([each.mean for each in found])
    assert means.mean() == pytest.approx(TAIL, abs=4 * means.std() / math.sqrt(repeats))
    low, high = np.array([each.interval for each in found]).T
    assert np.mean((low <= TAIL) & (high >= TAIL)) > 0.95 - 2 * math.sqrt(0.05 * 0.95 / repeats)
    assert np.median(high - low) < 8 * means.std()


def test_equal_weights_give_the_interval_of_a_count():
    found = weighted_estimate(np.arange(100_000) < 7)
    exact = stats.chi2.ppf([0.025, 0.975], [14, 16]) / 2 / 100_000
    assert found.interval == pytest.approx(exact, rel=1e-3)
    assert found.effective == pytest.approx(7)


def test_one_dominant_term_warns_and_widens_the_interval_upward():
    terms = np.random.default_rng(1).exponential(1e-200, 1000)
    assert not weighted_estimate(terms).warnings
    terms[0] = terms.sum()
    found = weighted_estimate(terms)
    assert [warning.code for warning in found.warnings] == ["few_failures"]
    assert found.shares[0] == pytest.approx(0.5, abs=0.01)
    assert found.interval[1] > found.mean * (1 + 4 * found.cov)


def test_batches_count_by_size_or_by_the_given_shares():
    terms, batches = [1, 3, 2, 10], [0, 0, 0, 2]
    assert weighted_estimate(terms, batches).mean == 4
    found = weighted_estimate(terms, batches, [3, 5, 1])  # Batch 1 has no samples.
    assert found.mean == pytest.approx(0.75 * 2 + 0.25 * 10)
    assert weighted_estimate(terms, batches, [1, 0, 0]).cov == weighted_estimate(terms[:3]).cov


def test_the_floor_and_the_known_variance():
    found = weighted_estimate(np.zeros(9), known=1, known_variance=0.03**2, least_variance=0.04**2)
    assert (found.mean, found.cov) == pytest.approx((1, 0.05))
    assert found.interval == pytest.approx((0.904, 1.1), abs=0.002)
    assert weighted_estimate([1, 3], least_variance=0.5).cov == pytest.approx(0.5)


@pytest.mark.parametrize("terms", [[], [0, 0, 0], [-0.2, 0, 0]])
def test_without_a_positive_mean_there_is_only_a_bound(terms):
    answer = weighted_estimate(terms).as_probability()
    assert (answer.pf, answer.cov, answer.interval[0]) == (0, None, 0)
    assert 0.1 < answer.interval[1] <= 1
    assert answer.warnings


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (([1, math.nan],), "terms"),
        (([1, 2], [0, -1]), "batches"),
        (([1, 2], [0, 1], [1]), "shares"),
        (([1, 2], [0, 1], [0, 0]), "shares"),
    ],
)
def test_bad_arguments_are_named(arguments, word):
    with pytest.raises(ValueError, match=word):
        weighted_estimate(*arguments)


def test_importing_the_kit_does_not_load_scipy():
    code = "import sys, relframe.sampling; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
