"""One run of a solver: watch its console, stop it, read what it wrote."""

import math
import re
import signal
import sys
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from types import TracebackType
from typing import Self

from relframe.contracts.adapter import Crash, Job
from relframe.contracts.log import Decoder, Log
from relframe.contracts.surroundings import SLOT_VARIABLE
from relframe.external.banner import CHARACTERS_HEARD, Banner
from relframe.external.console import Scanner
from relframe.external.job_folder import OutputFile, WrittenFiles

if sys.platform == "win32":
    from relframe.external.windows import Child
else:
    from relframe.external.posix import Child

_CANCEL_SECONDS = 0.1
_QUIET_SECONDS = 3.0
_LAST_WORDS_SECONDS = 0.3
# On Windows a Python script writes to a pipe in the legacy code page, and dies at a Greek letter.
_UNICODE_CONSOLE = {"PYTHONIOENCODING": "utf-8:backslashreplace"}


class Process:
    """A running solver, from `Program.start`. Use it in a ``with`` block.

    Leaving the block ends the solver and all that it started. A `Crash` that leaves the block is
    given the end of the log. A timeout or an interrupt raises `Crash` from `watch` and `wait`.
    """

    def __init__(
        self,
        command: Sequence[str],
        job: Job,
        files: WrittenFiles,
        timeout: float | None,
        environment: Mapping[str, str],
        banner: Banner | None = None,
    ) -> None:
        self.optional = job.optional
        """As in `Job`."""
        self._job = job
        self._files = files
        self._timeout = timeout
        self._deadline = time.monotonic() + (timeout or math.inf)
        self._log = Log(job.folder)
        self._decoder = Decoder()
        self._ended = False
        self._banner, self._start = banner, ""
        variables = {**_UNICODE_CONSOLE, **environment, SLOT_VARIABLE: str(job.slot)}
        self._child = Child(command, job.folder, variables)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if isinstance(error, Crash):
                self._hear_out()
                error.log = error.log or self._log.end()
        finally:
            self._child.close()
            self._files.release()
            self._log.close(even_if_empty=error is not None)
            if self._banner:
                self._banner.hear(self._start)

    def watch(
        self, patterns: Mapping[str, re.Pattern[str]], prompts: Collection[str] = ()
    ) -> Iterator[tuple[str, re.Match[str]]]:
        """Yield the name and match of each pattern in the console output, until the solver ends.

        Matches come when their line is complete: line by line, and within a line in the order of
        `patterns`. They may span lines, and up to 4,096 characters. The patterns named in
        `prompts` are also tried on an unfinished line after which the solver has fallen silent.
        """
        scanner = Scanner(patterns)
        quiet_at = math.inf
        while (text := self._read()) is not None:
            if text:
                yield from scanner.feed(text)
                quiet_at = time.monotonic() + _QUIET_SECONDS
            elif time.monotonic() > quiet_at:
                quiet_at = math.inf
                for name in prompts:
                    if match := patterns[name].search(scanner.unfinished_line()):
                        yield name, match
        yield from scanner.feed(self._decoder.decode(b"", final=True), final=True)

    def wait(self, success: Collection[int] | None = None) -> int:
        """Let the solver end, and return its exit code. One outside `success` is a crash."""
        while self._read() is not None:
            pass
        code = self._child.stop()
        if success is not None and code not in success:
            if code < 0:
                raise Crash(f"the solver was killed by signal {-code} ({signal.strsignal(-code)})")
            raise Crash(f"the solver ended with exit code {code}")
        return code

    def read_text(self, name: str) -> str:
        """Stop the solver, and return a file that it wrote. A missing or stale one is a crash.

        A file that was copied in is stale if it was left alone, or only added to.
        """
        file = self._output_file(name)
        file.check_fresh(0, f"the start of the output file '{name}'")
        return file.text

    def _output_file(self, name: str) -> OutputFile:
        self._child.stop()
        return self._files.read(name)

    def _read(self) -> str | None:
        if self._ended:
            return None
        if self._job.cancelled.is_set():
            self._child.stop()
            raise Crash("the run was interrupted")
        left = self._deadline - time.monotonic()
        if left <= 0:
            self._child.stop()
            raise Crash(f"timeout: the solver was stopped after {self._timeout:g} s")
        return self._take(min(left, _CANCEL_SECONDS))

    def _take(self, seconds: float) -> str | None:
        chunk = self._child.read(seconds)
        if chunk is None:
            self._ended = True
            return None
        if not chunk:
            return ""
        self._log.add(chunk)
        text = self._decoder.decode(chunk)
        self._start += text[: CHARACTERS_HEARD - len(self._start)]
        if self._job.echo is not None:
            self._job.echo(text)
        return text

    def _hear_out(self) -> None:
        """The lines that explain an error come just after the line that announces it."""
        deadline = time.monotonic() + _LAST_WORDS_SECONDS
        while not self._ended and (left := deadline - time.monotonic()) > 0:
            self._take(left)
