"""An adapter whose solver stays open from one run to the next."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relframe.contracts.adapter import Adapter
from relframe.contracts.surroundings import checked_environment, checked_timeout


class PersistentAdapter(Adapter):
    """For a solver that is slow to start, or is driven through a scripting server.

    Each worker has a copy of the adapter in a Python process of its own, where `open` is called
    once, `run` for one set of inputs at a time, and then `close`. So the copy may hold the solver
    on ``self``. After a crash or a timeout the process is ended, with all that it started, and
    the next run gets a new one.

    Args:
        timeout: Seconds after which a run is a crash. Opening does not count.
        environment: Variables for that process. They belong in the `fingerprint`.
    """

    timeout: float | None = None
    environment: Mapping[str, str] = {}
    open_timeout: float | None = 600.0
    """Seconds after which `open` has failed."""

    def __init__(
        self, *, timeout: float | None = None, environment: Mapping[str, Any] | None = None
    ) -> None:
        self.timeout = checked_timeout(timeout)
        self.environment = checked_environment(environment)

    @abstractmethod
    def open(self, folder: Path) -> None:
        """Start the solver. `folder` is empty, and is the solver's own until it is closed.

        A failure here says nothing about any inputs, so it is never a crashed run. `InputError`
        stops the study at once, and any other error after two more attempts.
        """

    def close(self) -> None:
        """Let the solver quit, and give back its licence. It has four seconds.

        This is also called after a crash or a failed `open`, and from another thread while a run
        that is given up still waits for the solver.
        """
