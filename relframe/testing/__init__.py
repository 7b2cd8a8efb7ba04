"""Contract tests for plugins. Subclass one in a test file, and give it the fixture it names."""

import pytest

# Before the imports, so that a failed assertion shows its values.
pytest.register_assert_rewrite(
    *(
        f"{__name__}.{module}"
        for module in ("adapters", "distributions", "families", "methods", "samplers", "updating")
    )
)

from relframe.testing.adapters import AdapterContract  # noqa: E402
from relframe.testing.distributions import DistributionContract  # noqa: E402
from relframe.testing.families import FamilyContract  # noqa: E402
from relframe.testing.samplers import SamplerContract  # noqa: E402
from relframe.testing.updating import UpdatingContract  # noqa: E402

__all__ = [
    "AdapterContract",
    "DistributionContract",
    "FamilyContract",
    "SamplerContract",
    "UpdatingContract",
]
