"""A study's own record for the report: its text, and the checksums of the files that it names."""

import hashlib
import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from relframe.contracts.files import short_name
from relframe.contracts.redaction import HIDDEN, redacted, remember_secrets, secrets_of
from relframe.study.toml_file import STRINGS

_LONGEST_TEXT = 60_000
_FLAGS = ("method", "budget", "seed", "on_crash")
_CHANGE_NO_NUMBER = {"workers", "out", "keep", "progress", "report", "scheduler", "executor"}
_ARE_IN_THE_STORE = {"retries", "retry_crashed", "harmless_edit"}
_named: ContextVar[list[Path] | None] = ContextVar("named", default=None)


def note_file(path: Path) -> None:
    if (named := _named.get()) is not None:
        named.append(path)


@contextmanager
def gathered_checksums(folder: Path) -> Iterator[dict[str, str]]:
    """Of the files that are noted in the block. They are filled in when it ends."""
    named: list[Path] = []
    checksums: dict[str, str] = {}
    token = _named.set(named)
    try:
        yield checksums
    finally:
        _named.reset(token)
    for path in dict.fromkeys(named):
        with suppress(OSError), path.open("rb") as file:  # A file may be sought in several places.
            checksums[short_name(path, folder)] = hashlib.file_digest(file, "sha256").hexdigest()


def flags_of(overrides: Mapping[str, Any]) -> dict[str, Any] | None:
    """The keywords of a run as flags. None if the command line cannot say one that matters."""
    flags = {name: overrides[name] for name in _FLAGS if overrides.get(name) is not None}
    others = overrides.keys() - _FLAGS - _CHANGE_NO_NUMBER - _ARE_IN_THE_STORE
    return None if others or not isinstance(flags.get("method", ""), str) else flags


def shown_text(text: str, content: Mapping[str, Any]) -> str:
    """A study file without its secrets. `content` is the same, parsed."""
    text = text.replace("\r\n", "\n").strip()
    tokens = list(STRINGS.finditer(text))
    remember_secrets([content, *(found[0] for found in tokens if found[0].startswith("#"))])
    secrets, parts, reached = set(secrets_of(content)), [""], 0
    for found in [*(found for found in tokens if found.start() < _LONGEST_TEXT), None]:
        between = text[reached : found.start() if found else max(reached, _LONGEST_TEXT)]
        key = parts.pop() if between.lstrip(" \t").startswith("=") else ""  # One in quotes.
        parts.append(redacted(key + between))
        if found:
            parts.append(_token(found[0], secrets))
            reached = found.end()
    return "".join(parts) + "\n# The rest is left out." * (len(text) > max(reached, _LONGEST_TEXT))


def _token(token: str, secrets: set[str]) -> str:
    """A comment or a string. A string is judged by what it stands for, whatever its escapes."""
    if token.startswith("#"):
        return redacted(token)
    value = shown = tomllib.loads(f"value = {token}")["value"]
    name, sign, rest = value.partition("=")
    if value in secrets:
        shown = HIDDEN
    elif rest in secrets:
        shown = name + sign + HIDDEN
    shown = redacted(shown)
    return token if shown == value else json.dumps(shown, ensure_ascii=False)
