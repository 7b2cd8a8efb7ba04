import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import relframe as rf
from relframe.plugin import Inputs

STRENGTHS = [
    rf.dist("lognormal", mean=5e5, cov=0.4),
    rf.dist("lognormal", mean=5e5, cov=0.4, size=2),
    rf.dist("lognormal", mean=5, std=1, shift=-1),
    rf.dist("normal", mean=-3, cov=0.2, size=2),
    rf.dist("normal", mean=3, cov=0.5, lower=0),
    rf.dist("uniform", lower=0, upper=4),
    rf.dist("weibull", mean=1e-20, cov=0.3),
    rf.dist("gumbel", mean=2, cov=0.3),
    rf.dist("gamma", mean=1, cov=0.015),
    stats.lognorm(0.02),
]
LEVELS = np.array([0.0, 0.1, 0.5, 1.1])


def bound(strength, **options):
    inputs = Inputs(
        {
            "load": rf.dist("normal", mean=1, std=1),
            "x": strength,
            "phi": rf.dist("lognormal", mean=30, cov=0.2),
            "depth": 300.0,
        }
    )
    z = np.random.default_rng(0).standard_normal((len(LEVELS), inputs.dimension))
    return inputs, rf.family("strength_reduction", **options).bind(inputs), z


def assert_ratio_belongs_to_the_map(family, z):
    """A level's density is the standard normal's at z, over the map's Jacobian determinant."""
    u = family.to_level(z, LEVELS)
    assert_allclose(family.from_level(u, LEVELS), z, atol=1e-8)
    assert_array_equal(u[0], z[0])
    assert_array_equal(family.to_level(z, LEVELS[2])[2], u[2])
    columns = [
        (family.to_level(z + h, LEVELS) - family.to_level(z - h, LEVELS)) / 2e-4
        for h in 1e-4 * np.eye(z.shape[1])
    ]
    expected = 0.5 * (u * u - z * z).sum(axis=1) - np.linalg.slogdet(np.stack(columns, 2))[1]
    ratio = family.log_ratio(u, LEVELS)
    assert_allclose(np.diag(ratio), expected, atol=1e-5)
    assert_array_equal(ratio[:, 0], 0)


@pytest.mark.parametrize("angles", [[], ["phi"]])
@pytest.mark.parametrize("strength", STRENGTHS)
def test_a_level_is_the_strengths_divided_by_the_safety_factor(strength, angles):
    inputs, family, z = bound(strength, inputs=["x"], angles=angles)
    before, after = inputs.to_physical(z), inputs.to_physical(family.to_level(z, LEVELS))
    assert family.label == "safety_factor"
    assert_allclose(after["x"].T * np.exp(LEVELS), before["x"].T, rtol=1e-10)
    assert_array_equal(after["load"], before["load"])
    reduction = np.tan(np.radians(before["phi"])) / np.tan(np.radians(after["phi"]))
    assert_allclose(reduction, np.exp(LEVELS) if angles else 1)
    assert_ratio_belongs_to_the_map(family, z)


def test_angles_beyond_a_right_angle_stay():
    _, family, z = bound(STRENGTHS[0], angles=["phi"])
    z[:, 2] = 7
    assert_allclose(family.to_level(z, LEVELS), z)
    assert_allclose(family.log_ratio(z, LEVELS), 0, atol=1e-12)


def test_a_capped_strength_has_no_density_above_its_reduced_cap():
    _, family, z = bound(rf.dist("uniform", lower=0, upper=4), inputs=["x"])
    assert_allclose(family.log_ratio(0 * z[:1], LEVELS), [[0, 0.1, 0.5, -np.inf]])
    with pytest.raises(rf.InputError, match="below 1"):
        family.to_level(z, -0.1)


def test_refuses_a_tail_that_the_distribution_cannot_follow():
    class Underflowing(stats.rv_continuous):
        def _pdf(self, x):
            return stats.norm.pdf(x)

        def _cdf(self, x):
            return stats.norm.cdf(x)

    _, family, z = bound(Underflowing()(loc=100), inputs=["x"])
    with pytest.raises(rf.InputError, match="'x' so far"):
        family.to_level(z, 1.0)


@pytest.mark.parametrize(
    ("strength", "options", "message"),
    [
        (rf.dist("uniform", lower=1, upper=2), {"inputs": ["x"]}, "never below 1.*widening"),
        (rf.dist("uniform", lower=-2, upper=-1), {"inputs": ["x"]}, "never above -1"),
        (rf.dist("lognormal", mean=5, std=1, shift=2), {"inputs": ["x"]}, "never below 2"),
        (rf.dist("uniform", lower=25, upper=35), {"angles": ["x"]}, "never below 25"),
        (rf.dist("lognormal", mean=0.6, cov=0.4), {"angles": ["x"]}, "in degrees"),
        (STRENGTHS[0], {"angles": ["x"]}, "beyond 90"),
        (STRENGTHS[0], {"inputs": ["Phi"]}, "Did you mean 'phi'"),
        (STRENGTHS[0], {"inputs": ["depth"]}, "constant"),
        (STRENGTHS[0], {"inputs": ["phi"], "angles": ["phi"]}, "twice"),
        (STRENGTHS[0], {"inputs": "phi"}, "'inputs' is 'phi'"),
        (STRENGTHS[0], {}, "needs the strengths"),
    ],
)
def test_refusals(strength, options, message):
    with pytest.raises(rf.InputError, match=message):
        bound(strength, **options)


def test_widening_multiplies_the_coordinates():
    inputs, _, z = bound(STRENGTHS[0], inputs=["x"])
    family = rf.family("widening").bind(inputs)
    assert family.label == "spread_factor"
    assert_allclose(family.to_level(z, np.log(3)), 3 * z)
    assert_ratio_belongs_to_the_map(family, z)


def test_an_angle_out_of_range_is_shown_with_its_mean_and_deviation():
    with pytest.raises(rf.InputError, match=r"mean is 33 and its deviation 99.*'upper' bound"):
        rf.Problem(
            {"phi": rf.dist("normal", mean=33, cov=3)},
            rf.Function(lambda x: x["phi"]),
            family=rf.family("strength_reduction", angles=["phi"]),
        )
