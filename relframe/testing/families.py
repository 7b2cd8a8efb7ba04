"""The contract of a family."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytest

from relframe.contracts.probability import BoundFamily, Family
from relframe.contracts.registry import dist
from relframe.contracts.sampler import Array
from relframe.problem.inputs import Inputs
from relframe.testing.differences import carried_log_density, jacobians, normal_log_density

_LEVELS = np.array([0.0, 0.1, 0.4, 0.8])


class FamilyContract:
    """Give it the fixture ``family``, and ``inputs`` if the family needs others than these."""

    @pytest.fixture
    def family(self) -> Family:
        """Such as ``rf.family("strength_reduction", inputs=["strength"])``."""
        raise NotImplementedError("Give your subclass a fixture called 'family'.")

    @pytest.fixture
    def inputs(self) -> Mapping[str, Any]:
        return {
            "load": dist("gumbel", mean=10, std=2),
            "span": 6.0,
            "strength": dist("lognormal", mean=30, cov=0.2),
            "noise": dist("normal", mean=0, std=1, size=2),
        }

    def test_level_zero_is_the_real_problem(
        self, family: Family, inputs: Mapping[str, Any]
    ) -> None:
        bound, z = _bound(family, inputs)
        assert bound.label
        assert bound.to_level(z.copy(), 0.0) == pytest.approx(z, abs=1e-7)
        assert bound.log_ratio(z, np.zeros(1)) == pytest.approx(0, abs=1e-7)

    def test_other_levels_differ_and_can_be_undone(
        self, family: Family, inputs: Mapping[str, Any]
    ) -> None:
        bound, z = _bound(family, inputs)
        for level in _LEVELS[1:]:
            u = bound.to_level(z.copy(), level)
            assert not np.allclose(u, z)
            assert bound.from_level(u, level) == pytest.approx(z, abs=1e-6)

    def test_each_point_may_have_its_own_level(
        self, family: Family, inputs: Mapping[str, Any]
    ) -> None:
        bound, z = _bound(family, inputs)
        levels = np.resize(_LEVELS, len(z))
        u = np.array([bound.to_level(z.copy(), level)[row] for row, level in enumerate(levels)])
        assert bound.to_level(z.copy(), levels) == pytest.approx(u, abs=1e-9)
        assert bound.from_level(u, levels) == pytest.approx(z, abs=1e-6)

    def test_log_ratio_is_the_density_of_to_level(
        self, family: Family, inputs: Mapping[str, Any]
    ) -> None:
        bound, z = _bound(family, inputs)
        for column, level in enumerate(_LEVELS):

            def carry(points: Array, level: float = level) -> Array:
                return bound.to_level(points.copy(), level)

            u = carry(z)
            expected = carried_log_density(z, jacobians(carry, z)) - normal_log_density(u)
            found = bound.log_ratio(u, _LEVELS)
            assert found.shape == (len(z), len(_LEVELS))
            assert found[:, column] == pytest.approx(expected, abs=1e-3), (
                "Samplers weigh their points by log_ratio, so Pf would be wrong."
            )

    def test_the_points_are_left_as_they_were(
        self, family: Family, inputs: Mapping[str, Any]
    ) -> None:
        bound, z = _bound(family, inputs)
        for method in (bound.to_level, bound.from_level, bound.log_ratio):
            given = z.copy()
            method(given, np.full(len(z), 0.4))
            assert np.array_equal(given, z), f"{method.__name__} writes into the sampler's array."


def _bound(family: Family, inputs: Mapping[str, Any]) -> tuple[BoundFamily, Array]:
    joint = Inputs(inputs)
    return family.bind(joint), np.random.default_rng(1).standard_normal((13, joint.dimension))
