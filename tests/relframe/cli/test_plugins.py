import os

import numpy as np
import pytest

import relframe as rf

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


def test_what_only_serves_the_core_is_not_offered_but_still_runs(relframe):
    assert "nataf" not in relframe("plugins").stdout
    with pytest.raises(rf.InputError) as refusal:
        rf.dist("natav")
    assert "nataf" not in str(refusal.value)
    inputs = dict.fromkeys("ab", rf.dist("normal", mean=0, std=1))
    assert rf.dist("nataf", inputs=inputs, matrix=np.eye(2), kind="rank").size == 2


def test_a_bug_in_a_users_sampler_is_told_by_its_place(relframe, study):
    path = study()
    plugin = path.with_name("mine.py")
    lines = plugin.read_text().replace("standard_normal(", "standard_normol(").splitlines()
    plugin.write_text("\n".join(lines))
    done = relframe("run", path, "--method", "count")
    line = next(number for number, text in enumerate(lines, 1) if "normol" in text)
    assert done.exit_code == 1
    assert f"mine.py, line {line}, in run: AttributeError" in done.stderr
    assert "Traceback" not in done.stderr
