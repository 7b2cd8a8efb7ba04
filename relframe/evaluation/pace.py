"""The time that a run has left."""

from collections import deque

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

    def add(self, seconds: float, failed: bool) -> None:
        if seconds > 0:  # Nobody has timed an imported run.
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


class Pace:
    """The time left. Calls that the store answers take no time, so it counts solver runs."""

    def __init__(self, now: float) -> None:
        self.last_run_at = now
        self._marks = [(0, 0, now)]
        """Solver runs, calls and the time, ever more thinly."""
        self._runs = 0

    def observe(self, progress: Progress, now: float) -> None:
        if progress.solver_runs == 0:
            if progress.calls != self._marks[0][1]:
                self._marks = [(0, progress.calls, now)]
        elif progress.solver_runs > self._runs:
            self._runs, self.last_run_at = progress.solver_runs, now
            if self._runs > 1.1 * self._marks[-1][0]:
                self._marks = [*self._marks, (self._runs, progress.calls, now)]

    def seconds_left(self, progress: Progress, now: float) -> float | None:
        if not self._runs:
            return None
        # The latest half of the runs tells how many calls still need the solver, and how long.
        runs, calls, since = max(mark for mark in self._marks if mark[0] <= self._runs / 2)
        runs = self._runs - runs
        seconds_per_run = max(
            (self.last_run_at - since) / runs,
            (now - since) / (runs + 1),  # The run under way has taken this long already.
            progress.seconds_per_run or 0,
        )
        to_run = (progress.budget - progress.calls) * min(1, runs / max(1, progress.calls - calls))
        # However late the last run is, it is not over.
        spent = min(now - self.last_run_at, seconds_per_run / 2)
        return max(0, to_run * seconds_per_run - spent)
