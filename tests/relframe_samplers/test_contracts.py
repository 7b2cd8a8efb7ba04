from functools import partial

import pytest

from relframe.contracts.registry import registry
from relframe.testing import SamplerContract, UpdatingContract
from relframe_samplers.updating.bus import BUS

UPDATING = ["abus", "bus", "rejection"]
# These fit a surrogate between batches, which costs more than the calls do.
SLOW = ["auto", "guided"]
OTHERS = [
    entry.name
    for entry in registry().entries
    if (entry.kind, entry.plugin) == ("sampler", "relframe_samplers")
    and entry.name not in UPDATING + SLOW
]


class TestSamplers(SamplerContract):
    budget = 3000

    @pytest.fixture(params=OTHERS)
    def method(self, request):
        return request.param


class TestSamplersWithASurrogate(SamplerContract):
    budget = 120

    @pytest.fixture
    def method(self):
        return "auto"  # On the contract's problems it runs `guided`.

    def test_a_plain_model_is_answered_with_intervals_that_hold(self, method):
        self.budget = 48  # It takes some tens of studies.
        super().test_a_plain_model_is_answered_with_intervals_that_hold(method)


class TestUpdatingMethods(UpdatingContract):
    @pytest.fixture(params=UPDATING)
    def method(self, request):
        return partial(BUS, max_log_likelihood=0) if request.param == "bus" else request.param
