import gc
import os
import runpy
import signal
import tempfile
from pathlib import Path

# The tests run side by side, and many start processes: threaded BLAS would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path_factory, monkeypatch):
    """Default output folders land here, not in the checkout."""
    # `mktemp` would list all earlier ones, to number this one.
    monkeypatch.chdir(tempfile.mkdtemp(prefix="cwd-", dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def _forget_plugins():
    """Plugins that a test registers do not reach the next one."""
    from relframe.contracts.registry import registry

    before = {name for name, _ in registry().manager.list_name_plugin()}
    yield
    for name, _ in registry().manager.list_name_plugin():
        if name not in before:
            registry().remove(name)


def pytest_configure(config):
    config.addinivalue_line("markers", "report: runs in this process write report.html")
    # A shell starts a background job with Ctrl-C ignored, and the runs that tests interrupt would
    # inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP"):  # And nohup does the same with a hang-up.
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
    # The slow tests stand together, so a worker that has finished takes over the other's.
    if getattr(config.option, "dist", None) == "load":
        config.option.dist = "worksteal"
    # The libraries and the tests stay loaded, and each search of them for garbage takes long.
    gc.set_threshold(10_000, 10, 50)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _no_report_unless_marked(request, monkeypatch):
    """Drawing one takes longer than most tests."""
    if not request.node.get_closest_marker("report"):
        monkeypatch.setattr("relframe.analysis.output._write_report", lambda result, folder: None)


@pytest.fixture
def served(tmp_path):
    """A study of a solver that stays open. See persistent_solver.py."""
    return runpy.run_path(str(Path(__file__).with_name("persistent_solver.py")))["Site"](tmp_path)


@pytest.fixture
def copy_example():
    """Copies an example, or all of them, without the results that running it has left there."""
    from relframe.cli.example_files import files_of

    def copy(name="", to="."):
        for file, content in files_of(Path(__file__).parents[1] / "examples" / name).items():
            Path(to, file).parent.mkdir(parents=True, exist_ok=True)
            Path(to, file).write_bytes(content)
        return Path(to)

    return copy
