import pytest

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
    assert follow(ratio_at) == expected


def test_reports_between_checks_stand_in_for_them():
    assert follow(lambda step: 1.0, every=700) == (True, 20_300, False)


def test_every_number_is_a_setting():
    rule = {"first_check": 200, "check_every": 300, "stall_from": 600, "max_steps": 1_200}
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
    "settings", [{"tolerance": 0}, {"min_fall": 2}, {"max_steps": 10}, {"tolerence": 1}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        ConvergenceRule.from_options(settings)
