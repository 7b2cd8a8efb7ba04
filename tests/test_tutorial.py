"""docs/tutorial.md, followed from its first command to its last.

Another processor gives other digits, so the page's estimates are compared by their intervals.
"""

import re
import runpy
from pathlib import Path

import pytest

pytest.importorskip("xslope")

ROOT = Path(__file__).parents[1]
INTERVAL = re.compile(r"95 % interval +([\d.e-]+) to ([\d.e-]+)")


def interval(text):
    return [float(end) for end in INTERVAL.search(text).groups()]


def line(start, text):
    return re.search(rf"^{start} .*", text, re.M)[0]


def test_the_commands_print_what_the_page_says(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    follow = runpy.run_path(str(ROOT / "benchmarks/pictures/steps.py"))["follow"]
    _, check, *runs = follow("--workers", "1")  # Each worker would import xslope.
    decided, first, drained, deeper, _, final = runs

    assert line("c_clay", check.quoted) in check.printed
    assert re.search(r"fos = \d\.\d\d", check.quoted)[0] in check.printed
    for step in runs:
        (low, high), (quoted_low, quoted_high) = interval(step.printed), interval(step.quoted)
        assert low < quoted_high and quoted_low < high, step.printed
    for step in runs[2:]:
        assert line("Calls", step.quoted) in step.printed
    made = int(line("Calls", decided.printed).split()[1])
    assert f"100 of 100 (solver runs {100 - made}, cache hits {made})" in first.printed
    for step in (decided, first, final):
        assert line("Verdict", step.quoted) in step.printed
    assert "Warning" not in first.printed
    near, far = (high / low for low, high in (interval(s.printed) for s in (drained, deeper)))
    assert near < far
