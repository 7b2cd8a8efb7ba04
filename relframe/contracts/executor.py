"""What an executor implements: the place where solver runs happen."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Outcome
from relframe.contracts.runner import Runner


class Executor(ABC):
    """Runs jobs somewhere. The evaluation layer calls `run` from ``workers`` threads at once."""

    sends_large_files: bool = False
    """True if its machines can read the study's files, or it answers `external.MissingFile`.
    Otherwise the runner holds all of the model's files in memory, however large."""

    @abstractmethod
    def start(self, runner: Runner, workers: int) -> None:
        """Get ready. Called once, before the first run that the store cannot answer."""

    @abstractmethod
    def run(self, inputs: Mapping[str, Any], folder: Path) -> Outcome:
        """Call the runner and wait. A job folder that is kept must end up at `folder`.

        Trouble with the machines is no crash of the model: try again, or raise `RelframeError`.
        """

    @abstractmethod
    def close(self) -> None:
        """Stop whatever still runs, and release all that `start` took, even if it failed."""
