import io
import itertools
import math
import random
import time

import pytest
from rich.console import Console

import relframe as rf
from relframe.cli.progress import ProgressDisplay, duration
from relframe.evaluation.pace import Pace, RunTimes
from relframe.plugin import Executor, Outcome, Progress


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
    pace, now, runs = Pace(), 0, 0
    for call in range(1, 9_001):
        runs += needs_solver(call)
        now += 30 if needs_solver(call) else 0.001
        progress = Progress(call, 10_000, runs, None, None)
        pace.observe(progress, now)
    assert pace.seconds_left(progress, now) == pytest.approx(expected, rel=0.02)


def forecasts(chance_of_failure, pf, at):
    """The times left that are shown and the true ones, where failing takes 30 times as long."""
    chance = random.Random(1)
    verdicts = [chance.random() < chance_of_failure(call) for call in range(1, 1_001)]
    clock = list(itertools.accumulate(30 if failed else 1 for failed in verdicts))
    pace, times = Pace(), RunTimes(budget=1_000, workers=1)
    for call, (failed, now) in enumerate(zip(verdicts, clock, strict=True), 1):
        times.add(30 if failed else 1, failed)
        progress = Progress(call, 1_000, call, pf, None, times.seconds_per_run(pf))
        pace.observe(progress, now)
        if call in at:
            yield pace.seconds_left(progress, now), clock[-1] - now


@pytest.mark.parametrize(
    ("chance_of_failure", "pf"),
    [(lambda call: 0.04 if call <= 150 else 0.5, 1e-6), (lambda call: 0.04, 0.04)],
    ids=["a method that homes in on failure", "plain Monte Carlo"],
)
def test_time_left_allows_for_slow_failures(chance_of_failure, pf):
    for shown, true in forecasts(chance_of_failure, pf, at=(100, 150, 200, 500, 900)):
        assert true / 2 < shown < 2 * true  # The mean so far gives a seventh at the start.


def test_a_study_times_its_failing_runs_apart():
    class Timed(Executor):
        def start(self, runner, workers): ...
        def close(self): ...
        def run(self, inputs, folder):
            return Outcome({"margin": 2 - inputs["u"]}, seconds=30 if inputs["u"] > 2 else 1)

    class Site:
        @rf.hookimpl
        def relframe_register_executors(self, register):
            register("timed", Timed)

    rf.register_plugin(Site())
    problem = rf.Problem({"u": rf.dist("normal", mean=0, std=1)}, rf.Function(lambda x: 0))
    seen, options = [], {"budget": 300, "seed": 1, "workers": 2, "executor": "timed"}
    rf.estimate(problem, "subset", progress=seen.append, **options)
    assert seen[0].seconds_per_run is None and seen[0].workers == 2
    assert 1 / 2 < seen[-1].seconds_per_run < 30 / 2


@pytest.mark.parametrize("workers", [1, 8])
def test_time_left_leaves_out_a_slow_start(workers):
    budget, shown = 100 * workers, []
    pace, times = Pace(), RunTimes(budget, workers)
    for call in range(1, 10 * workers + 1):
        rounds = math.ceil(call / workers)
        times.add(600 if rounds == 1 else 2, failed=call % 2 == 0)
        progress = Progress(
            call, budget, call, 0.5, None, times.seconds_per_run(0.5), None, workers
        )
        pace.observe(progress, now := 600 + 2 * rounds)
        if (left := pace.seconds_left(progress, now)) is not None:
            shown.append(left / (2 * (100 - rounds)))
    assert shown == pytest.approx([1] * (8 * workers + 1), rel=0.02)


def test_time_left_grows_while_a_run_is_overdue():
    pace = Pace()
    for call in range(1, 11):
        pace.observe(progress := Progress(call, 20, call, None, None), call)
    assert pace.seconds_left(progress, 10) == 10
    assert pace.seconds_left(progress, 310) > 300


def test_a_log_goes_on_without_news():
    log, now = io.StringIO(), 0

    def last_of(count):
        deadline = time.monotonic() + 60
        while log.getvalue().count("\n") < count and time.monotonic() < deadline:
            time.sleep(0.02)
        return log.getvalue().splitlines()[-1]

    with ProgressDisplay(Console(file=log, force_terminal=False), lambda: now) as display:
        now = 60
        assert last_of(1) == "waiting for the first run, 60 s so far"
        display(Progress(1, 10, 1, None, None))
        now = 120
        assert last_of(2) == "1/10 calls, 60 s since the last call"
        display(Progress(2, 10, 2, None, None))
        now = 240
        assert last_of(3) == "2/10 calls, 11 min left or more, 2 min since the last call"
        display(Progress(10, 10, 10, None, None))
        now = 840
        assert last_of(4) == "10/10 calls, working out the result, 10 min since the last call"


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
    console = Console(file=screen, force_terminal=True, legacy_windows=False, _environ={})
    with ProgressDisplay(console) as display:
        display(Progress(50, 100, 0, 0.0, None))
    assert "━" in screen.getvalue()
    assert "50/100 calls, no failure yet, all from the store" in screen.getvalue()


def test_durations():
    shown = [duration(seconds) for seconds in (4.2, 600, 7_199, 259_200)]
    assert shown == ["4 s", "10 min", "2 h 0 min", "3.0 days"]
