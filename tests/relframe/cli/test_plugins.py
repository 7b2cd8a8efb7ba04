import os

CLASH = """
import relframe

@relframe.hookimpl
def relframe_register_distributions(register):
    register("normal", dict)

@relframe.hookimpl
def relframe_register_samplers(register):
    register("lazy", "no_such_module:Lazy")
"""


def test_a_studys_own_plugins_are_listed_beside_the_installed_ones(relframe, study):
    done = relframe("plugins", study())
    assert done.exit_code == 0
    assert "mine.py sampler count adapter beam" in " ".join(done.stdout.split())
    assert "lognormal" in done.stdout


def test_broken_plugins_and_clashes_are_reported(start, tmp_path):
    (tmp_path / "rival.py").write_text(CLASH)
    (tmp_path / "wreck.py").write_text("raise RuntimeError('out of order')")
    package = tmp_path / "strangers-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: strangers\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[relframe]\nrival = rival\nwreck = wreck\n")
    process = start("plugins", env={**os.environ, "PYTHONPATH": str(tmp_path)})
    stdout, stderr = process.communicate(timeout=120)
    assert process.returncode == 2
    assert "wreck: broken, and skipped. RuntimeError: out of order" in stdout
    assert "'lazy' of the plugin 'rival' cannot be loaded" in stdout
    assert "'rival'" in stderr
    assert "'relframe_probability'" in stderr
