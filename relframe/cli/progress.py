"""The progress of a run: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from relframe.contracts.sampler import Progress
from relframe.evaluation.pace import Pace

_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 5.0, 300.0


class ProgressDisplay:
    """Call it with each `Progress`; drawing goes at its own pace."""

    def __init__(self, console: Console, clock: Callable[[], float] = time.monotonic) -> None:
        self._console = console
        self._clock = clock
        self._started = clock()
        self._pace = Pace(self._started)
        self._next_line = self._started + _FIRST_LINE_SECONDS
        self._latest: Progress | None = None
        self._live = None
        if console.is_terminal and not console.is_dumb_terminal:
            self._live = Live(
                get_renderable=self._bar, console=console, transient=True, redirect_stdout=True
            )

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def __call__(self, progress: Progress) -> None:
        now = self._clock()
        self._pace.observe(progress, now)
        self._latest = progress
        if self._live is None and now >= self._next_line:
            self._next_line = now + min(now - self._started, _LONGEST_SILENCE_SECONDS)
            self._console.print(self._status(progress))

    def _bar(self) -> Table:
        progress = self._latest
        row = Table.grid(padding=(0, 1))
        if progress is None:
            row.add_row(ProgressBar(total=None, width=16), Text("waiting for the first run"))
        else:
            bar = ProgressBar(total=progress.budget, completed=progress.calls, width=16)
            row.add_row(bar, Text(self._status(progress)))
        return row

    def _status(self, progress: Progress) -> str:
        parts = [f"{progress.calls:,}/{progress.budget:,} calls"]
        if progress.pf == 0:
            parts.append("no failure yet")
        elif progress.pf is not None:
            interval = " ({:.1e} to {:.1e})".format(*progress.interval) if progress.interval else ""
            parts.append(f"Pf {progress.pf:.2e}{interval}")
        left = self._pace.seconds_left(progress, self._clock())
        if left is not None:
            parts.append(f"{duration(left)} left")
        elif progress.calls:
            parts.append("all from the store")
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
