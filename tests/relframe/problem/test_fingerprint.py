import os
import subprocess
import sys

import pytest

SCRIPT = """
import dataclasses, typing
import numpy as np, scipy.stats
from relframe.problem.fingerprint import fingerprint_of

LIMIT = 3.0
TABLE = np.array([1.0, 2.0])
NOISE = scipy.stats.norm(0, 2)

class Beam:
    def __init__(self):
        self.depth = 0.41

    def stiffness(self):
        return 7.0 * Bolt().grip * ROCK.strength()

@dataclasses.dataclass(slots=True)
class Bolt:
    grip: float = 0.42

    def __post_init__(self):
        self.grip *= 0.43

class Rock(typing.NamedTuple):
    cohesion: float

    def strength(self):
        return 0.44 * self.cohesion

ROCK = Rock(9.0)

def helper(x):
    return x * 2 if x in {"a", "b", "c"} else Beam().stiffness()

def make(scale):
    def model(x, offset=0.25):
        return LIMIT - scale * helper(x["load"]) + TABLE[0] + offset + NOISE.mean()
    return model

helper.factor = 0.45
budget = 100
digest = fingerprint_of(make(1.5))
"""


def digest(script):
    namespace = {"__name__": "__main__"}
    exec(script, namespace)
    return namespace["digest"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("3.0", "3.1"),
        ("2.0]", "2.5]"),
        ("norm(0, 2)", "norm(1, 2)"),
        ("x * 2", "x * 3"),
        ("7.0", "8.0"),
        ("0.25", "0.5"),
        ("1.5", "1.6"),
        ("LIMIT -", "LIMIT +"),
        *((f"0.4{digit}", "0.6") for digit in range(1, 6)),
    ],
)
def test_whatever_the_model_reads_counts(old, new):
    assert digest(SCRIPT) != digest(SCRIPT.replace(old, new))


def test_the_rest_of_the_script_does_not():
    assert digest(SCRIPT) == digest("# A comment\n\n" + SCRIPT.replace("100", "200"))


def test_it_is_the_same_in_another_process():
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT + "print(digest)"],
        env={**os.environ, "PYTHONHASHSEED": "7"},
        text=True,
    )
    assert printed.strip() == digest(SCRIPT)


MODULES = {
    "site_loads.py": "import site_units\ndef load(): return site_units.scale()",
    "site_units.py": "def scale(): return 11",
    "site_settings.py": "LIMIT = None",
    "site_rock/__init__.py": "",
    "site_rock/strength.py": "def strength(): return 12",
    "site_bolts/grip.py": "def grip(): return 13",
    "site_late.py": "def late(): return 14",
    "script.py": """
import site_bolts.grip, site_loads, site_rock.strength, site_settings
from relframe.problem.fingerprint import fingerprint_of

site_settings.LIMIT = 15

def model(x):
    from site_late import late
    rock = site_rock.strength.strength() + site_bolts.grip.grip()
    return rock + late() + site_settings.LIMIT - site_loads.load()

before = fingerprint_of(model)
model({})
assert fingerprint_of(model) == before
""",
}


@pytest.mark.parametrize("number", ["11", "12", "13", "14", "15"])
def test_the_users_other_modules_count(tmp_path, monkeypatch, number):
    def digest_with(new, folder):
        for name, text in MODULES.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text.replace(number, new))
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            namespace = {"__name__": "__main__"}
            try:
                exec((folder / "script.py").read_text(), namespace)
            finally:
                for name in [name for name in sys.modules if name.startswith("site_")]:
                    del sys.modules[name]
        return namespace["before"]

    first = digest_with(number, tmp_path / "first")
    assert digest_with(number, tmp_path / "moved") == first
    assert digest_with("99", tmp_path / "edited") != first
