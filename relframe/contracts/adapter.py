"""What an adapter implements: named inputs in, named outputs or a crash out."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from relframe.contracts.caveat import Caveat


class Crash(Exception):
    """Raised by `Adapter.run` when the solver gave no answer. Never a structural failure."""

    def __init__(self, reason: str, log: str = "") -> None:
        super().__init__(reason)
        self.reason = reason
        self.log = log
        """The end of the solver's output."""


@dataclass(frozen=True)
class Job:
    """The surroundings of one solver run."""

    folder: Path
    """Fresh and empty for an external adapter. It is kept if the run crashes."""
    cancelled: threading.Event = field(default_factory=threading.Event)
    """Set when the study is interrupted: stop the solver and raise `Crash`."""
    echo: Callable[[str], object] | None = None
    """In an attended run, pass the solver's output to this as it arrives."""
    optional: frozenset[str] = frozenset()
    """Outputs that only a hint reads. Leave out any that cannot be read, and do not crash."""
    slot: int = 0
    """The worker's number from 0, which no other run of the study has at the same time."""


@dataclass(frozen=True)
class Outcome:
    """What became of one solver run."""

    outputs: Mapping[str, Any]
    seconds: float = 0.0
    crash: str | None = None
    """The reason, if it crashed."""
    log: str = ""
    folder: str | None = None
    """The job folder, if it was kept."""


@dataclass(frozen=True)
class SplitFingerprint:
    """What a model computes, apart from how its runs are read and judged."""

    computation: str
    """Text that changes whenever the solver could do anything else for the same inputs."""
    reading: Mapping[str, Any]
    """All the rest, fit for JSON."""
    earlier: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Fingerprints under which a store of format 1 may hold its runs, each with its reading."""


class Adapter(ABC):
    """A model. It is pickled to other machines, so it holds the contents of the files it needs.

    Outputs are numbers, booleans or lists of numbers. Some names have a meaning:

    - ``margin``, ``failed`` or ``log_likelihood`` is the answer when `outputs` names it and the
      problem has no failure condition. But ``failed`` beside outputs other than a convergence
      rule's needs a condition.
    - A run with ``failed`` true may leave out the other outputs. It then counts as a failure.
    - ``borderline`` is true when a failure is in doubt; the result says how much of Pf is such.
    - ``history`` holds rows of step and residual, for the report.
    """

    solver: str = "unnamed solver"
    """Named in every result."""
    solver_version: str | None = None
    """For the report. It is read after runs on this machine. A `Program` finds its solver's."""
    file_checksums: Mapping[str, str] = MappingProxyType({})
    """For the report: the SHA-256 of the model's files by name. A `Program` adds its own."""
    outputs: tuple[str, ...] | None = None
    """The names of the outputs, if they are known before a run."""
    external: bool = True
    """True if `run` waits for another process: it gets a job folder, and threads share it."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever the same inputs could give other outputs, and only then."""

    @abstractmethod
    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        """Solve for one set of inputs (floats, and arrays for vectors), or raise `Crash`."""

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str] | None:
        """Raise `InputError` for whatever would stop a run with these typical inputs.

        Returns the names of all inputs that the solver reads, or None if that is unknown. Runs
        that agree in these count as the same run.
        """
        return None

    def in_full(self, outputs: Mapping[str, Any]) -> "Adapter | None":
        """If the run with these outputs was ended early as a failure, the model that goes on.

        That is this model without its early exit, so with another fingerprint. A study audits a
        few of its early failures with it. None says that the run's verdict is final.
        """
        return None

    def caveats_of(self, outputs: Mapping[str, Any]) -> tuple[Caveat, ...]:
        """Reasons to distrust the run that gave these outputs, which are empty for a crash.

        The result has each text once as a warning, with the number of runs that it concerns.
        """
        return ()

    def split_fingerprint(self) -> SplitFingerprint | None:
        """With it, runs outlast a change of the reading, as far as `reread_outcome` can tell."""
        return None

    def reread_outcome(self, outcome: Outcome, reading: Mapping[str, Any]) -> Outcome | None:
        """What `run` would give now, for a run of the same computation under another `reading`.

        Return None if that is not certain, and give None for an output that cannot be told.
        ``outcome.folder`` is the job folder, if it still exists. Leave it as it is.
        """
        return None

    def fill_job_folder(self, inputs: Mapping[str, Any], folder: Path) -> None:
        """Write the solver's files into an empty folder, for someone who runs it by hand."""
        return None


def disposable(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A copy for a model, which may change what it is given."""
    return {
        name: value.copy() if isinstance(value, np.ndarray) and value.flags.writeable else value
        for name, value in inputs.items()
    }
