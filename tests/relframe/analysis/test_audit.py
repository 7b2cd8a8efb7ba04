import json
import math
import sys
from dataclasses import dataclass, replace
from statistics import NormalDist

import pytest

import relframe as rf
from relframe.cli.summary import print_summary
from relframe.external import ConvergenceRule
from relframe.plugin import Adapter, Crash, Estimate, PersistentAdapter, Sampler

# Between 0 and `late` the ratio rests on a plateau, and then falls. Above, it never does.
SOLVER = """
import sys
x, late = float(sys.argv[1]), float(sys.argv[2])
with open(sys.argv[3], "a") as starts:
    starts.write(".")
for step in range(1000, 100001, 1000):
    print("sag", x, "step", step, "ratio", 1e-9 if x < 0 or (x < late and step > 60000) else 1e-3)
"""
STUDY = """
[inputs]
x = { dist = "normal", mean = 0, std = 1 }
[model]
adapter = "command"
command = ['PYTHON', "-S", "solver.py", "{{ x }}", "99", 'STARTS']
files = ["solver.py"]
outputs.sag = { regex = 'sag (\\S+)' }
convergence.regex = 'step (\\d+) ratio (\\S+)'
[failure]
when = "failed or sag > 50"
[sampler]
method = "monte_carlo"
budget = 10
seed = 1
[run]
workers = 2
audit = 2
"""
RUNS = []


@dataclass
class Plateau(Adapter):
    late: float
    rule: ConvergenceRule = ConvergenceRule()  # noqa: RUF009
    crashes_late: bool = False
    external = False

    def fingerprint(self):
        return f"{self.late} {self.rule}"

    def in_full(self, outputs):
        rule = self.rule.in_full(outputs)
        return rule and replace(self, rule=rule)

    def run(self, inputs, job):
        x = inputs["x"]
        RUNS.append((x, self.rule.stall_from))
        level = 1e-3 * math.exp(-x)
        history = [
            [step, 0.0 if x < 0 or (x < self.late and step > 60_000) else level]
            for step in range(5_000, 100_001, 1_000)
        ]
        verdict = self.rule.judge(history)
        if self.crashes_late and verdict["steps"] > 50_000:
            raise Crash("out of time")
        return verdict | {"sag": x}


def estimated(model, method="monte_carlo", failure="failed", mean=0, **keywords):
    RUNS.clear()
    problem = rf.Problem({"x": rf.dist("normal", mean=mean, std=1)}, model, failure=failure)
    return rf.estimate(problem, method, **{"budget": 200, "seed": 1, "report": False, **keywords})


def audited():
    return [x for x, stall_from in RUNS if stall_from == 100_000]


def codes(caveats):
    return [caveat.code for caveat in caveats if "audit" in caveat.code]


def test_a_rule_that_suits_leaves_the_estimate_as_it_is():
    plain = estimated(Plateau(0), audit=0)
    assert plain.audit is None and not audited()
    result = estimated(Plateau(0))
    assert (result.pf, result.interval) == (plain.pf, plain.interval)
    assert (result.calls, result.solver_runs, len(result.runs), len(RUNS)) == (200, 200, 200, 205)
    assert (result.audit["audited"], result.audit["overturned"]) == (5, 0)
    assert (result.audit["steps"], result.audit["pf"]) == (500_000, result.pf)
    assert (codes(result.notes), codes(result.warnings)) == (["audit"], [])


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "awh"])
def test_overturned_runs_widen_the_interval_to_hold_the_truth(method):
    keywords = {"mean": -1, "budget": 300}
    truth = NormalDist().cdf(-6)
    assert estimated(Plateau(5), method, audit=0, **keywords).interval[0] > truth
    result = estimated(Plateau(5), method, **keywords)
    assert result.interval[0] < truth < result.interval[1]
    assert result.audit["overturned"] == result.audit["audited"] == 5
    assert codes(result.warnings) == ["audit_overturned"]


class Weighing(Sampler):
    def __init__(self, weighs=True):
        self.weighs = weighs

    def run(self, task):
        points = [[0.5], [1.0], [1.5], [2.0], [2.5], [3.0]]
        task.evaluate(points)
        weighed = {"failure_points": points, "failure_weights": [1, 4, 2, 1, 1, 1]}
        return Estimate(pf=0.1, interval=(0.05, 0.2), **(weighed if self.weighs else {}))


def test_the_heaviest_and_the_most_doubtful_take_turns():
    result = estimated(Plateau(1.2), Weighing(), audit=4)
    assert audited() == [1.0, 3.0, 1.5, 2.5]
    assert result.audit["overturned_share"] == pytest.approx(0.4)
    assert result.audit["pf"] == pytest.approx(0.1 * (1 - 0.4 - 0.2 / 4))
    # One of four puts the top of the rate's interval at 0.8059.
    assert result.interval == pytest.approx((0.05 * (1 - 0.4 - 0.2 * 0.8059), 0.2), rel=1e-4)


def test_a_method_that_gives_no_weights_is_audited_too():
    assert estimated(Plateau(1.2), Weighing(False), audit=9).audit["overturned"] == 2
    assert len(audited()) == 6


def test_a_run_that_converges_beyond_a_limit_is_still_a_failure():
    result = estimated(Plateau(9), Weighing(), failure="failed or sag > 0.7", audit=6)
    assert result.audit["overturned"] == 1


class Recalling(Sampler):
    def run(self, task):
        runs = task.recall()
        if task.remaining:
            points = task.rng.standard_normal((task.remaining, 1))
            runs = task.sample(points, [0.0] * len(points))
        failed = runs[runs.values <= 0]
        return Estimate(pf=len(failed) / len(runs), interval=(0, 1), failure_points=failed.points)


def test_the_quota_is_for_the_study(tmp_path):
    def study(**edit):
        return estimated(Plateau(9), Recalling(), out=tmp_path, budget=40, **edit)

    first = study()
    for edit in ({}, {"failure": "failed or sag > 7"}, {"mean": -0.5}):
        again = study(**edit)
        assert RUNS == []
        assert (again.audit["overturned"], again.audit["solver_runs"]) == (5, 0)
    more = study(audit=7)
    assert len(RUNS) == len(audited()) == more.audit["solver_runs"] == 2
    assert (more.pf, more.audit["audited"]) == (first.pf, 7)


def test_a_crashing_audit_loses_nothing_and_is_repeated_only_when_asked(tmp_path):
    result = estimated(Plateau(9, crashes_late=True), out=tmp_path)
    assert result.pf > 0 and result.crashes == 0
    assert (result.audit["audited"], result.audit["crashed"]) == (0, 5)
    assert codes(result.warnings) == ["audit_crashed"]
    assert estimated(Plateau(9), out=tmp_path).warnings == result.warnings and RUNS == []
    assert estimated(Plateau(9), out=tmp_path, retry_crashed=True).audit["overturned"] == 5


def test_the_audit_needs_no_second_licence(tmp_path):
    licence = tmp_path / "licence"

    class Licensed(PersistentAdapter):
        is_patient = False

        def fingerprint(self):
            return str(self.is_patient)

        def in_full(self, outputs):
            model = Licensed()
            model.is_patient = True
            return model

        def open(self, folder):
            if licence.exists():
                raise rf.InputError("The only licence is taken.")
            licence.touch()

        def close(self):
            licence.unlink()

        def run(self, inputs, job):
            return {"failed": not self.is_patient}

    assert estimated(Licensed(), Weighing()).audit["overturned"] == 5


def test_runs_by_hand_are_not_audited(tmp_path):
    plain = estimated(Plateau(9), out=tmp_path, audit=0)
    result = estimated(Plateau(9), out=tmp_path, executor="manual")
    assert (result.pf, codes(result.notes), RUNS) == (plain.pf, ["not_audited"], [])


@pytest.mark.parametrize("audit", [-1, 2.5, "all"])
def test_a_bad_number_is_refused_before_any_run(audit):
    with pytest.raises(rf.InputError, match="audit"):
        estimated(Plateau(0), audit=audit)
    assert RUNS == []


@pytest.mark.report
def test_a_study_with_a_command(tmp_path, capsys):
    starts, study = tmp_path / "starts", tmp_path / "study.toml"
    text = STUDY.replace("PYTHON", sys.executable).replace("STARTS", str(starts))
    (tmp_path / "solver.py").write_text(SOLVER)

    def run(old="", new="", **keywords):
        study.write_text(text.replace(old, new))
        return rf.load_study(study).run(out=tmp_path / "out", **keywords)

    result = run()
    assert (result.solver_runs, len(starts.read_text())) == (10, 12)
    saved = json.loads((tmp_path / "out/result.json").read_text())
    assert saved["audit"] == result.audit == rf.Result.load(tmp_path / "out").audit
    print_summary(result)
    assert "2 early failures run in full, 2 overturned" in capsys.readouterr().out
    assert "overturned 2, which converged by step 61,000" in (
        tmp_path / "out/report.html"
    ).read_text(encoding="utf-8")

    assert run(report=False).audit["overturned"] == 2
    assert run("sag > 50", "sag > 0", report=False).audit["overturned"] == 0
    other_rule = run("[failure]", "convergence.tolerance = 1e-6\n[failure]", report=False)
    assert other_rule.audit["overturned"] == 2
    assert len(starts.read_text()) == 12
