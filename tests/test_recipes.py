"""The answers of docs/recipes.md, against closed forms and quadrature.

All inputs are lognormal, so the log of the factor of safety is normal.
"""

import os
import runpy
import venv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import relframe as rf

PAGE = Path(__file__).parents[1] / "docs/recipes.md"
TOLERANCE = 1.3  # A factor. The answers err by a few per cent at most.
Z = np.linspace(-8, 8, 401)  # The nodes of the quadrature, and their probabilities.
MASSES = norm.pdf(Z) * (Z[1] - Z[0])


def log_of(mean, cov):
    """The mean and the variance of a lognormal's log."""
    variance = np.log1p(cov**2)
    return np.log(mean) - variance / 2, variance


WEIGHT, THICKNESS, HEAD = log_of(18 / 9.81, 0.05), log_of(3, 0.15), log_of(2.5, 0.15)


def pf(thickness=THICKNESS, head=HEAD, factor=(0, 0)):
    mean = WEIGHT[0] + thickness[0] + factor[0] - head[0]
    return norm.cdf(-mean / np.sqrt(WEIGHT[1] + thickness[1] + factor[1] + head[1]))


def above(nodes, limit):
    """The share of each node's cell that lies above the limit."""
    return (0.5 + (nodes - limit) / (nodes[1] - nodes[0])).clip(0, 1)


def pf_after(survival):
    """`survival` gives the chance of the past, from the log of the head that lifts the cover."""
    critical = WEIGHT[0] + THICKNESS[0] + np.sqrt(WEIGHT[1] + THICKNESS[1]) * Z
    failing = norm.sf(critical, HEAD[0], np.sqrt(HEAD[1]))
    return np.average(failing, weights=MASSES * survival(critical))


def pf_of_a_row(sections, correlation):
    """An exponential correlation along a line is a Markov chain, integrated section by section."""
    step = norm.pdf(Z, correlation * Z[:, None], np.sqrt(1 - correlation**2))
    step /= step.sum(axis=1, keepdims=True)
    # For each weight and head, the score of the thickness below which a section fails.
    limits = HEAD[0] - WEIGHT[0] - THICKNESS[0] + np.sqrt(HEAD[1] + WEIGHT[1]) * Z
    holds = above(Z, limits[:, None] / np.sqrt(THICKNESS[1]))
    standing = MASSES * holds
    for _ in range(sections - 1):
        standing = standing @ step * holds
    return MASSES @ (1 - standing.sum(axis=1))


def install_the_solver():
    """In an environment of its own, so that relframe's Python cannot import it."""
    venv.create("solver-env", symlinks=True)
    packages = next(Path("solver-env").glob("lib/*/site-packages"))
    (packages / "geosolver.py").write_text("def uplift(w, t, h):\n    return w * t / (9.81 * h)\n")


def comparisons(names):
    """For each answer: what the page found, and the true value."""
    covers = np.array([pf(log_of(mean, 0.15)) for mean in (2.4, 3.0)])
    flood = pf_after(lambda critical: above(critical, np.log(3.8)))
    aged = pf_after(lambda critical: norm.cdf(critical, HEAD[0], np.sqrt(HEAD[1])) ** 50)
    curve = names["fragility"].curve
    required = brentq(lambda known: pf((np.log(known), 0)) - norm.sf(3.8), 2, 3)
    thinner = norm.cdf(np.log(required), THICKNESS[0], np.sqrt(THICKNESS[1]))
    raised = np.log(np.exp(THICKNESS[0] + np.sqrt(THICKNESS[1]) * Z) + 0.5)
    options = [MASSES @ pf((raised, 0)), pf(head=log_of(0.75 * 2.5, 0.15))]
    return {
        "model factor": (names["uncertain"].pf, pf(factor=log_of(1, 0.1))),
        "scenarios": (names["scenarios"].pf, covers @ [0.1, 0.9]),
        "each scenario": (names["scenarios"].pf_given["pf"], covers),
        "before the flood": (names["proven"].prior_pf, pf()),
        "after the flood": (names["proven"].pf, flood),
        "year 51": (names["aged"].pf, aged),
        "fragility": (curve["pf"], pf(head=(np.log(curve["head"]), 0))),
        "length effect": (names["reach"].pf, pf_of_a_row(11, np.exp(-50 / 300))),
        "a boring in vain": (1 - names["chance"], thinner),
        "alternatives": (names["options"].curve["pf"], options),
        "fine mesh": (names["fine"].pf, pf(factor=(np.log(1.01), 0))),
        "coarse mesh": (names["fine"].cheap_pf, pf(factor=(np.log(1.1), 0))),
        "own Python": (rf.Result.load("uplift").pf, pf()),
    }


@pytest.mark.skipif(os.name == "nt", reason="The page names the other Python by its POSIX path.")
def test_each_recipe_gives_the_true_answer(monkeypatch):
    install_the_solver()
    run_page = runpy.run_path(str(Path(__file__).with_name("test_docs.py")))["run_page"]
    names = run_page(PAGE, monkeypatch)

    wrong = {
        name: (found, true)
        for name, (found, true) in comparisons(names).items()
        if not np.all(np.abs(np.log(np.divide(found, true))) < np.log(TOLERANCE))
    }
    assert wrong == {}
    assert names["fine"].cheap_pf < names["fine"].interval[0]
