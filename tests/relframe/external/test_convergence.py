import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import relframe as rf
from relframe import InputError
from relframe.external import Convergence, ConvergenceRule
from relframe.plugin import Crash


def follow(ratio_at, every=100, **settings):
    convergence = Convergence(ConvergenceRule.from_options(settings))
    for step in range(every, 200_000, every):
        if verdict := convergence.verdict(step, ratio_at(step)):
            return verdict["failed"], verdict["steps"], verdict["borderline"]


@pytest.mark.parametrize(
    ("ratio_at", "expected"),
    [
        (lambda step: 1e-9, (False, 5_000, False)),
        (lambda step: 9e-6 if step > 7_500 else 1, (False, 8_000, False)),
        (lambda step: 1e-9 if step % 1_000 else 1e-2, (True, 20_000, False)),
        (lambda step: 1e-5, (True, 20_000, True)),
        (lambda step: 1e-4 * 0.981 ** (step / 1_000), (True, 20_000, True)),
        (lambda step: 0.979 ** (step / 1_000), (True, 100_000, False)),
        (lambda step: 0.9 ** (min(step, 30_000) / 1_000), (True, 31_000, False)),
    ],
    ids=["at once", "later", "dips between checks", "tie", "creeps", "never there", "stalls late"],
)
def test_the_published_rule(ratio_at, expected):
    assert follow(ratio_at, stall="step") == expected


def falling(step, arrives=60_000):
    """From 1e-3 to the tolerance."""
    return 1e-3 * 0.01 ** (step / arrives)


def noisy(ratio_at, scatter, seed):
    rng = np.random.default_rng(seed)
    return lambda step: ratio_at(step) * math.exp(scatter * rng.standard_normal())


@pytest.mark.parametrize(
    ("ratio_at", "every"),
    [
        (lambda step: falling(step - min(max(step - 15_000, 0), 12_000)), 1_000),
        (lambda step: falling(max(step - 17_000, 0), 30_000), 1_000),
        (lambda step: falling(step) * math.exp(math.sin(step / 600)), 1_000),
        (lambda step: falling(step) * math.exp(math.sin(step / 3_000)), 1_000),
        (lambda step: falling(step) * (30 if step == 21_000 else 1), 1_000),
        (lambda step: falling(step) * (3 if step == 30_000 else 1), 15_000),
        (lambda step: 2e-5 * 0.99 ** (step / 1_000), 1_000),
    ],
    ids=["plateau", "late fall", "quick swings", "slow swings", "spike", "sparse", "slow"],
)
def test_the_trend_waits_for_runs_that_converge(ratio_at, every):
    assert follow(ratio_at, every)[0] is False


@pytest.mark.parametrize("check_every", [50, 1_000, 6_000])
def test_noise_is_taken_neither_for_a_stall_nor_for_a_fall(check_every):
    def ends(ratio_at, **rule):
        rule |= {"every": check_every, "check_every": check_every}
        return np.array([follow(noisy(ratio_at, 0.15, seed), **rule) for seed in range(8)])

    assert not ends(falling)[:, 0].any()
    assert ends(falling, stall="step")[:, 0].any()
    failed, steps, borderline = ends(lambda step: 2e-3).T
    assert failed.all() and steps.mean() < 40_000 and not borderline.any()


@pytest.mark.parametrize(
    ("ratio_at", "expected"),
    [
        (lambda step: 1e-3, (True, 20_000, False)),
        (lambda step: 1e-5 * step, (True, 20_000, False)),
        (lambda step: falling(step, 300_000), (True, 20_000, False)),
        (lambda step: falling(step, 120_000), (True, 20_000, True)),
        (lambda step: 3e-5, (True, 20_000, True)),
        (lambda step: 2e-5 if step % 2_000 else 2e-4, (True, 100_000, True)),
    ],
    ids=["collapse", "runaway", "far too slow", "a little too slow", "stalls close", "oscillates"],
)
def test_only_failures_in_doubt_are_borderline(ratio_at, expected):
    assert follow(ratio_at) == expected


def test_min_fall_implies_the_published_test():
    assert ConvergenceRule().stall == "trend"
    assert ConvergenceRule(min_fall=0.02) == ConvergenceRule(stall="step")
    sent = pickle.loads(pickle.dumps(ConvergenceRule()))
    assert replace(sent, min_fall=0.1).stall == "step"
    assert replace(sent, tolerance=0.1).stall == "trend"
    with pytest.raises(InputError, match="Remove one"):
        ConvergenceRule.from_options({"stall": "trend", "min_fall": 0.02})


@pytest.mark.parametrize(
    ("settings", "flac3d", "command"),
    [
        ({"stall": "step"}, "204d81ff7d907c07cd20", "7a717af9ca5077a5aab8"),
        ({"min_fall": 0.05, "max_steps": 50_000}, "650572e771a2bca9e2ed", "82cf4becfbec9df1eec7"),
    ],
)
def test_the_published_test_keeps_the_fingerprints_of_store_format_1(
    tmp_path, settings, flac3d, command
):
    (tmp_path / "model.dat").write_bytes(b"model new\n")

    def fingerprints(rule):
        files = {"executable": "flac3d-stub", "data_file": "model.dat", "base_dir": tmp_path}
        progress = {"regex": r"(\d+) (\S+)", **rule}
        models = [
            rf.adapter("flac3d", **files, convergence=rule),
            rf.adapter("command", command=["solver"], base_dir=tmp_path, convergence=progress),
        ]
        return [model.fingerprint()[:20] for model in models]

    assert fingerprints(settings) == [flac3d, command]
    assert not {flac3d, command} & set(fingerprints({}))


def test_a_stored_history_is_judged_as_far_as_it_goes():
    history = [
        [step, falling(step) * (1 + (step == 22_000))] for step in range(5_000, 62_000, 1_000)
    ]
    stopped = ConvergenceRule(stall="step").judge(history)
    assert (stopped["failed"], stopped["history"]) == (True, history[:18])
    assert ConvergenceRule().judge(stopped["history"]) is None
    assert ConvergenceRule(tolerance=5e-4).judge(stopped["history"])["steps"] == 10_000
    assert ConvergenceRule().judge(history)["failed"] is False


def test_only_an_early_failure_can_be_run_in_full():
    rule, stalled = ConvergenceRule(), [[step, 1e-3] for step in range(5_000, 100_001, 1_000)]
    in_full = rule.in_full(rule.judge(stalled))
    assert in_full.judge(stalled)["steps"] == 100_000
    for final in (in_full.judge(stalled), rule.judge([[5_000, 0.0]]), {"failed": True}):
        assert rule.in_full(final) is None


def test_reports_between_checks_stand_in_for_them():
    assert follow(lambda step: 1.0, every=700) == (True, 20_300, False)


def test_every_number_is_a_setting():
    rule = {"first_check": 200, "check_every": 300, "stall_from": 600, "max_steps": 1_200}
    rule["stall"] = "step"
    assert follow(lambda step: 1 / step, **rule) == (True, 1_200, False)
    assert follow(lambda step: 1 / step, **rule, min_fall=0.5) == (True, 800, False)
    assert follow(lambda step: 1 / step, **rule, tolerance=3e-3) == (False, 500, False)
    assert follow(lambda step: 1 / step, **rule, borderline_factor=100) == (True, 1_200, True)


def test_the_history_has_a_row_for_each_check():
    convergence = Convergence(ConvergenceRule())
    reports = [(4_000, 0.3), (5_000, 0.2), (5_500, 0.1), (6_000, 0.0)]
    verdict = [convergence.verdict(*report) for report in reports][-1]
    assert verdict["history"] == [[5_000, 0.2], [6_000, 0.0]]


@pytest.mark.parametrize("report", [(200, float("nan")), (200, -3.0), (50, 0.1)])
def test_senseless_reports_are_crashes(report):
    convergence = Convergence(ConvergenceRule())
    convergence.verdict(100, 0.1)
    with pytest.raises(Crash):
        convergence.verdict(*report)


@pytest.mark.parametrize(
    "settings",
    [{"tolerance": 0}, {"min_fall": 2}, {"max_steps": 10}, {"tolerence": 1}, {"stall": "no"}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        ConvergenceRule.from_options(settings)
