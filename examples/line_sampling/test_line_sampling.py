import pytest

from relframe.testing import SamplerContract


class TestLineSampling(SamplerContract):
    @pytest.fixture
    def method(self):
        return "line_sampling"
