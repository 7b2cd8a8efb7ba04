"""The default method with a solver that crashes.

python benchmarks/crashes.py [ROW ...] [--seeds 20] [--first-seed 1] [--workers 1] [--each]

Most rows make a drawn series system crash, and compare it with the same study without crashes. A
crash has two readings, stable and failed. Each follows exactly from the drawn reference, since the
crashes are negligible, or depend on inputs of their own. Scattered crashes have one true reading.
"""

import argparse
import itertools
import shutil
import statistics
import tempfile
import threading
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

import relframe as rf
from relframe.plugin import Adapter, Crash
from relframe_benchmarks.drawn import draw
from relframe_benchmarks.drawn.sketch import noise
from relframe_benchmarks.harness import spread_over

KRATOS = Path(__file__).parents[1] / "examples" / "kratos"
FURTHER = {"v": rf.dist("normal", mean=0, std=1, size=2)}
COVER = {"cover": rf.dist("discrete", values=[1, 2, 3], probabilities=[0.6, 0.001, 0.399])}


def far(pf):
    """The score beyond which a hundredth of Pf lies."""
    return -ndtri(pf / 100)


def alone(pf, chance):
    """The readings, if crashes have this chance whether the structure fails or not."""
    return pf * (1 - chance), pf + chance * (1 - pf)


# For each row: further inputs; where it crashes, given the inputs, verdicts and Pf; the readings.
ROWS = {
    "impossible": ({}, lambda x, _, pf: x["u"][:, 0] > far(pf), lambda pf: (pf, pf)),
    "impossible-several": (
        {},
        lambda x, _, pf: (np.abs(x["u"][:, 0]) > far(pf)) | (x["u"][:, 1] < -far(pf)),
        lambda pf: (pf, pf),
    ),
    "impossible-rotated": (
        {},
        lambda x, _, pf: x["u"][:, :2] @ [0.8, -0.6] > far(pf),
        lambda pf: (pf, pf),
    ),
    "scattered": ({}, lambda x, *_: noise(x["u"]) < 0.03, lambda pf: (pf, pf)),
    "tenth-scattered": (
        {},
        lambda x, failed, _: failed & (noise(x["u"]) < 0.1),
        lambda pf: (0.9 * pf, pf),
    ),
    "tenth-in-one-piece": (
        FURTHER,
        lambda x, failed, _: failed & (x["v"][:, 0] > -ndtri(0.1)),
        lambda pf: (0.9 * pf, pf),
    ),
    "all": ({}, lambda x, failed, _: failed, lambda pf: (0, pf)),
    "likely-bound": (FURTHER, lambda x, *_: x["v"][:, 0] < -3, partial(alone, chance=ndtr(-3))),
    "likely-rotated": (
        FURTHER,
        lambda x, *_: x["v"] @ [0.6, 0.8] > 3,
        partial(alone, chance=ndtr(-3)),
    ),
    "likely-two-sided": (
        FURTHER,
        lambda x, *_: np.abs(x["v"] @ [0.6, 0.8]) > 3,
        partial(alone, chance=2 * ndtr(-3)),
    ),
    "discrete": (COVER, lambda x, *_: x["cover"] == 2, partial(alone, chance=0.001)),
}


def studied(drawn, further, crashes):
    function, returns, pf = drawn.problem.model.function, drawn.problem.returns, drawn.reference

    def model(x):
        told = function(x)
        return np.where(crashes(x, told if returns == "failed" else told <= 0, pf), np.nan, told)

    inputs = dict(drawn.problem.inputs.distributions) | further
    problem = rf.Problem(inputs, rf.Function(model, returns=returns, vectorized=True))
    return rf.estimate(problem, budget=drawn.budget, seed=drawn.seed)


@cache
def without_crashes(seed):
    return studied(draw(seed, "series"), {}, lambda *_: False)


def span(result):
    return result.interval[1] / result.interval[0] if result.interval[0] else np.inf


def said(result, kind):
    return next((text for text in getattr(result, kind) if text.code == "crashes"), "")


def on_a_drawn_problem(row, seed):
    (further, crashes, readings), drawn = ROWS[row], draw(seed, "series")
    try:
        result = studied(drawn, further, crashes)
    except rf.CrashError:
        return {"stopped": 1}
    (least, most), (low, top) = readings(drawn.reference), result.interval
    found = {
        "stopped": 0,
        "holds": low <= least and most <= top,
        "warns": bool(said(result, "warnings")),
        "crashed share": result.crashes / result.calls,
        "error": abs(result.pf / drawn.reference - 1),
        "span": span(result),
        "top over the failed reading": top / most,
        "text": said(result, "warnings") or said(result, "notes"),
    }
    if least == most:
        plain = without_crashes(seed)
        found["error without"] = abs(plain.pf / drawn.reference - 1)
        found["span without"] = span(plain)
    return found


class Licensed(Adapter):
    """Crashes from its attempt number `lost` on."""

    outputs = ("margin",)

    def __init__(self, lost):
        self.lost, self.attempts, self.lock = lost, [], threading.Lock()

    def fingerprint(self):
        return "1"

    def run(self, inputs, job):
        with self.lock:
            self.attempts.append(inputs["u"].tobytes())
            if len(self.attempts) > self.lost:
                raise Crash("no licence")
        time.sleep(0.01)
        return {"margin": 8 - inputs["u"].sum()}


def licence(seed, workers=4):
    def run(model, out):
        inputs = {"u": rf.dist("normal", mean=0, std=1, size=4)}
        problem = rf.Problem(inputs, model, failure="margin < 0")
        return rf.estimate(problem, budget=100, seed=seed, workers=workers, out=out, report=False)

    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as other:
        try:
            run(lost := Licensed(49), out)
            return {"stopped": 0}
        except rf.CrashError:
            resumed, whole = run(back := Licensed(np.inf), out), run(Licensed(np.inf), other)
    return {
        "stopped": 1,
        "rounds, with the control runs": len(set(lost.attempts[49:])) / workers,
        "runs made twice": len(set(lost.attempts[:49]) & set(back.attempts)),
        "same numbers": (resumed.pf, resumed.interval) == (whole.pf, whole.interval),
    }


def kratos(seed):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(shutil.copytree(KRATOS, Path(folder, "kratos")), "study.toml")
        file.write_text(file.read_text().replace("cov = 0.04", "cov = 0.12"))
        result = rf.load_study(file).run(seed=seed, workers=1, report=False)
    text = said(result, "warnings") or said(result, "notes")
    found = {"names poisson": "poisson above" in text, "pf": result.pf, "span": span(result)}
    return found | {"crashed share": result.crashes / result.calls, "text": text}


def one(row, seed):
    warnings.simplefilter("ignore")
    special = {"licence": licence, "kratos": kratos}
    return special[row](seed) if row in special else on_a_drawn_problem(row, seed)


def shown(found):
    return ", ".join(f"{name} {value:.3g}" for name, value in found.items() if name != "text")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=[*ROWS, "licence", "kratos"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="also print each study")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    shares = ("stopped", "holds", "warns", "same numbers", "names poisson")
    print(f"Shares of the studies ({', '.join(shares)}), and otherwise medians.")
    with spread_over(given.workers) as spread:
        for row in given.rows:
            studies = list(spread(partial(one, row), seeds))
            for seed, found in zip(seeds, studies, strict=True) if given.each else ():
                print(f"  seed {seed}: {shown(found)}\n    {found.get('text', '')}")
            summary = {
                name: (statistics.fmean if name in shares else statistics.median)(
                    [float(found[name]) for found in studies if name in found]
                )
                for name in dict.fromkeys(itertools.chain(*studies))
                if name != "text"
            }
            print(f"{row}: {shown(summary)}", flush=True)


if __name__ == "__main__":
    main()
