import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from relframe_flac3d_stub import __version__, machine_code
from relframe_flac3d_stub.session import Session

STUB = [sys.executable, "-m", "relframe_flac3d_stub"]
WRAPPER = """program directory input
program call 'tunnel.dat'
fish define report
    io.out('MARK ' + string(global.step) + ' ' + string(zone.mech.ratio.avg))
end
model cycle 500
[report]
"""


@pytest.fixture
def job(tmp_path, tunnel_folder, tunnel_text):
    shutil.copy(tunnel_folder / "tunnel.f3grid", tmp_path)
    (tmp_path / "tunnel.dat").write_text(tunnel_text())
    (tmp_path / "run.dat").write_text(WRAPPER + "program quit\n")
    return tmp_path


def finish(folder, command=STUB, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(
        [*command, "run.dat"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )


@contextmanager
def running(folder, command=STUB):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "run.dat"], cwd=folder, env=environment, **pipes) as process:
        deadline = threading.Timer(300, process.kill)
        deadline.start()
        try:
            yield process
        finally:
            deadline.cancel()
            process.kill()


def read_until(process, text):
    lines = []
    for line in process.stdout:
        lines.append(line)
        if text in line:
            return "".join(lines)
    pytest.fail(f"No {text!r} in {lines}")


def assert_waits_at_prompt(process):
    assert process.stdout.read(7) == "flac3d>"
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.3)


def test_console_and_session_agree_exactly(job, tunnel_text):
    session = Session(job)
    session.run(tunnel_text())
    ratio = session.cycle(500)
    done = finish(job, [*STUB, "call"], PYTHONPROFILEIMPORTTIME=1)
    assert done.returncode == 0
    assert done.stdout.startswith(f"FLAC3D stub {__version__} ")
    assert f"flac3d>[report]\nMARK 500 {ratio!r}\n" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"numba", "relframe"}


def test_it_waits_at_the_end_of_the_file(job):
    (job / "run.dat").write_text(WRAPPER)
    with running(job) as process:
        read_until(process, "MARK 500")
        assert_waits_at_prompt(process)


def test_output_arrives_while_it_cycles(job):
    (job / "run.dat").write_text(WRAPPER + "model cycle 1000000000\n")
    with running(job) as process:
        read_until(process, "MARK 500")
        assert process.poll() is None


def test_an_error_abandons_the_file_and_waits(job):
    (job / "tunnel.dat").write_text("model new\nzone explode\n")
    with running(job) as process:
        output = read_until(process, "run.dat.")
        assert "\n*** Bad conversion of parameter number 2 (explode).\n" in output
        assert f"    While processing line 2 of source {job / 'tunnel.dat'}.\n" in output
        assert_waits_at_prompt(process)


def test_missing_numba_names_the_extra(job):
    script = "import sys; sys.modules['numba'] = None; import relframe_flac3d_stub.__main__"
    with running(job, [sys.executable, "-c", script]) as process:
        assert "relframe[stub]" in read_until(process, "*** ")


def test_a_damaged_cache_is_replaced(job):
    machine_code.load_cycle()
    cache = job / "cache"
    cache.mkdir()
    for folder in machine_code._cache_folders():
        for path in folder.glob("kernel-*.bin"):
            (cache / path.name).write_bytes(path.read_bytes()[:1000])
    names = set(cache.iterdir())
    assert "MARK 500" in finish(job, FLAC3D_STUB_CACHE=cache).stdout
    assert set(cache.iterdir()) == names
    assert sum(machine_code._read(path) is not None for path in cache.iterdir()) == 1


def test_a_cache_that_cannot_be_written_is_passed_over(tmp_path):
    (tmp_path / "file").touch()
    assert not machine_code._write(tmp_path / "file" / "kernel.bin", b"code")
