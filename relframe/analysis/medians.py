"""The model's outputs at the medians, from the trial run of ``relframe check``.

A study makes no run for them, since its budget is a hard limit. The trial comes before there is an
output folder, so its outputs wait in the user's cache. The study's store then keeps them.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from relframe.contracts.files import cache_folder, write_whole
from relframe.contracts.plain_json import decode, encode
from relframe.evaluation.dispatch import Stored
from relframe.evaluation.store import digest_of, key_of
from relframe.evaluation.versions import read_by_solver
from relframe.problem.problem import Problem

_LONGEST_VECTOR = 200


def _name(problem: Problem) -> str:
    """That of a stored run, so it changes with the model and with any median that it reads."""
    read = read_by_solver(problem.inputs.typical(), problem.inputs_read())
    return key_of(digest_of(problem.model.fingerprint()), read).hex()


def keep_trial(problem: Problem, outputs: Mapping[str, Any]) -> None:
    kept = {
        name: value
        for name, value in outputs.items()
        if np.ndim(value) <= 1 and np.size(value) <= _LONGEST_VECTOR
    }
    if folder := cache_folder("trials"):
        with suppress(OSError):  # The report then shows the nearest run.
            folder.mkdir(parents=True, exist_ok=True)
            write_whole(folder / _name(problem), json.dumps(encode(kept)))


def outputs_at_the_medians(problem: Problem, stored: Stored | None) -> dict[str, Any] | None:
    if problem.study_file is None:
        return None
    name, store = _name(problem), stored.versions.store if stored else None
    found = store.note(f"trial {name}") if store else None
    if found is None and (folder := cache_folder("trials")):
        with suppress(OSError, ValueError):
            found = json.loads((folder / name).read_bytes())
        if store and found is not None:
            store.set_note(f"trial {name}", found)
    return decode(found) if isinstance(found, dict) else None
