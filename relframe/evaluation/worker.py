"""The program of a local worker: runs a Python model for the process that started it."""

import faulthandler
import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

from relframe.contracts.errors import RelframeError
from relframe.evaluation.interpreter import READY, exit_with_children, unpickled


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What the model prints must not mix with the answers.
    if sys.platform != "win32":  # A forked copy that held the pipe would hide this one's death.
        os.register_at_fork(after_in_child=answers.close)
    faulthandler.enable()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    sys.path[:], pickled_runner = inbox.get()
    runner, never = None, threading.Event()
    while True:
        inputs, folder = inbox.get()
        try:
            if runner is None:
                runner = unpickled(pickled_runner)
                _send(READY, answers)
            answer: object = runner(inputs, folder, never)
        except (RelframeError, OSError) as error:
            answer = error
        with suppress(OSError):
            sys.stdout.flush()
        _send(answer, answers)


def _send(message: object, answers: BinaryIO) -> None:
    with suppress(BrokenPipeError):  # The parent is dead, and `_listen` is about to end this.
        pickle.dump(message, answers)
        answers.flush()


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on. The pipe closes when the parent is done or dead, even in mid-run."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    exit_with_children(0)


if __name__ == "__main__":
    main()
