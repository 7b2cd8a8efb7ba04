"""What every mesh reader gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Mesh:
    """Its zones, in the order of the file."""

    columns: Mapping[str, NDArray[Any]]
    """The coordinates of their centres, their ``id`` if it is known, and any data of theirs."""
    groups: Mapping[str, Rows]
    """By name, in lower case."""


def joined_groups(groups: Iterable[tuple[str, Rows]]) -> dict[str, Rows]:
    """Groups of one name are one group, in whatever case or slot."""
    joined: dict[str, Rows] = {}
    for name, rows in groups:
        if len(rows):
            joined[name.casefold()] = np.union1d(joined.get(name.casefold(), rows[:0]), rows)
    return joined
