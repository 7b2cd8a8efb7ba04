import json

import numpy as np

from relframe.external import Convergence, ConvergenceRule, Reading
from relframe.plugin import Outcome


def run(rule, reports):
    convergence = Convergence(rule)
    verdict = next(filter(None, (convergence.verdict(*report) for report in reports)))
    return verdict | {"sag": verdict["steps"] / 10}


def test_a_run_that_is_read_anew_is_what_the_solver_would_give():
    rng, settled = np.random.default_rng(1), 0

    def any_rule():
        return ConvergenceRule(
            tolerance=rng.choice([1e-5, 1e-3]).item(),
            first_check=rng.choice([10, 10, 20, 25]).item(),
            check_every=rng.choice([5, 10, 10, 20]).item(),
            stall_from=rng.choice([40, 100]).item(),
            max_steps=rng.choice([100, 133, 200]).item(),
            stall=rng.choice(["trend", "step"]).item(),
        )

    for _ in range(400):
        steps = np.arange(0, 220, rng.choice([1, 5, 7]))
        ratios = np.exp(rng.normal(-steps * rng.uniform(0, 0.15), rng.choice([0.01, 2])))
        reports = list(zip(steps.tolist(), ratios.tolist(), strict=True))
        before, now = (Reading({"sag": "as ever"}, any_rule()) for _ in range(2))
        stored = json.loads(json.dumps(before.split("").reading))
        if reread := now.reread(Outcome(run(before.rule, reports)), stored):
            afresh = run(now.rule, reports)
            assert reread.outputs in (afresh, afresh | {"sag": None})
            settled += 1
    assert 80 < settled < 320


def test_a_collapse_without_a_history_stands_unless_a_check_could_come_first():
    stored = Reading({"sag": ""}, ConvergenceRule()).split("").reading
    collapse = Outcome({"failed": True})

    def reread(**rule):
        return Reading({"sag": "", "tilt": ""}, ConvergenceRule(**rule)).reread(collapse, stored)

    assert reread(max_steps=200_000) == reread(tolerance=1e-6) == reread() == collapse
    assert reread(tolerance=1e-4) is reread(check_every=500) is reread(max_steps=50_500) is None
