"""Where in a study something stands: for its messages, and for its relative paths."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError
from relframe.contracts.registry import registry


def create(kind: str, name: str, options: Mapping[str, Any], base_dir: Path) -> Any:
    if "base_dir" in options:
        raise InputError("Unknown key 'base_dir'. Paths are relative to the study file.")
    return registry().create(kind, name, options, base_dir)


@contextmanager
def located(path: Path | str, key: str | None = None) -> Iterator[None]:
    """Put the file and the key in front of a complaint."""
    try:
        yield
    except (InputError, OSError) as error:
        place = f"{path}, {key}" if key else path
        raise InputError(f"{place}: {error}") from error
