"""The executor that runs jobs on this machine."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Outcome
from relframe.contracts.executor import Executor
from relframe.contracts.hookspecs import Register, hookimpl
from relframe.contracts.runner import Runner


@hookimpl
def relframe_register_executors(register: Register) -> None:
    register("local", LocalExecutor)
    register("manual", "relframe.evaluation.manual:ManualExecutor")


class LocalExecutor(Executor):
    """Calls the runner in the thread that asks; the solver is a process of its own."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()

    def start(self, runner: Runner, workers: int) -> None:
        self._runner = runner

    def run(self, inputs: Mapping[str, Any], folder: Path) -> Outcome:
        return self._runner(inputs, folder, self._cancelled)

    def close(self) -> None:
        self._cancelled.set()
