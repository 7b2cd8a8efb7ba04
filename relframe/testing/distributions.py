"""The contract of a distribution."""

import math

import numpy as np
import pytest

from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array
from relframe.testing.differences import carried_log_density, jacobians, normal_log_density

_FAR = 9.0  # Beyond 8.3, ``1 - cdf`` is zero in floating point.
_MANY = 10_000


class DistributionContract:
    """Give it the fixture ``distribution``."""

    @pytest.fixture
    def distribution(self) -> Distribution:
        """Such as ``rf.dist("gumbel", mean=1, std=0.2)``."""
        raise NotImplementedError("Give your subclass a fixture called 'distribution'.")

    def test_values_are_finite_and_within_the_support(self, distribution: Distribution) -> None:
        u = _points(distribution, _FAR)
        x = distribution.from_normal(u)
        low, high = distribution.support
        assert x.shape == u.shape
        assert np.isfinite(x).all(), "Compute the upper tail from the survival function."
        assert ((low <= x) & (x <= high)).all()
        if distribution.size is None:
            assert (np.diff(x) >= 0).all(), "A larger u must give a larger value."

    def test_to_normal_undoes_from_normal_in_both_tails(self, distribution: Distribution) -> None:
        u = _points(distribution, _FAR)
        x = distribution.from_normal(u.copy())
        back = distribution.to_normal(x)
        if distribution.atoms is not None:  # A value stands for a whole interval.
            assert np.isin(x, distribution.atoms).all()
            assert np.array_equal(distribution.from_normal(back), x)
            return
        # Near a bound, a float cannot tell some values of u apart. Only those are excused.
        with np.errstate(all="ignore"):
            above, below = (distribution.to_normal(x + k * np.spacing(x)) for k in (8, -8))
            blur = np.nan_to_num(np.abs(above - below), posinf=0)
        at_a_bound = np.isclose(x[..., None], distribution.support, rtol=1e-13, atol=1e-300)
        wrong = ~((np.abs(back - u) <= 1e-5 + blur) | at_a_bound.any(axis=-1))
        assert not wrong.any(), f"u = {u[wrong][0]:g} comes back as {back[wrong][0]:g}."

    def test_a_sample_does_not_depend_on_the_others(self, distribution: Distribution) -> None:
        u = _points(distribution, _FAR)
        alone = [distribution.from_normal(sample[None].copy())[0] for sample in u]
        assert np.array_equal(alone, distribution.from_normal(u)), (
            "The store finds a run by its exact inputs, so even the last bit must be the same."
        )

    def test_the_density_is_that_of_the_transform(self, distribution: Distribution) -> None:
        if distribution.atoms is not None:
            _check_masses(distribution, np.array(distribution.atoms))
            return
        u = _points(distribution, 2.5)
        expected = carried_log_density(u.reshape(len(u), -1), _slopes(distribution, u))
        found = distribution.log_density(distribution.from_normal(u))
        assert found.shape == (len(u),)
        assert found == pytest.approx(expected, abs=1e-3)

    def test_pull_back_is_the_chain_rule(self, distribution: Distribution) -> None:
        u = _points(distribution, 2.5)
        gradient = np.random.default_rng(2).uniform(1, 2, u.shape)
        if distribution.atoms is not None:
            assert not distribution.pull_back(u, gradient).any()
            return
        expected = np.einsum("no,noi->ni", gradient.reshape(len(u), -1), _slopes(distribution, u))
        assert distribution.pull_back(u, gradient) == pytest.approx(
            expected.reshape(u.shape), rel=1e-3, abs=1e-6 * np.abs(expected).max()
        )

    def test_the_stated_moments_are_true(self, distribution: Distribution) -> None:
        name, *stated = distribution.describe()
        assert name
        if distribution.size is None:
            found = _moments(distribution)
            for claim, value in zip(stated, found, strict=True):
                assert not math.isfinite(claim) or abs(claim - value) <= 2e-3 * found[1]

    def test_varied_scales_the_mean_and_the_cov(self, distribution: Distribution) -> None:
        varied = distribution.varied(1.02, 0.95)
        if varied is None or distribution.size is not None:
            pytest.skip("Only a scalar that offers sensitivities is checked.")
        if math.isinf(distribution.describe()[2]):
            medians = [one.from_normal(np.zeros(1))[0] for one in (distribution, varied)]
            assert abs(medians[1]) > abs(medians[0]) or medians[0] == 0
            return
        mean, std = _moments(distribution)
        found = _moments(varied)
        assert abs(found[0]) > abs(mean) or abs(mean) < 1e-6 * std
        # A truncated distribution is varied before the cut, which then takes some of it back.
        cuts = set(distribution.support) & set(varied.support) - {-math.inf, 0, math.inf}
        if not cuts:
            expected = (1.02 * mean, 1.02 * 0.95 * std)
            assert found == pytest.approx(expected, rel=0, abs=2e-3 * std)


def _check_masses(distribution: Distribution, atoms: Array) -> None:
    """A value's mass is that of its interval, and `to_normal` gives the interval's median."""
    from scipy.special import ndtr, ndtri

    x = atoms if distribution.size is None else np.repeat(atoms[:, None], distribution.size, 1)
    masses = np.exp(distribution.log_density(x) / (distribution.size or 1))
    shares = (np.arange(_MANY) + 0.5) / _MANY
    drawn = distribution.quantiles(ndtri(shares)).reshape(_MANY, -1)[:, 0]
    assert masses == pytest.approx([np.mean(drawn == atom) for atom in atoms], abs=2 / _MANY)
    below = ndtr(distribution.to_normal(x).reshape(len(x), -1)[:, 0])
    assert below == pytest.approx([masses[atoms < atom].sum() for atom in atoms] + masses / 2)


def _points(distribution: Distribution, reach: float) -> Array:
    if distribution.size is None:
        return np.linspace(-reach, reach, 72)
    directions = np.random.default_rng(1).standard_normal((36, distribution.size))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.linspace(-reach, reach, 36)[:, None] * directions


def _slopes(distribution: Distribution, u: Array) -> Array:
    rows = u.reshape(len(u), -1)
    return jacobians(
        lambda points: distribution.from_normal(points.reshape(u.shape)).reshape(rows.shape), rows
    )


def _moments(distribution: Distribution) -> tuple[float, float]:
    u = np.linspace(-_FAR, _FAR, 1801 if distribution.atoms is None else 10 * _MANY)
    weights = np.exp(normal_log_density(u[:, None]))
    x = distribution.from_normal(u)
    mean = float(np.average(x, weights=weights))
    return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))
