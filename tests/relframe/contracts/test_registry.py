import subprocess
import sys

import pytest

import relframe as rf
from relframe.contracts.registry import Registry, registry
from relframe.plugin import Estimate, Sampler

PLUGIN = """
import relframe

@relframe.hookimpl
def relframe_register_samplers(register):
    register({name!r}, dict)
"""


def install(folder, package, source):
    (folder / f"{package}.py").write_text(source)
    info = folder / f"{package}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[relframe]\n{package} = {package}\n")


def loaded(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    fresh = Registry()
    fresh.load_installed()
    return fresh


@pytest.mark.parametrize(
    ("package", "source", "why"),
    [
        ("bad_import", "import no_such_module", "no_such_module"),
        ("bad_exit", "raise SystemExit(3)", "SystemExit"),
        ("bad_hook", PLUGIN.format(name="x").replace("samplers", "smaplers"), "smaplers"),
        ("bad_argument", PLUGIN.format(name="x").replace("(register)", "(add)"), "add"),
        ("bad_body", PLUGIN.format(name="half") + "    1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_is_reported_and_skipped(tmp_path, monkeypatch, package, source, why):
    install(tmp_path, package, source)
    with pytest.warns(UserWarning, match=f"'{package}' is broken"):
        found = loaded(tmp_path, monkeypatch)
    assert why in found.broken[package]
    assert found.names("sampler") == registry().names("sampler")


def test_two_plugins_with_one_name_are_both_named(tmp_path, monkeypatch):
    install(tmp_path, "first_claim", PLUGIN.format(name="mine"))
    install(tmp_path, "second_claim", PLUGIN.format(name="mine"))
    with pytest.raises(rf.InputError, match=r"(?=.*first_claim)(?=.*second_claim)"):
        loaded(tmp_path, monkeypatch).factory("sampler", "mine")


class Fixed(Sampler):
    def __init__(self, chains: int = 2, shares: list[float] | None = None):
        self.chains = chains

    def run(self, task):
        return Estimate(pf=0.5, interval=(0.0, 1.0), details={"chains": self.chains})


class FixedPlugin:
    @rf.hookimpl
    def relframe_register_samplers(self, register):
        register("fixed", Fixed)


@pytest.fixture
def problem():
    rf.register_plugin(FixedPlugin())
    return rf.Problem({"x": rf.dist("normal", mean=0, std=1)}, rf.Function(lambda x: x["x"]))


def test_a_plugin_can_be_registered_without_packaging_and_again(problem):
    rf.register_plugin(FixedPlugin())
    assert rf.estimate(problem, "fixed", chains=5.0).details == {"chains": 5}


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("fixt", {}, "Did you mean 'fixed'"),
        ("fixed", {"chain": 3}, "Did you mean 'chains'"),
        ("fixed", {"chains": "many"}, "'chains' is 'many'"),
        ("fixed", {"chains": True}, "must be a number"),
        ("fixed", {"shares": [0.5, "x"]}, "'shares.1' is 'x'"),
        (Fixed(), {"chains": 3}, "Unused options: chains"),
    ],
)
def test_wrong_names_and_options_are_explained(problem, method, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.estimate(problem, method, **options)


def test_every_built_in_name_loads():
    assert not registry().broken
    for entry in registry().entries:
        assert callable(registry().factory(entry.kind, entry.name))


def test_nothing_heavy_loads_with_the_package_or_its_plugins():
    code = "import sys, relframe.contracts.registry as r; r.registry(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy", "matplotlib", "numba", "dask", "pydantic"} & set(modules)
