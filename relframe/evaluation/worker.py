"""The program of a local worker: runs a Python model for the process that started it."""

import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

from relframe.errors import InputError, RelframeError


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C stops.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What the model prints must not mix with the answers.
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    sys.path[:], pickled_runner = inbox.get()
    runner = None
    while True:
        inputs, folder = inbox.get()
        try:
            runner = runner or _unpickled(pickled_runner)
            answer = runner(inputs, folder, threading.Event())
        except (RelframeError, OSError) as error:
            answer = error
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


def _unpickled(pickled_runner: bytes) -> Any:
    try:
        return pickle.loads(pickled_runner)
    except Exception as error:
        raise InputError(
            f"A worker process cannot load the model ({error}). Use workers = 1."
        ) from error


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on. The pipe closes when the parent is done or dead, even in mid-run."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(0)


if __name__ == "__main__":
    main()
