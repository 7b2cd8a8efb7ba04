"""The section on the two models."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relframe.report.cheap import two_models


def with_pairs(result, returns, cheap, main):
    about = {"solver": "coarse", "constants": {"size": 2}, "returns": returns}
    about |= {"interval": [1e-7, 3e-7], "calls_without": result.calls + 250}
    tables = {"cheap_model": pd.DataFrame({"cheap": cheap, "main": main})}
    return replace(result, cheap_pf=2e-7, cheap_calls=1200, cheap_model=about, tables=tables)


def test_it_shows_both_answers_the_saving_and_every_pair(result):
    cheap, main = [-np.inf, 0.1, 0.2, 0.3, 0.4, 900], [-1, -0.2, -0.1, 0.1, 0.2, 7]
    section = two_models(with_pairs(result, "margin", cheap, main))
    assert section.table.rows[1] == ["Cheap", "2.00e-07", "1.00e-07 to 3.00e-07", "5.07", "1,200"]
    assert section.facts["Main runs saved"] == "about 250, or more"
    assert section.facts["Of 6 runs with both"].startswith("1 failed in both, 2 in the main model")
    stable, failed = (line.get_xdata() for line in section.draw().axes[0].lines[:2])
    assert (list(stable), list(failed)) == ([0.3, 0.4, 0.8], [-0.8, 0.1, 0.2])


def test_verdicts_stay_on_their_sides(result):
    axes = two_models(with_pairs(result, "failed", [-1, 1, 1], [-1, -2, 3])).draw().axes[0]
    assert list(np.sign(axes.lines[1].get_xdata())) == [-1, 1]


def test_there_may_be_no_pairs_or_no_cheap_model(result):
    assert two_models(with_pairs(result, "margin", [], [])).draw is None
    assert two_models(result) is None
