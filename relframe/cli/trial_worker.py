"""The interpreter that makes the trial run of ``relframe check``. See `relframe.cli.trial`."""

import codecs
import faulthandler
import io
import os
import pickle
import signal
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

import psutil

from relframe.cli.trial import ANSWER, PRINTED, REQUEST
from relframe.contracts.errors import RelframeError
from relframe.contracts.persistent import PersistentAdapter
from relframe.evaluation.interpreter import exit_with_children
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.portable import runner_for

# subprocess-tee holds all output in memory, and drops it at a very long line.
_MOST_CHARACTERS, _LONGEST_LINE = 10_000_000, 2_000


class _Relay:
    """Passes text on as UTF-8, in lines of bounded length."""

    def __init__(self, descriptor: int) -> None:
        self._pipe = os.fdopen(descriptor, "wb")
        self._lock = threading.Lock()
        self._shown = self._column = 0
        self._speaker: int | None = None

    def __call__(self, text: str) -> None:
        with self._lock, suppress(OSError):
            # The model and its solver speak in different threads. Neither ends the other's line.
            if self._column and self._speaker != threading.get_ident():
                self._show("", ended=True)
            self._speaker = threading.get_ident()
            for line in text.replace("\r\n", "\n").splitlines(keepends=True):
                ended = line.endswith(("\n", "\r"))
                self._show(line.rstrip("\r\n"), ended)
            self._pipe.flush()

    def _show(self, line: str, ended: bool) -> None:
        if self._shown > _MOST_CHARACTERS:
            return
        room = _LONGEST_LINE - self._column
        text = "" if room < 0 else line[:room] + (" ..." if len(line) > room else "")
        text += "\n" if ended else ""
        self._column = 0 if ended else self._column + len(line)
        self._shown += len(text)
        if self._shown > _MOST_CHARACTERS:
            text += "\n(The rest of the output is not shown.)\n"
        self._pipe.write(text.encode(errors="replace"))


class _Watcher(threading.Thread):
    """Relays what the model itself prints, and cancels the run when nobody waits for it."""

    def __init__(self, exchange: Path, parent: int) -> None:
        super().__init__(daemon=True)
        self.relay = _Relay(os.dup(1))
        self.cancelled, self.finished = threading.Event(), threading.Event()
        self.can_be_cancelled = False
        self._exchange = exchange
        self._parent = psutil.Process(parent)
        # A file, not a pipe: compiled code would fill a pipe while it keeps this thread waiting.
        with (exchange / PRINTED).open("ab") as printed:
            os.dup2(printed.fileno(), 1)
            os.dup2(printed.fileno(), 2)

    def run(self) -> None:
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        with (self._exchange / PRINTED).open("rb", buffering=0) as printed:
            last_round = False
            while not last_round:
                last_round = self.finished.wait(0.05)
                printed.seek(0, os.SEEK_CUR)  # Some C libraries stay at an end once they met it.
                while not self._stop_if_abandoned() and (data := printed.read(65_536)):
                    self.relay(decoder.decode(data))

    def _stop_if_abandoned(self) -> bool:
        with suppress(psutil.Error):
            alive = self._parent.is_running() and self._parent.status() != psutil.STATUS_ZOMBIE
            if alive and (self._exchange / REQUEST).exists():
                return False
        self.cancelled.set()
        if not self.can_be_cancelled:
            exit_with_children(1)
        return True


def main(exchange: Path) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # The parent decides, by way of the request.
        if number := getattr(signal, name, None):
            signal.signal(number, lambda *_: None)
    parent, sys.path[:], pickled_runner, inputs, folder = pickle.loads(
        (exchange / REQUEST).read_bytes()
    )
    watcher = _Watcher(exchange, parent)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    faulthandler.enable()
    watcher.start()
    try:
        runner = pickle.loads(pickled_runner)
        is_persistent = isinstance(runner.adapter, PersistentAdapter)
        if is_persistent:
            runner = runner_for(
                runner.adapter, RunPolicy(keep=runner.keep), optional=runner.optional
            )
        watcher.can_be_cancelled = runner.adapter.external or is_persistent
        with closing(runner):
            answer = runner(inputs, folder, watcher.cancelled, watcher.relay)
    except (RelframeError, OSError) as error:
        answer = error
    finally:
        watcher.finished.set()
        watcher.join()
    if not watcher.cancelled.is_set():
        (exchange / ANSWER).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
