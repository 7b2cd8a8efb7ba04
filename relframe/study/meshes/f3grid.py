"""FLAC3D's grid files, as text or binary.

meshio reads them too, but shifts the zones' ids by the number of faces.
"""

import re
import struct
from array import array
from pathlib import Path

import numpy as np

from relframe.contracts.errors import InputError
from relframe.study.meshes.mesh import Mesh, Rows, joined_groups
from relframe.study.text import read_text

_MAX_BYTES = 1_000_000_000
_CORNERS = {"B8": 8, "B7": 7, "W6": 6, "P5": 5, "T4": 4}
_GROUP = re.compile(r"""\s*\w+[\s,]+(?:"([^"]*)"|'([^']*)'|([^\s,]+))""")


class _Grid:
    """A file's numbers in flat arrays, which take a tenth of the memory of lists."""

    def __init__(self) -> None:
        self.point_ids, self.places = array("q"), array("d")
        self.zone_ids, self.counts, self.corners = array("q"), array("q"), array("q")
        self.groups: list[tuple[str, array[int]]] = []

    def add_point(self, number: int, x: float, y: float, z: float) -> None:
        self.point_ids.append(number)
        self.places.extend((x, y, z))

    def add_zone(self, number: int, *corners: int) -> None:
        distinct = dict.fromkeys(corners)  # A wedge may be written as a brick that repeats some.
        self.zone_ids.append(number)
        self.counts.append(len(distinct))
        self.corners.extend(distinct)


def read_f3grid(path: Path) -> Mesh:
    with path.open("rb") as file:
        start = file.read(256)
    # Text in UTF-16 has zeros too, but none of the other control characters.
    is_binary = b"\0" in start and (b"\0\0\0" in start or min(start.replace(b"\0", b"")) < 9)
    grid = _binary(path) if is_binary else _text(path)
    if not grid.zone_ids or not grid.point_ids:
        raise InputError(f"{path} holds no zones.")
    places = np.asarray(grid.places).reshape(-1, 3)
    counts = np.asarray(grid.counts)
    corners = _rows(path, "gridpoint", grid.point_ids, grid.corners)
    columns = {
        axis: np.add.reduceat(places[corners, index], counts.cumsum() - counts) / counts
        for index, axis in enumerate("xyz")
    }
    names, members = [name for name, _ in grid.groups], [ids for _, ids in grid.groups]
    rows = _rows(path, "zone", grid.zone_ids, array("q", b"".join(members)))
    each = np.split(rows, np.cumsum([len(ids) for ids in members], dtype=int))
    groups = joined_groups(zip(names, each, strict=False))
    return Mesh({"id": np.array(grid.zone_ids), **columns}, groups)


def _rows(path: Path, kind: str, defined: "array[int]", used: "array[int]") -> Rows:
    """Where each of the ids that are used stands among those that are defined."""
    order = np.argsort(defined)
    ids, sought = np.asarray(defined)[order], np.asarray(used)
    for twice in ids[1:][ids[1:] == ids[:-1]]:
        raise InputError(f"{path} defines the {kind} {twice} twice. Export the grid again.")
    found = np.minimum(np.searchsorted(ids, sought), len(ids) - 1)
    for missing in sought[ids[found] != sought]:
        raise InputError(
            f"{path} uses the {kind} {missing} but never defines it. Export the grid again."
        )
    return order[found]


def _text(path: Path) -> _Grid:
    grid = _Grid()
    members: array[int] | None = None
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1):
        words = line.partition(";")[0].replace(",", " ").split()
        if not words or words[0][0] in "*\x1a":
            continue
        keyword = words[0].upper()
        try:
            if keyword in ("G", "GRIDPOINT") and len(words) == 5:
                grid.add_point(int(words[1]), *map(float, words[2:]))
            elif keyword in ("Z", "ZONE") and len(words) == 3 + _CORNERS[words[1].upper()]:
                grid.add_zone(*map(int, words[2:]))
            elif keyword in ("ZGROUP", "FGROUP") and (name := _GROUP.match(line)):
                members = array("q")
                if keyword == "ZGROUP":
                    grid.groups.append(("".join(name.groups("")), members))
            elif keyword not in ("F", "FACE"):
                if members is None:
                    raise ValueError(line)
                members.extend(map(int, words))
        except (ValueError, LookupError, OverflowError):
            raise InputError(
                f"{path}, line {number}: {line.strip()!r:.80} is no gridpoint, zone, face or "
                "group of a FLAC3D grid. Export the grid again."
            ) from None
    return grid


def _binary(path: Path) -> _Grid:
    grid = _Grid()
    with path.open("rb") as file:

        def take(layout: str) -> tuple[int, ...]:
            size = struct.calcsize(f"<{layout}")
            return struct.unpack(f"<{layout}", file.read(min(size, _MAX_BYTES)))

        try:
            for _ in range(take("3I")[2]):
                grid.add_point(*take("I3d"))
            for _ in range(take("I")[0]):
                number, corners = take("2I")
                if corners not in _CORNERS.values():
                    raise struct.error
                grid.add_zone(number, *take(f"{corners}I"))
            for _ in range(take("I")[0]):
                name, _slot = (file.read(take("H")[0]) for _ in range(2))
                members = array("q", take(f"{take('I')[0]}I"))
                grid.groups.append((name.decode(errors="replace"), members))
        except struct.error:
            raise InputError(
                f"{path} is cut short, or is no binary FLAC3D grid. Export it again, as text."
            ) from None
    return grid
