import numpy as np
import pytest
from scipy.stats import norm

import relframe as rf
from relframe.analysis.design_curve import Curve, Governing, requirement
from relframe.cli.summary import print_summary
from relframe.problem.swept import Swept
from relframe.report.opening import verdict

NORMAL = rf.dist("normal", mean=0, std=1)
MODES = {"collapse": "a > 2.5", "sag": "b > 1"}


def outputs(x):
    return {"a": x["u"], "b": x["v"]}


def problem(failure=MODES, inputs=(), **keys):
    model = rf.Function(outputs, returns="outputs", vectorized=True, reads=["u", "v"])
    return rf.Problem({"u": NORMAL, "v": NORMAL, **dict(inputs)}, model, failure=failure, **keys)


@pytest.mark.parametrize(
    ("targets", "verdicts", "heading"),
    [
        ({"collapse": 2, "sag": 0.5}, ["met", "met"], "Target met"),
        ({"collapse": 3, "sag": 0.5}, ["not met", "met"], "Target not met"),
        ({"collapse": 2, "sag": 1}, ["met", "too close to tell"], "Too close to tell"),
        ({"collapse": 2.5, "sag": 2}, ["too close to tell", "not met"], "Target not met"),
        ({"collapse": 2}, ["met", ""], "Target met"),
    ],
)
def test_each_mode_has_its_own_verdict(targets, verdicts, heading, tmp_path):
    rf.estimate(
        problem(target_beta=targets), "monte_carlo", budget=5000, seed=1, out=tmp_path, report=False
    )
    result = rf.Result.load(tmp_path)
    assert result.modes["verdict"].tolist() == verdicts
    assert result.modes.loc["collapse", "target_pf"] == pytest.approx(norm.sf(targets["collapse"]))
    assert verdict(result).heading == heading
    assert f"The mode 'collapse': {verdicts[0]}." in verdict(result).text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"target_beta": {"colapse": 3}}, "Did you mean 'collapse'"),
        ({"target_pf": {"sag": 3.8}}, "The target of the mode 'sag'"),
        ({"target_pf": {"sag": 0.1}, "target_beta": 3}, "not both"),
        ({"target_beta": {"sag": 3}, "failure": "a > 3"}, "Name the modes"),
        ({"watch": ["a > 1"]}, "watch must map"),
        ({"watch": {"high": "1 > 0"}}, "The watched condition 'high'"),
    ],
)
def test_bad_targets_and_conditions_are_refused(keys, words):
    with pytest.raises(rf.InputError, match=words):
        problem(**keys)


def test_until_decided_waits_for_every_mode():
    def calls(sag):
        asked = problem(target_beta={"collapse": 3.5, "sag": sag})
        keys = {"until": "decided", "surrogate": "network", "batch": 30}
        return rf.estimate(asked, budget=150, seed=1, **keys).calls

    assert calls(2.0) < calls(1.0) == 150


def test_the_required_value_meets_every_target():
    swept = Swept("width", [0.0, 4.0], is_range=True)
    places = np.array(swept.asked)

    def curve(betas):
        return Curve(swept, places, norm.sf(betas[:, None] + [0, 0.05, -0.05]))

    widths = swept.values[places]
    collapse, sag = curve(2 + widths), curve(0.5 * widths)
    for goal, required in [(0.5, 1.8), (1.5, 3.0)]:
        governing = Governing.of([(collapse, norm.sf(3.8)), (sag, norm.sf(goal))])
        found = requirement(*governing, {})
        assert found.value == pytest.approx(required, abs=0.01)
        assert found.interval[0] < required < found.interval[1] < required + 0.15


def test_a_sweep_steers_to_the_mode_that_governs(capsys):
    modes, targets = {"collapse": "a > 2 + w", "sag": "b > w"}, {"collapse": 3.8, "sag": 1.2}
    asked = problem(modes, {"w": 1.0}, target_beta=targets)
    sweep = rf.sweep(
        asked, {"w": [0.5, 1.5, 2.2]}, budget=72, batch=24, seed=1, surrogate="network"
    )
    assert sweep.required == 2.2
    assert sweep.modes.loc["sag", "target_pf"].tolist() == pytest.approx([norm.sf(1.2)] * 3)
    assert sweep.estimates["runs"].idxmin() == 0
    print_summary(sweep)
    assert "Target Pf of sag" in capsys.readouterr().out
    assert "modes" in sweep.figures()


def test_watched_conditions_are_no_failure(tmp_path):
    """One has an input that only it reads."""
    watch = {"first": "a > 2", "second": "b > 1.5 + theta"}
    asked = problem("a > 2 and b > 1.5", {"theta": NORMAL}, watch=watch)
    keys = {"budget": 96, "batch": 32, "seed": 1, "surrogate": "network"}
    rf.estimate(asked, out=tmp_path, report=False, **keys)
    result = rf.Result.load(tmp_path)
    truths, (pf, low, high) = norm.sf([2, 1.5 / 2**0.5]), result.watched.to_numpy().T
    assert list(result.watched.index) == list(watch)
    assert ((low < truths) & (truths < high)).all()
    assert pf == pytest.approx(truths, rel=0.15)
    assert result.pf == pytest.approx(norm.sf(2) * norm.sf(1.5), rel=0.2)
    assert "unused_input" not in [warning.code for warning in result.warnings]
