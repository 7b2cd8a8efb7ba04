"""The time that a run has left."""

from relframe.contracts.sampler import Progress


class Pace:
    """The time left. Calls that the store answers take no time, so it counts solver runs."""

    def __init__(self, now: float) -> None:
        self._solving_since = self._last_run_at = now
        self._marks = [(0, 0)]
        """Solver runs and calls, ever more thinly."""
        self._runs = 0

    def observe(self, progress: Progress, now: float) -> None:
        if progress.solver_runs == 0:
            self._solving_since, self._marks = now, [(0, progress.calls)]
        elif progress.solver_runs > self._runs:
            self._runs, self._last_run_at = progress.solver_runs, now
            if self._runs > 1.1 * self._marks[-1][0]:
                self._marks = [*self._marks, (self._runs, progress.calls)]

    def seconds_left(self, progress: Progress, now: float) -> float | None:
        if not self._runs:
            return None
        seconds_per_run = (self._last_run_at - self._solving_since) / self._runs
        # The latest half of the runs tells how many calls still need the solver.
        runs, calls = max(mark for mark in self._marks if mark[0] <= self._runs / 2)
        share = min(1, (self._runs - runs) / max(1, progress.calls - calls))
        left = (progress.budget - progress.calls) * share * seconds_per_run
        return max(0, left - min(now - self._last_run_at, seconds_per_run))
