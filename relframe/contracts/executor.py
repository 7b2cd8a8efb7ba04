"""What an executor implements: the place where solver runs happen."""

import math
import shutil
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from relframe.contracts.adapter import Adapter, Crash, Job, Outcome
from relframe.errors import InputError, RelframeError


@dataclass(frozen=True)
class Runner:
    """An adapter with the care of its job folder. It can be pickled and called anywhere."""

    adapter: Adapter
    keep: bool = False

    def __call__(
        self,
        inputs: Mapping[str, Any],
        folder: Path,
        cancelled: threading.Event,
        echo: Callable[[str], object] | None = None,
    ) -> Outcome:
        """Run once in `folder`, which must not exist yet."""
        if self.adapter.external:
            folder.mkdir(parents=True)
        started = time.perf_counter()
        outcome = self._attempt(inputs, Job(folder, cancelled, echo))
        kept = self.adapter.external and (self.keep or outcome.crash is not None)
        if self.adapter.external and (not kept or cancelled.is_set()):
            shutil.rmtree(folder, ignore_errors=True)
        return replace(
            outcome, seconds=time.perf_counter() - started, folder=str(folder) if kept else None
        )

    def _attempt(self, inputs: Mapping[str, Any], job: Job) -> Outcome:
        try:
            outputs = self.adapter.run(inputs, job)
        except Crash as crash:
            return Outcome({}, crash=crash.reason, log=crash.log)
        except RelframeError:
            raise
        except Exception as error:
            if isinstance(error, OSError) and self.adapter.external:
                raise  # A full disk says nothing about these inputs.
            return Outcome({}, crash=f"{type(error).__name__}: {error}", log=traceback.format_exc())
        plain = {name: _plain(name, value) for name, value in outputs.items()}
        undefined = [name for name, value in plain.items() if _is_nan(value)]
        if undefined and plain.get("failed") is not True:
            return Outcome({}, crash=f"the output '{undefined[0]}' is NaN")
        return Outcome({name: value for name, value in plain.items() if name not in undefined})


class Executor(ABC):
    """Runs jobs somewhere. The evaluation layer calls `run` from ``workers`` threads at once."""

    @abstractmethod
    def start(self, runner: Runner, workers: int) -> None:
        """Get ready. Called once, before the first run that the store cannot answer."""

    @abstractmethod
    def run(self, inputs: Mapping[str, Any], folder: Path) -> Outcome:
        """Call the runner and wait. A job folder that is kept must end up at `folder`."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever still runs, and release all that `start` took."""


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, float | bool):
        return value
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"The model's output '{name}' is {value!r:.60}. "
            "Outputs must be numbers, booleans or arrays of numbers."
        )
    return array.tolist()


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
