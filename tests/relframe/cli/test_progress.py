import io

import pytest
from rich.console import Console

from relframe.cli.progress import ProgressDisplay, duration
from relframe.evaluation.pace import Pace
from relframe.plugin import Progress


@pytest.mark.parametrize(
    ("needs_solver", "expected"),
    [
        (lambda call: True, 30_000),
        (lambda call: call > 8_950, 30_000),
        (lambda call: call == 1 or call > 8_950, 30_000),
        (lambda call: call % 10 == 0, 3_000),
    ],
    ids=["fresh", "resumed", "one run before the replay", "hits throughout"],
)
def test_time_left_counts_only_the_solver(needs_solver, expected):
    pace, now, runs = Pace(0), 0, 0
    for call in range(1, 9_001):
        runs += needs_solver(call)
        now += 30 if needs_solver(call) else 0.001
        progress = Progress(call, 10_000, runs, None, None)
        pace.observe(progress, now)
    assert pace.seconds_left(progress, now) == pytest.approx(expected, rel=0.02)


def test_a_log_gets_a_plain_line_now_and_then():
    log, now = io.StringIO(), 0
    with ProgressDisplay(Console(file=log, force_terminal=False), lambda: now) as display:
        for now in range(1, 3_601):
            display(Progress(now, 7_200, now, 1.5e-6, (1e-6, 2e-6)))
    lines = log.getvalue().splitlines()
    assert 10 <= len(lines) <= 20
    assert lines[0] == "5/7,200 calls, Pf 1.50e-06 (1.0e-06 to 2.0e-06), 2 h 0 min left"


def test_a_terminal_gets_a_bar():
    screen = io.StringIO()
    with ProgressDisplay(Console(file=screen, force_terminal=True, _environ={})) as display:
        display(Progress(50, 100, 0, 0.0, None))
    assert "━" in screen.getvalue()
    assert "50/100 calls, no failure yet, all from the store" in screen.getvalue()


def test_durations():
    shown = [duration(seconds) for seconds in (4.2, 600, 7_199, 259_200)]
    assert shown == ["4 s", "10 min", "2 h 0 min", "3.0 days"]
