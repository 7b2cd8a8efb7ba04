"""What a problem holds for its report alone."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from relframe.contracts.errors import InputError


@dataclass(frozen=True)
class Paperwork:
    """No run, number or fingerprint depends on it."""

    project: Mapping[str, str]
    sources: Mapping[str, str]
    """Where each input comes from."""
    study_text: str | None = None
    """Without its secrets."""
    checksums: Mapping[str, str] = field(default_factory=dict)
    """Of the files that the study itself names, such as its tables."""
    flags: Mapping[str, object] | None = None
    """Those of ``relframe run`` that give the same numbers. None if no command does."""


def checked_project(project: object) -> dict[str, str]:
    if project is None:
        return {}
    if not isinstance(project, Mapping):
        raise InputError('project must map names to text, as in {"author": "A. Berg"}.')
    return {str(name): _line(name, value) for name, value in project.items()}


def _line(name: object, value: object) -> str:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str | Real | datetime.date | datetime.time) for item in items):
        raise InputError(
            f"The project's '{name}' is {value!r:.60}. Give text, a number, a date or a list of "
            'those, as in author = "A. Berg".'
        )
    return ", ".join(map(str, items))
