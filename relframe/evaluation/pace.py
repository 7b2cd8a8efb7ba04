"""The time that a run has left."""

from collections import deque
from typing import NamedTuple

from relframe.contracts.sampler import Progress

# A method that seeks out failure ends up near its boundary, where about half of the runs fail.
_SHARE_AT_THE_BOUNDARY = 0.5
_SEEKING = 5  # Runs that fail this many times as often as Pf says do not do so by chance.
_RECENT_RUNS = 100


class RunTimes:
    """How long the runs to come will take. A collapse may take 30 times as long as a stable run,
    and there are few of them at the start, so the mean so far is far too hopeful."""

    def __init__(self, budget: int, workers: int) -> None:
        self._budget, self._workers = budget, workers
        self._seconds = {False: 0.0, True: 0.0}
        self._counts = {False: 0, True: 0}
        self._recent: deque[bool] = deque(maxlen=_RECENT_RUNS)
        self._recent_failures = 0
        self._starting = workers

    def add(self, seconds: float, failed: bool) -> None:
        if self._starting:  # A solver's first run may compile code or fill a cache.
            self._starting -= 1
        elif seconds > 0:  # Nobody has timed an imported run.
            self._seconds[failed] += seconds
            self._counts[failed] += 1
            forgotten = len(self._recent) == _RECENT_RUNS and self._recent[0]
            self._recent_failures += failed - forgotten
            self._recent.append(failed)

    def seconds_per_run(self, pf: float | None) -> float | None:
        """By the clock, with all workers. None until both kinds of run have been seen."""
        if not all(self._counts.values()):
            return None
        share, count = self._recent_failures / len(self._recent), sum(self._counts.values())
        # In plain Monte Carlo, the share of failed runs is Pf and stays so.
        if pf is None or pf * _SEEKING < self._counts[True] / count:
            to_come = max(0, 1 - count / self._budget)
            share += to_come * max(0, _SHARE_AT_THE_BOUNDARY - share)
        stable, failing = (self._seconds[kind] / self._counts[kind] for kind in (False, True))
        return (share * failing + (1 - share) * stable) / self._workers


class _Mark(NamedTuple):
    runs: int
    calls: int
    time: float


class Pace:
    """The time left. Calls that the store answers take no time, so it counts solver runs.

    It times whole rounds of one run for each worker, since those tend to end together. The first
    round is left out: it includes starting the solvers, and perhaps a wait in a cluster's queue.
    """

    def __init__(self) -> None:
        self._latest = _Mark(0, 0, 0.0)
        """The end of the latest round."""
        self._marks: list[_Mark] = []
        """The ends of the rounds, ever more thinly."""

    def observe(self, progress: Progress, now: float) -> None:
        if progress.solver_runs >= self._latest.runs + progress.workers:
            self._latest = _Mark(progress.solver_runs, progress.calls, now)
            if not self._marks or self._latest.runs > 1.1 * self._marks[-1].runs:
                self._marks = [*self._marks, self._latest]

    def seconds_left(self, progress: Progress, now: float) -> float | None:
        """None until the second round has ended."""
        marks, latest = self._marks, self._latest
        if not marks or latest is marks[0]:
            return None
        # The latest half of the runs tells how many calls still need the solver, and how long.
        since = max((mark for mark in marks if mark.runs <= latest.runs / 2), default=marks[0])
        runs = latest.runs - since.runs
        seconds_per_run = max(
            (latest.time - since.time) / runs,
            # The round under way has taken this long already.
            (now - since.time) / (runs + progress.workers),
            progress.seconds_per_run or 0,
        )
        share = min(1, (progress.solver_runs - since.runs) / max(1, progress.calls - since.calls))
        # However late the last run is, it is not over.
        spent = min(now - latest.time, seconds_per_run / 2)
        return max(0, (progress.budget - progress.calls) * share * seconds_per_run - spent)
