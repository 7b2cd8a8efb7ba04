import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np, scipy.stats
from relframe.fingerprint import fingerprint_of

LIMIT = 3.0
TABLE = np.array([1.0, 2.0])
NOISE = scipy.stats.norm(0, 2)

class Beam:
    def stiffness(self):
        return 7.0

def helper(x):
    return x * 2 if x in {"a", "b", "c"} else Beam().stiffness()

def make(scale):
    def model(x, offset=0.25):
        return LIMIT - scale * helper(x["load"]) + TABLE[0] + offset + NOISE.mean()
    return model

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
