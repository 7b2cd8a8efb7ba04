from pathlib import Path

import pytest

import relframe as rf
from relframe.plugin import Crash, Job
from relframe.testing import AdapterContract

HERE = Path(__file__).parent


class TestToySolver(AdapterContract):
    @pytest.fixture
    def problem(self):
        return rf.load_study(HERE / "study.toml").problem

    @pytest.fixture
    def edited_model(self):
        command = ["python", "-B", "footing.py"]
        return rf.adapter("toy_solver", command=command, deck="footing.in", base_dir=HERE)

    def test_a_collapse_is_a_failure(self, problem, tmp_path):
        outputs = problem.model.run({"strength": 10, "pressure": 80}, Job(tmp_path))
        assert outputs == {"failed": True}

    def test_an_error_is_a_crash(self, problem, tmp_path):
        with pytest.raises(Crash, match="must be positive"):
            problem.model.run({"strength": -10, "pressure": 80}, Job(tmp_path))
