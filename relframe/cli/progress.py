"""The progress of a run: a bar on a terminal, and a line now and then in a log."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from relframe.contracts.sampler import Progress
from relframe.evaluation.pace import Pace

_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 5.0, 300.0
_TICK_SECONDS = 0.5
_NOTABLE_WAIT_SECONDS = 4.0


class ProgressDisplay:
    """Call it with each `Progress`. It goes on by itself during a long run or computation."""

    def __init__(self, console: Console, clock: Callable[[], float] = time.monotonic) -> None:
        self._console = console
        self._clock = clock
        self._started = self._last_call_at = clock()
        self._pace = Pace()
        self._next_line = self._started + _FIRST_LINE_SECONDS
        self._latest: Progress | None = None
        self._stop: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._printing = threading.Lock()
        self._live = None
        if console.is_terminal and not console.is_dumb_terminal:
            self._live = Live(
                get_renderable=self._bar, console=console, transient=True, redirect_stdout=True
            )

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        else:
            threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.put(None)
        if self._live:
            self._live.stop()

    def __call__(self, progress: Progress) -> None:
        now = self._clock()
        self._pace.observe(progress, now)
        if progress.calls != (self._latest.calls if self._latest else 0):
            self._last_call_at = now
        self._latest = progress
        if self._live is None and now >= self._next_line:
            self._print_if_due()

    def _tick(self) -> None:
        while True:
            with suppress(queue.Empty):
                return self._stop.get(timeout=_TICK_SECONDS)
            self._print_if_due()

    def _print_if_due(self) -> None:
        with self._printing:
            if (now := self._clock()) >= self._next_line:
                self._next_line = now + min(now - self._started, _LONGEST_SILENCE_SECONDS)
                self._console.print(self._status())

    def _bar(self) -> Table:
        progress = self._latest
        total, done = (progress.budget, progress.calls) if progress else (None, 0)
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(total=total, completed=done, width=16), Text(self._status()))
        return row

    def _status(self) -> str:
        progress, now = self._latest, self._clock()
        waited = now - self._last_call_at
        if progress is None:
            return f"waiting for the first run, {duration(waited)} so far"
        parts = [f"{progress.calls:,}/{progress.budget:,} calls"]
        if progress.summary:
            parts.append(progress.summary)
        elif progress.pf == 0:
            parts.append("no failure yet")
        elif progress.pf is not None:
            interval = " ({:.1e} to {:.1e})".format(*progress.interval) if progress.interval else ""
            parts.append(f"Pf {progress.pf:.2e}{interval}")
        left = self._pace.seconds_left(progress, now)
        if progress.calls >= progress.budget:
            parts.append("working out the result")
        elif left is not None:
            # Nobody knows how long a failing run takes before one has been seen.
            is_known = progress.seconds_per_run is not None or progress.pf
            parts.append(f"{duration(left)} left" + ("" if is_known else " or more"))
        elif progress.calls and not progress.solver_runs:
            parts.append("all from the store")
        if waited >= _NOTABLE_WAIT_SECONDS:
            parts.append(f"{duration(waited)} since the last call")
        return ", ".join(parts)


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"{seconds:.0f} s"
    if minutes < 100:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{seconds / 86_400:.1f} days"
