"""A result's runs on disk: in ``result.json`` if they are few, else in a file beside it."""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.files import RUNS_FILE, replacing
from relframe.contracts.sampler import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_NUMBERS_IN_JSON = 25_000


def saved_runs(runs: "DataFrame | None") -> Any:
    """What stands for them in ``result.json``."""
    if runs is None or runs.size <= _MOST_NUMBERS_IN_JSON:
        return runs
    types = {name: str(kind) for name, kind in runs.dtypes.items()}
    return {"file": RUNS_FILE, "types": types, "checksum": zlib.crc32(_numbers(runs).data)}


def write_runs(runs: "DataFrame | None", folder: Path) -> None:
    if runs is not None and runs.size > _MOST_NUMBERS_IN_JSON:
        with replacing(folder / RUNS_FILE) as draft, draft.open("wb") as file:
            np.save(file, _numbers(runs))


def loaded_runs(saved: Any, place: Path) -> "DataFrame | None":
    """None if their file did not come along: a ``result.json`` stands without it."""
    if not isinstance(saved, Mapping):
        return saved
    from pandas import DataFrame

    try:
        numbers = np.load((place if place.is_dir() else place.parent) / RUNS_FILE)
        if zlib.crc32(numbers.data) != saved["checksum"]:
            return None
        return DataFrame(numbers, columns=list(saved["types"])).astype(saved["types"])
    except (OSError, EOFError, KeyError, TypeError, ValueError):
        return None


def _numbers(runs: "DataFrame") -> Array:
    return np.ascontiguousarray(runs.to_numpy(dtype=float))
