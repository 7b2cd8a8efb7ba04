"""How solver runs are carried out: the ``[run]`` keys."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

from relframe.contracts.errors import InputError, suggest

MOST_WORKERS = 4096
AUDITS = 5  # Each takes the steps of about five runs, so they add 5 % to a study of 500.
_ON_CRASH = ("unknown", "stop", "fail", "safe")


def whole_number(name: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(f"'{name}' must be a whole number of at least {least}, not {value!r}.")
    return int(value)


@dataclass(frozen=True)
class RunPolicy:
    workers: int = 1
    on_crash: str | None = None
    """If not given, it is ``"stop"`` until `for_method` has been asked."""
    retries: int = 1
    retry_crashed: bool = False
    keep: bool = False
    executor: str = "local"
    scheduler: Any = None
    harmless_edit: bool | None = None
    """No key of a study file: it would stay there, and pass every later edit too."""
    audit: int = AUDITS
    stops_if_broken: bool = False
    """True if `on_crash` was not given. Unknown crashes are then checked by control runs."""

    @property
    def is_remote(self) -> bool:
        return self.executor != "local" or self.scheduler is not None

    def for_method(self, takes_crashes: bool) -> Self:
        return replace(self, on_crash="unknown") if takes_crashes and self.stops_if_broken else self

    def __post_init__(self) -> None:
        if self.on_crash is None:
            object.__setattr__(self, "on_crash", "stop")
            object.__setattr__(self, "stops_if_broken", True)
        object.__setattr__(self, "workers", whole_number("workers", self.workers, 1))
        object.__setattr__(self, "retries", whole_number("retries", self.retries, 0))
        object.__setattr__(self, "audit", whole_number("audit", self.audit, 0))
        if self.workers > MOST_WORKERS:
            raise InputError(f"'workers' is {self.workers}; the limit is {MOST_WORKERS}.")
        if not isinstance(self.harmless_edit, bool | None):
            raise InputError(f"'harmless_edit' must be True or False, not {self.harmless_edit!r}.")
        if self.on_crash not in _ON_CRASH:
            raise InputError(
                f"Unknown on_crash '{self.on_crash}'. {suggest(str(self.on_crash), _ON_CRASH)}"
            )
