"""What a reviewer reads: no bare infinity, no fraction of a run, and which study it is."""

import html
import math
import re
from dataclasses import replace

import pandas as pd
import pytest

import relframe as rf
from relframe.cli.summary import print_summary
from relframe.report import records
from relframe.report.folder import page_of_result
from relframe.report.opening import of_result
from relframe.report.wording import UNKNOWN, estimate

BARE = re.compile(r"\b(inf|nan)\b|\N{INFINITY}|below 1(?![.\d])|below 1\.00e\+00", re.IGNORECASE)
EDGES = {
    (1e-3, 1e-4, 1e-2): ("1.00e-03", "1.00e-04 to 1.00e-02", "3.09"),
    (1e-3, 0.0, 1e-2): ("1.00e-03", "0 to 1.00e-02", "3.09"),
    (1e-3, 1e-4, 1.0): ("1.00e-03", "1.00e-04 to 1", "3.09"),
    (1e-3, 0.0, 1.0): ("1.00e-03", "0 to 1", "3.09"),
    (0.0, 0.0, 1e-2): ("below 1.00e-02", UNKNOWN, "above 2.33"),
    (0.0, 0.0, 1.0): ("unknown", UNKNOWN, "unknown"),
    (1.0, 0.9, 1.0): ("1", "9.00e-01 to 1", "below -1.28"),
    (1.0, 0.0, 1.0): ("1", "0 to 1", "unknown"),
}
TABLE = pd.DataFrame(list(EDGES), columns=["pf", "low", "high"])


def text_of(result, folder):
    page = page_of_result(result, folder)
    assert "could not be drawn" not in page
    return html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2]))


def summary_of(result, capsys):
    print_summary(result)
    return capsys.readouterr().out


@pytest.mark.parametrize(("numbers", "words"), EDGES.items())
def test_an_estimate_at_the_edge(numbers, words, result, capsys):
    assert estimate(*numbers) == words
    edge = replace(result, pf=numbers[0], interval=numbers[1:])
    for text in (str(of_result(edge).headlines), summary_of(edge, capsys)):
        assert words[0] in text and words[2] in text
        assert not BARE.search(text)


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((1e-4, 1e-2), "(2.33 to 3.72)"),
        ((0.0, 1e-2), "(interval above 2.33, as the interval of Pf reaches 0)"),
        ((1e-4, 1.0), "(interval below 3.72, as the interval of Pf reaches 1)"),
    ],
)
def test_an_open_interval_of_beta_says_why(interval, words, result, capsys):
    assert f"beta 3.09 {words}" in summary_of(replace(result, pf=1e-3, interval=interval), capsys)


def test_no_table_has_a_bare_infinity(result, tmp_path, capsys):
    odd = replace(
        result,
        modes=TABLE.rename(index="mode {}".format),
        pf_given=TABLE.assign(value=1.0, probability=0.125).set_axis(["fill"] * len(TABLE)),
        mechanisms=result.mechanisms.assign(value=math.inf, characteristic=math.nan),
        tables={
            "inputs": result.tables["inputs"].assign(std=math.inf),
            "levels": pd.DataFrame({"threshold": [math.inf, math.nan, -math.inf]}),
        },
    )
    page, summary = text_of(odd, tmp_path), summary_of(odd, capsys)
    assert not BARE.search(page + summary)
    assert summary.isascii()
    assert all(words in page for words in ("Read the median", "no limit", "even for a bound"))


def test_nor_has_a_sweep(tmp_path, capsys):
    table = TABLE.assign(width=range(len(TABLE)))[["width", *TABLE]]
    sweep = rf.Sweep(
        **{"constant": "width", "is_range": False, "method": "auto", "solver": "wall"},
        **{"seed": 1, "budget": 8, "calls": 8, "solver_runs": 8, "cache_hits": 0, "crashes": 0},
        curve=table,
        estimates=table.assign(runs=1),
        modes=table.assign(mode="sliding"),
        warnings=(),
    )
    for text in (text_of(sweep, tmp_path), summary_of(sweep, capsys)):
        assert text.count("above 2.33") == text.count("below -1.28") == 2
        assert not BARE.search(text)


def test_worths_in_runs_are_rounded_and_explained(result):
    details = {"effective_failures": 15.513, "testing_runs": 0.31, "sampled_runs": 59, "step": 0.25}
    facts = records.method_details(replace(result, details=details)).facts
    assert facts["Effective failures"].startswith("about 16: how many failed runs")
    assert facts["Testing runs"].startswith("less than 1: how many")
    assert facts["Sampled runs"].startswith("59: the runs")
    assert facts["Step"] == "0.25"


def test_the_page_says_which_study_it_answers(tmp_path):
    (tmp_path / "model.py").write_text("def run(x): return {'head': x['rain'] + x['level']}")
    (tmp_path / "dam.toml").write_text("""
        inputs = { rain = { dist = "normal", mean = 0, std = 1 }, level = 1203.456 }
        units = { level = "m" }
        failure = { when = "head > level + 1", target_beta = 3.8 }
        [model]
        adapter = "python"
        function = "model.py:run"
        returns = "outputs"
        environment = { LICENCE = "very-secret" }
    """)
    study = rf.load_study(tmp_path / "dam.toml")
    found = study.run(method="monte_carlo", budget=20, seed=77, report=False)
    text = " ".join(text_of(found, study.out).split())
    assert text.startswith("Failure probability From dam.toml. Failure condition: head > level + 1")
    for words in (
        "Constants level = 1203.456 m",
        "Solver Python function model.py:run",
        "Target Pf 7.23e-05, beta 3.80",
        "Method monte_carlo",
        "Seed 77",
        f"relframe {found.setup['versions']['relframe']}",
    ):
        assert words in text
    assert "very-secret" not in text


def test_a_model_that_judges_itself_has_a_condition_too(result, posterior):
    assert of_result(result).question == "Failure condition: the model's margin is 0 or less."
    assert "Fails when" not in records.repeating(posterior, {}).facts
